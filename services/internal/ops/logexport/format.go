package logexport

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

// formats each begin an output, and return what writes one event to it.
var formats = map[string]func(io.Writer) (func(*events.Event) error, error){
	"jsonl": jsonLines, "csv": csvRows, "text": textLines,
}

const logTime = "2006-01-02T15:04:05.000Z"

// bodyJSON returns an event's body on one line. A later release's that is not JSON becomes a string.
func bodyJSON(e *events.Event) (json.RawMessage, error) {
	body := e.Unknown
	if e.Data != nil {
		var err error
		body, err = events.MarshalBody(e.Data)
		if err != nil {
			return nil, err
		}
	}
	var compact bytes.Buffer
	if json.Compact(&compact, bytes.ToValidUTF8(body, []byte("\uFFFD"))) != nil {
		return json.Marshal(string(body))
	}
	return compact.Bytes(), nil
}

// jsonLines writes CloudEvents in their JSON format, with each one's place in the log.
func jsonLines(w io.Writer) (func(*events.Event) error, error) {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return func(e *events.Event) error {
		body, err := bodyJSON(e)
		if err != nil {
			return err
		}
		return encoder.Encode(struct {
			SpecVersion string          `json:"specversion"`
			Type        string          `json:"type"`
			Source      string          `json:"source"`
			ID          string          `json:"id"`
			Time        time.Time       `json:"time,omitzero"`
			Subject     string          `json:"subject,omitempty"`
			Agency      string          `json:"agency,omitempty"`
			For         string          `json:"for,omitempty"`
			RetryKey    string          `json:"retrykey,omitempty"`
			Directory   int64           `json:"directory,omitempty"`
			RequestID   string          `json:"requestid,omitempty"`
			Level       int32           `json:"level,omitempty"`
			RequestTime time.Time       `json:"requesttime,omitzero"`
			DecidedBy   string          `json:"decidedby,omitempty"`
			TraceParent string          `json:"traceparent,omitempty"`
			TraceState  string          `json:"tracestate,omitempty"`
			Topic       string          `json:"topic"`
			Partition   int32           `json:"partition"`
			Offset      int64           `json:"offset"`
			Appended    string          `json:"appended"`
			Data        json.RawMessage `json:"data"`
		}{
			"1.0", e.Type, "/tocsin/" + e.Source, e.ID, e.Time.UTC(), e.Key, e.Agency, strings.Join(e.For, ","), e.RetryKey, e.Directory,
			e.RequestID, e.Level, e.RequestTime.UTC(), e.DecidedBy, e.TraceParent, e.TraceState,
			e.Topic, e.Partition, e.Offset, e.Appended.UTC().Format(logTime), body,
		})
	}, nil
}

var csvColumns = []string{
	"appended", "type", "alert_id", "group", "user", "source", "id", "request_id", "decided_by", "trace_id", "topic", "partition", "offset", "data",
	"agency",
}

func csvRows(w io.Writer) (func(*events.Event) error, error) {
	sheet := csv.NewWriter(w)
	row := func(cells []string) error { return sheet.WriteAll([][]string{cells}) }
	return func(e *events.Event) error {
		body, err := bodyJSON(e)
		if err != nil {
			return err
		}
		alertID, group, user := about(e)
		cells := []string{
			e.Appended.UTC().Format(logTime), e.Type, alertID, group, user, e.Source, e.ID, e.RequestID, e.DecidedBy, e.TraceID(),
			e.Topic, strconv.Itoa(int(e.Partition)), strconv.FormatInt(e.Offset, 10),
			// In JSON a semicolon can only be in a string, where its escape means the same.
			strings.ReplaceAll(string(body), ";", `\u003b`),
			e.Agency,
		}
		for i, cell := range cells {
			cells[i] = inert(cell)
		}
		return row(cells)
	}, row(csvColumns)
}

// formula matches where a spreadsheet would find one: at the start of a cell,
// or after what some take for the end of a cell. The last four signs are full-width.
var formula = regexp.MustCompile(`(^|[;\t\r\n])([\s\p{Z}"]*[=+\-@＝＋－＠])`)

func inert(cell string) string {
	if !strings.ContainsAny(cell, ";\t\r\n") && (cell == "" || cell[0] >= 'a' && cell[0] <= '{' || cell[0] >= '0' && cell[0] <= '9') {
		return cell // nearly all, and the expression is slow
	}
	return formula.ReplaceAllString(cell, "$1'$2")
}

// about returns the alert, the group and the user that an event is about, as far as it says.
func about(e *events.Event) (alertID, group, user string) {
	var subject any = e.Data
	switch d := e.Data.(type) {
	case interface{ GetAlert() *events.Alert }:
		subject, alertID = d.GetAlert(), d.GetAlert().GetId()
	case interface {
		GetEmergency() *events.GroupEmergency
	}:
		subject = d.GetEmergency()
	case interface{ GetPeril() *events.GroupEmergency }:
		subject = d.GetPeril()
	case *events.DeliveryReported:
		alertID = d.GetNoticeId()
	case interface{ GetAlertId() string }:
		alertID = d.GetAlertId()
	}
	if s, ok := subject.(interface{ GetGroup() string }); ok {
		group = s.GetGroup()
	}
	if s, ok := subject.(interface{ GetUser() string }); ok {
		user = s.GetUser()
	}
	if s, ok := subject.(interface{ GetActor() *events.Actor }); ok {
		user = cmp.Or(s.GetActor().GetUser(), user)
	}
	return alertID, group, user
}

func textLines(w io.Writer) (func(*events.Event) error, error) {
	return func(e *events.Event) error {
		body, err := bodyJSON(e)
		if err != nil {
			return err
		}
		line := fmt.Sprintf("%s  %-32s  %s", e.Appended.UTC().Format(logTime), strings.TrimPrefix(e.Type, "tocsin."), body)
		_, err = fmt.Fprintln(w, display.Plain(line))
		return err
	}, nil
}
