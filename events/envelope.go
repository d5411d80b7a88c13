package events

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// ErrUnknownType is the error for a sound envelope whose type is from a later release.
var ErrUnknownType = errors.New("unknown event type")

// Event is a CloudEvent in Kafka's binary mode. Each field names its header.
type Event struct {
	ID     string    // ce_id
	Source string    // ce_source: a service, never a pod
	Type   string    // ce_type; Record takes it from Data
	Time   time.Time // ce_time: when the writer made the event

	For       []string // ce_for: the services that must decide this request
	RetryKey  string   // ce_retrykey: requests that share it within the retry window are one
	Directory int64    // ce_directory: the directory version that the writer had
	RequestID string   // ce_requestid: the request that this decision answers
	DecidedBy string   // ce_decidedby: "primary", "standby" or "backstop"

	TraceParent string // traceparent
	TraceState  string // tracestate

	// Key is the record's key, and ce_subject.
	Key string
	// Data is the body. Treat it as immutable.
	Data proto.Message
	// Unknown is the body as it was logged, in place of Data, if the type is from a later release.
	Unknown []byte

	// Where and when the broker logged the event. Record reads only Topic,
	// which may be left empty for a type that has one topic.
	Topic     string
	Partition int32
	Offset    int64
	Appended  time.Time

	// These are set from feature level 2 on.

	Level       int32     // ce_level: the feature level under which a request was written
	RequestTime time.Time // ce_requesttime: the Time of the request that this decision answers

	// Agency (ce_agency) is whose event it is. It is empty for the carrier's own, and in a directory without agencies.
	Agency string `json:",omitempty"`
}

const (
	specVersion  = "1.0"
	sourcePrefix = "/tocsin/"
)

// TraceID returns the id of the trace that the event belongs to, if any.
func (e *Event) TraceID() string {
	if parts := strings.Split(e.TraceParent, "-"); len(parts) == 4 {
		return parts[1]
	}
	return ""
}

// Record encodes the event.
func (e *Event) Record() (*kgo.Record, error) {
	t := TypeOf(e.Data)
	if t.Name == "" {
		return nil, fmt.Errorf("%T is not the body of an event", e.Data)
	}
	body, err := MarshalBody(e.Data)
	if err != nil {
		return nil, fmt.Errorf("encode %s: %w", t.Name, err)
	}
	r := &kgo.Record{Topic: e.Topic, Key: []byte(e.Key), Value: body, Headers: make([]kgo.RecordHeader, 0, 15)}
	if r.Topic == "" {
		r.Topic = t.Topics[0]
	}
	set := func(key, value string) {
		if value != "" {
			r.Headers = append(r.Headers, kgo.RecordHeader{Key: key, Value: []byte(value)})
		}
	}
	setTime := func(key string, t time.Time) {
		if !t.IsZero() {
			set(key, t.UTC().Format(time.RFC3339Nano))
		}
	}
	set("ce_specversion", specVersion)
	set("ce_id", e.ID)
	set("ce_source", sourcePrefix+e.Source)
	set("ce_type", t.Name)
	setTime("ce_time", e.Time)
	set("ce_subject", e.Key)
	set("ce_agency", e.Agency)
	set("ce_for", strings.Join(e.For, ","))
	set("ce_retrykey", e.RetryKey)
	if e.Directory > 0 {
		set("ce_directory", strconv.FormatInt(e.Directory, 10))
	}
	if e.Level > 1 {
		set("ce_level", strconv.Itoa(int(e.Level)))
	}
	set("ce_requestid", e.RequestID)
	setTime("ce_requesttime", e.RequestTime)
	set("ce_decidedby", e.DecidedBy)
	set("content-type", "application/json")
	set("traceparent", e.TraceParent)
	set("tracestate", e.TraceState)
	return r, nil
}

// Decode reads a record. With ErrUnknownType it returns the envelope, without Data.
// Any other error means that the record is not an event of Tocsin's.
func Decode(r *kgo.Record) (*Event, error) {
	e := &Event{Key: string(r.Key), Topic: r.Topic, Partition: r.Partition, Offset: r.Offset, Appended: r.Timestamp}
	if err := e.readHeaders(r.Headers); err != nil {
		return nil, err
	}
	t, ok := known().byName[e.Type]
	switch {
	case !ok:
		e.Unknown = r.Value
		return e, fmt.Errorf("%w %.100q", ErrUnknownType, e.Type)
	case !slices.Contains(t.Topics, r.Topic):
		return nil, fmt.Errorf("%s does not belong on %s", t.Name, r.Topic)
	case (t.Role == RoleRequest) != (len(e.For) > 0), (t.Role == RoleDecision) != (e.RequestID != ""):
		return nil, fmt.Errorf("%s is a %s: only a request has ce_for, only a decision has ce_requestid, and each must", t.Name, t.Role)
	}
	var err error
	if e.Data, err = UnmarshalBody(e.Type, r.Value); err != nil {
		return nil, err
	}
	return e, nil
}

func (e *Event) readHeaders(headers []kgo.RecordHeader) error {
	var version string
	for _, h := range headers {
		var err error
		switch h.Key {
		case "ce_specversion":
			version = string(h.Value)
		case "ce_id":
			e.ID = string(h.Value)
		case "ce_source":
			e.Source = strings.TrimPrefix(string(h.Value), sourcePrefix)
		case "ce_type":
			e.Type = string(h.Value)
		case "ce_time":
			e.Time, err = time.Parse(time.RFC3339Nano, string(h.Value))
		case "ce_agency":
			e.Agency = string(h.Value)
		case "ce_for":
			e.For = strings.Split(string(h.Value), ",")
		case "ce_retrykey":
			e.RetryKey = string(h.Value)
		case "ce_directory":
			e.Directory, err = strconv.ParseInt(string(h.Value), 10, 64)
		case "ce_level":
			var level int64
			level, err = strconv.ParseInt(string(h.Value), 10, 32)
			e.Level = int32(level)
		case "ce_requesttime":
			e.RequestTime, err = time.Parse(time.RFC3339Nano, string(h.Value))
		case "ce_requestid":
			e.RequestID = string(h.Value)
		case "ce_decidedby":
			e.DecidedBy = string(h.Value)
		case "traceparent":
			e.TraceParent = string(h.Value)
		case "tracestate":
			e.TraceState = string(h.Value)
		}
		if err != nil {
			return fmt.Errorf("header %s cannot be read", h.Key)
		}
	}
	if version != specVersion || e.ID == "" || e.Source == "" || e.Type == "" {
		return errors.New("not a CloudEvent: ce_specversion 1.0, ce_id, ce_source and ce_type are required")
	}
	return nil
}

// MarshalBody writes a body as the log holds it: JSON, with the Protobuf field names.
func MarshalBody(body proto.Message) ([]byte, error) {
	return protojson.MarshalOptions{UseProtoNames: true}.Marshal(body)
}

// UnmarshalBody reads the body of an event of the named type. It ignores unknown fields.
func UnmarshalBody(typeName string, data []byte) (proto.Message, error) {
	t, ok := known().byName[typeName]
	if !ok {
		return nil, fmt.Errorf("%w %.100q", ErrUnknownType, typeName)
	}
	body := t.Message.New().Interface()
	if err := (protojson.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(data, body); err != nil {
		return nil, fmt.Errorf("body of %s: %w", typeName, err)
	}
	return body, nil
}
