package mikey_test

import (
	"bytes"
	"encoding/base64"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/vectortest"
)

// sample has the form of an upload. Its time is in 2036, when NTP's seconds have started again.
var sample = slices.Concat(
	[]byte("\x01\x1a\x05\x01\x20\x00\x00\x07\x00\x01"),
	[]byte("\x0e\x00\x00\x00\x00\x01\x00\x00\x00\x00"),
	[]byte("\x0e\x01\x01\x00\x07sip:a@b"),
	[]byte("\x1a\x09\x01\x00\x20"), bytes.Repeat([]byte{9}, 32),
	[]byte("\x04\x01\x02\x01\x11"), make([]byte, 273),
	[]byte("\x20\x81"), bytes.Repeat([]byte{' '}, 129),
)

func TestAMessageIsReadInBinaryAndInBase64(t *testing.T) {
	m, err := mikey.Parse(sample)
	if err != nil {
		t.Fatal(err)
	}
	if !m.IsCSK() || m.Sender.URI != "sip:a@b" || m.Recipient.UID[31] != 9 || len(m.Signed) != len(sample)-129 || m.Time.Format(time.DateTime) != "2036-02-07 06:28:17" {
		t.Errorf("it is %+v", m)
	}
	text := base64.StdEncoding.EncodeToString(sample)
	for _, form := range []string{text, text[:76] + "\r\n" + text[76:] + "\r\n", "mikey " + text} {
		if again, err := mikey.Parse([]byte(form)); err != nil || !reflect.DeepEqual(again, m) {
			t.Errorf("%.20s... is %+v: %v", form, again, err)
		}
	}
}

func TestADefectIsNamed(t *testing.T) {
	for n := range sample {
		if _, err := mikey.Parse(sample[:n]); err == nil {
			t.Errorf("its first %d bytes are a message", n)
		}
	}
	for want, change := range map[string][2]string{
		"not MIKEY-SAKKE's":      {"\x01\x1a\x05", "\x01\x00\x05"},
		"session map type 9":     {"\x07\x00\x01", "\x07\x00\x09"},
		"needs a time, a sender": {"\x0e\x01\x01", "\x0e\x03\x01"},
		"parameter set 1":        {"\x04\x01\x02", "\x04\x02\x02"},
		"not signed":             {"\x04\x01\x02", "\x00\x01\x02"},
		"payload type 99":        {"\x04\x01\x02", "\x63\x01\x02"},
		"not ECCSI's":            {"\x20\x81", "\x10\x81"},
		"more than 8192 bytes":   {"sip:a@b", strings.Repeat("a", mikey.MaxSize)},
	} {
		if _, err := mikey.Parse(bytes.Replace(sample, []byte(change[0]), []byte(change[1]), 1)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAThirdVendorsUploadIsRead(t *testing.T) {
	var v struct {
		Messages []struct {
			Text string `json:"i_message"`
		} `json:"parse_only"`
	}
	vectortest.JSON(t, "csk-upload.json", &v)
	m, err := mikey.Parse([]byte(v.Messages[0].Text))
	if err != nil || !m.IsCSK() || !strings.HasPrefix(m.Sender.URI, "sip:") || m.Recipient.URI == "" || m.Sender.KMS == "" {
		t.Errorf("it is %+v: %v", m, err)
	}
}

func TestUIDsAreThoseOfOtherImplementations(t *testing.T) {
	var vectors []struct {
		URI                    string
		KMS                    string `json:"kms_uri"`
		Period, Offset, Number uint64
		UID                    vectortest.Hex
	}
	vectortest.JSON(t, "uid.json", &vectors)
	for _, v := range vectors {
		if got := (mikey.Periods{KMS: v.KMS, Length: v.Period, Offset: v.Offset}).UID(v.URI, v.Number); !bytes.Equal(got[:], v.UID) {
			t.Errorf("%+v has the UID %x", v, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Add(base64.StdEncoding.AppendEncode(nil, sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := mikey.Parse(data)
		if err != nil {
			return
		}
		// Nothing that is read lies outside what is signed.
		if again, err := mikey.Parse(slices.Concat(m.Signed, m.Signature)); err != nil || !reflect.DeepEqual(again, m) {
			t.Errorf("%+v became %+v: %v", m, again, err)
		}
	})
}
