package lmrlink

import (
	"strings"
	"testing"
)

const press = `"id":"7","type":"alert","radio":1234,"talkgroup":101`

var readings = map[string]struct{ frame, want string }{
	"an alert":                    {`{` + press + `,"location_available":false}`, `{` + press + `,"location_available":false}`},
	"a byte-order mark":           {"\uFEFF{" + press + "}\r\n", `{` + press + `}`},
	"another case, and quotes":    {`{"id":"7","type":"ALERT","radio":"1234","talkgroup":101.0}`, `{` + press + `}`},
	"nulls and unknown fields":    {`{` + press + `,"re":null,"location":null,"rssi":-90}`, `{` + press + `}`},
	"a number for an id":          {`{"id":7,"type":"affiliate","talkgroup":1}`, `{"id":7,"type":"affiliate","talkgroup":1}`},
	"zeros without a fix":         {`{` + press + `,"location_available":false,"location":{"lat":0,"lon":0}}`, `{` + press + `,"location_available":false}`},
	"a location that is promised": {`{` + press + `,"location_available":true}`, `{` + press + `,"location_available":true,"warnings":["location_invalid"]}`},
	"a location that is text":     {`{` + press + `,"location":"here"}`, `{` + press + `,"warnings":["location_invalid"]}`},
	"a location past any float":   {`{` + press + `,"location":{"lat":1e999,"lon":2}}`, `{` + press + `,"warnings":["location_invalid"]}`},
	"a location with a bad time":  {`{` + press + `,"location":{"lat":1,"lon":2,"time":3}}`, `{` + press + `,"location":{"lat":1,"lon":2},"warnings":["location_invalid"]}`},
	"a position that is NaN":      {`{` + press + `,"location":{"lat":NaN,"lon":nan}}`, `{` + press + `,"warnings":["location_invalid"]}`},
	"text in Windows-1252":        {`{` + press + ",\"organization\":\"Z\xfcrich\"}", `{` + press + `,"organization":"Zürich","warnings":["text_not_utf8"]}`},
	"a broken organisation":       {`{` + press + `,"organization":[]}`, `{` + press + `,"warnings":["organization_invalid"]}`},
	"a position":                  {`{"id":"8","type":"location","radio":1,"location":{"lat":1,"lon":2}}`, `{"id":"8","type":"location","radio":1,"location":{"lat":1,"lon":2}}`},
	"an answer":                   {`{"re":3,"result":"Denied","reason":"<busy>"}`, `{"re":3,"result":"denied","reason":"<busy>"}`},
	"an answer with a bad id":     {`{"re":{},"result":"accepted"}`, `{"re":"","result":"accepted"}`},
}

func TestAFrameIsReadLenientlyAndNoOptionalPartBlocksAnAlert(t *testing.T) {
	for name, c := range readings {
		f, err := Parse([]byte(c.frame))
		if got, _ := f.Encode(); err != nil || string(got) != c.want {
			t.Errorf("%s: got %s and %v, want %s", name, got, err, c.want)
		}
	}
}

func TestADefectThatWouldChangeAFramesMeaningIsNamed(t *testing.T) {
	const cancel = `{"id":"7","type":"alert_cancel","radio":1,"talkgroup":1,`
	for frame, want := range map[string]string{
		`null`:                     "a frame is",
		`[{}]`:                     "a frame is",
		strings.Repeat("[", 1<<16): "a frame is",
		`{"type":"alert"}`:         "id must",
		`{"type":"alert","id":"` + strings.Repeat("7", MaxID+1) + `"}`: "id must",
		`{"id":"7"}`: "type must",
		`{"id":"7","type":"alert","radio":4294967296}`: "radio must",
		`{"id":"7","type":"alert","radio":0}`:          "radio must",
		`{"id":"7","type":"alert","talkgroup":1.5}`:    "talkgroup must",
		cancel + `"originated_by":"bob"}`:              "originated_by must",
		cancel + `"cancel_group_emergency":"no"}`:      "cancel_group_emergency must",
		cancel + `"alert_id":5}`:                       "alert_id must",
	} {
		if _, err := Parse([]byte(frame)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.80s: got %v, want %q", frame, err, want)
		}
	}
}

func TestAnAlarmThatIsRefusedStillHasItsRadioAndPosition(t *testing.T) {
	f, err := Parse([]byte(`{"type":"alert","radio":7,"talkgroup":"fire","location":{"lat":1,"lon":2}}`))
	if err == nil || f.Type != Alert || f.Radio != 7 || f.Location.Event().GetLon() != 2 {
		t.Errorf("got %+v and %v", f, err)
	}
}

func FuzzWhatIsReadCanBeAnsweredAndReadAgain(f *testing.F) {
	for _, c := range readings {
		f.Add([]byte(c.frame))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, defect := Parse(data)
		if _, err := (&Frame{Re: frame.ID}).Encode(); err != nil {
			t.Fatalf("cannot be answered: %v", err)
		}
		written, err := frame.Encode()
		if defect != nil || err != nil {
			return
		}
		again, err := Parse(written)
		if err != nil || again.ID != frame.ID || again.Re != frame.Re || again.Radio != frame.Radio || again.Type != frame.Type {
			t.Fatalf("%s reads as %+v, %v", written, again, err)
		}
	})
}
