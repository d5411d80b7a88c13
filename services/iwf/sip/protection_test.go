package sip

import (
	"strings"
	"testing"
)

const (
	someKey = "6f1c0e5b9a3d47e28c5b71f0a94d2e63"
	spkFile = "\ufeff# system, id, key, identity\r\n\r\nCounty\t30000002 " + someKey + " sip:iwf@county.example\r\n"
)

func readSPKs(text string) (*spks, error) {
	return Config{URI: "sip:mcptt@mcx.example"}.readSPKs(map[string][]byte{"spk": []byte(text)}, nil)
}

func TestADefectInTheSPKFileIsNamedAndNoKeyIsQuoted(t *testing.T) {
	if keys, err := readSPKs(spkFile); err != nil || len(keys.of("county")) != 1 {
		t.Fatalf("%v: %v", keys, err)
	}
	for want, change := range map[string][2]string{
		"line 3: a line has a system": {"30000002", ""},
		"the first of them 3":         {"30000002", "20000002"},
		"32 hexadecimal digits":       {someKey, someKey + "00"},
		"identity is a URI":           {"sip:iwf@county.example", someKey},
		"it has no key":               {"County", "#"},
	} {
		_, err := readSPKs(strings.Replace(spkFile, change[0], change[1], 1))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), someKey[:8]) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzSPKFile(f *testing.F) {
	f.Add(spkFile)
	f.Fuzz(func(t *testing.T, text string) {
		if keys, err := readSPKs(text); err == nil && len(keys.all) == 0 {
			t.Error("a file without a key turns protection off")
		}
	})
}
