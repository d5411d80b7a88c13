package mcx

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Flag is a boolean element, whose absence has a meaning of its own.
type Flag uint8

// The values of a Flag.
const (
	Absent Flag = iota
	False
	True
)

// FlagOf returns True or False.
func FlagOf(b bool) Flag {
	if b {
		return True
	}
	return False
}

// AliasStatusRequest is the RequestType of a subscription to functional aliases (TS 24.379 9A.2.1.3).
const AliasStatusRequest = "functional-alias-status-determination"

// CriteriaModification is the ReqType of a request to replace an ad hoc alert's criteria,
// and the RespType of the MESSAGE that confirms it (TS 24.281 12.1A.1.4, 12.1A.1.5).
const CriteriaModification = "ad-hoc-emergency-alert-participant-criteria-modification"

// Info is what alerts use of an info body. Empty fields are absent elements.
type Info struct {
	AccessToken string
	ClientID    string
	RequestType string
	// ReqType and RespType name the requests and responses that came after request-type's values were fixed.
	ReqType, RespType string
	// RequestURI is the target in a client's request, and the recipient in the server's.
	RequestURI      string
	CallingUser     string
	CallingGroup    string
	OriginatedBy    string
	Organization    string
	FunctionalAlias string

	Alert             Flag
	AlertReceived     Flag
	Emergency         Flag
	EmergencyReceived Flag
	Peril             Flag
	// AlertArea says whether the user has entered an emergency alert area, or left it.
	AlertArea Flag

	AdhocAlert            Flag
	AdhocAlertReceived    Flag
	Criteria              string
	AdditionalInformation string
	Participants          []string
	Unacknowledged        []string
}

// TargetError is a defect in an element that says whom an alert is for. The rest of the
// body has been read, so that a press can be refused and still reach a dispatcher.
type TargetError struct{ error }

// Unwrap returns the defect.
func (e *TargetError) Unwrap() error { return e.error }

// defects is what could not be read of an info part that is usable all the same.
type defects struct {
	// dropped names the optional elements.
	dropped []string
	target  *TargetError
}

// read adds the elements under n, in any order and in any anyExt.
func (info *Info) read(n *node, found *defects) error {
	for _, child := range n.children {
		if child.name == "anyext" || strings.HasSuffix(child.name, "-params") {
			if err := info.read(child, found); err != nil {
				return err
			}
			continue
		}
		e, known := elementsByName[child.name]
		if !known {
			continue
		}
		switch err := set(e.field(info), child); {
		case err == nil:
		case e.optional:
			found.dropped = append(found.dropped, e.name)
		case e.target:
			found.target = &TargetError{fmt.Errorf("%s: %w", e.name, err)}
		default:
			return fmt.Errorf("%s: %w", e.name, err)
		}
	}
	return nil
}

func set(field any, n *node) error {
	if n.encrypted() {
		return ErrEncrypted
	}
	switch field := field.(type) {
	case *string:
		return setOnce(field, n.value())
	case *Flag:
		f, err := parseFlag(n.value())
		if err != nil && n.decrypted {
			return errors.New("it is neither true nor false")
		} else if err != nil {
			return err
		}
		return setOnce(field, f)
	case *[]string:
		for _, entry := range n.children {
			if uri := entry.value(); uri != "" {
				*field = append(*field, uri)
			}
		}
	}
	return nil
}

// setOnce lets an element be repeated, but not with another value.
func setOnce[T comparable](field *T, value T) error {
	var absent T
	if value == absent {
		return nil
	}
	if *field != absent && *field != value {
		return ErrContradictory
	}
	*field = value
	return nil
}

func parseFlag(text string) (Flag, error) {
	switch strings.ToLower(text) {
	case "":
		return Absent, nil
	case "true", "1":
		return True, nil
	case "false", "0":
		return False, nil
	}
	return Absent, fmt.Errorf("%.20q is neither true nor false", text)
}

func (info *Info) write(w *writer, s Service) {
	name := s.String()
	w.raw(declaration, "<", name, `info xmlns="`, s.namespace("Info"), `"><`, name, "-Params>")
	var ext writer
	for _, e := range dialects[s].info {
		if e.ext {
			e.write(&ext, name, info)
		} else {
			e.write(w, name, info)
		}
	}
	if len(ext) > 0 {
		w.raw("<anyExt>", string(ext), "</anyExt>")
	}
	w.raw("</", name, "-Params></", name, "info>")
}

func (e element) write(w *writer, service string, info *Info) {
	var value string
	switch field := e.field(info).(type) {
	case *string:
		value = *field
	case *Flag:
		if *field != Absent {
			value = strconv.FormatBool(*field == True)
		}
	case *[]string:
		if len(*field) > 0 {
			w.raw("<", e.name, ">")
			for _, uri := range *field {
				w.raw("<entry>").element("uri-entry", uri).raw("</entry>")
			}
			w.raw("</", e.name, ">")
		}
	}
	switch {
	case value == "":
	case e.wrapper == "":
		w.element(e.name, value)
	default:
		w.wrapped(e.name, service+e.wrapper, value)
	}
}
