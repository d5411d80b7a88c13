package laxjson

import (
	"encoding/json"
	"testing"
	"unicode/utf8"
)

var mendings = map[string]string{
	`{"lat": NaN, "lon":-Infinity}`:   `{"lat": "NaN", "lon":"-Infinity"}`,
	`[nan,-nan , +inf]`:               `["nan","-nan" , "+inf"]`,
	`{"a":"x: NaN, \": inf]","b":1}`:  `{"a":"x: NaN, \": inf]","b":1}`,
	`{"a":"\\","b":NaN}`:              `{"a":"\\","b":"NaN"}`,
	`{"a":null,"b":nanny}`:            `{"a":null,"b":nanny}`,
	"{\"a\":\"Caf\xe9 \x80, Zoë 🚒\"}": `{"a":"Café €, Zoë 🚒"}`,
}

func TestOnlyNonNumbersAndStrayBytesAreMended(t *testing.T) {
	for given, want := range mendings {
		if got, guessed := Mend([]byte(given)); string(got) != want || guessed == utf8.ValidString(given) {
			t.Errorf("%q became %s (guessed: %v), want %s", given, got, guessed, want)
		}
	}
}

func FuzzMend(f *testing.F) {
	for given := range mendings {
		f.Add([]byte(given))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, guessed := Mend(data)
		if !utf8.Valid(got) || json.Valid(data) && !guessed && string(got) != string(data) {
			t.Fatalf("%q became %q", data, got)
		}
	})
}
