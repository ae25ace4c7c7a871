package mcpttid

import (
	"strings"
	"testing"
)

var valid = map[string]string{
	"fire-1":                           "sip:fire-1@metro.example",
	"  fire-1 \t":                      "sip:fire-1@metro.example",
	"ems@County.Example":               "sip:ems@county.example",
	"ems@county.example:5060":          "sip:ems@county.example:5060",
	"SIPS:Fire@METRO.example":          "sips:Fire@metro.example",
	"sip:a/b+c;d=%2F@h.example;user=X": "sip:a/b+c;d=%2F@h.example;user=X",
	"sip:a@[2001:DB8::1]:5060":         "sip:a@[2001:db8::1]:5060",
	"TEL:+15550100":                    "tel:+15550100",
	"tel:g102":                         "tel:g102",
}

var invalid = map[string]string{
	"":                       "empty",
	"fire 1":                 "percent-encode",
	"fire\n1":                "percent-encode",
	"<fire>":                 "percent-encode",
	"100%":                   "percent-encode",
	"tel:":                   "percent-encode",
	"http://metro.example":   "sip:, sips: or tel:",
	"sip:fire":               "sip:name@domain",
	"sip:a@":                 "must be a domain",
	"sip:a@b@c":              "must be a domain",
	"sip:a@[::1":             "must be a domain",
	"sip:a@\u212a.example":   "must be a domain",
	strings.Repeat("x", 256): "longer than 256",
}

func TestParse(t *testing.T) {
	for typed, want := range valid {
		if got, err := Parse(typed, "metro.example"); got != want || err != nil {
			t.Errorf("Parse(%q) = %q, %v; want %q", typed, got, err, want)
		}
	}
	for typed, want := range invalid {
		if _, err := Parse(typed, "metro.example"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) gave %v; want an error with %q", typed, err, want)
		}
	}
}

func TestParts(t *testing.T) {
	for id, want := range map[string][2]string{
		"sip:fire@metro.example:5060;x=y": {"fire", "metro.example"},
		"tel:+15550100":                   {"+15550100", ""},
	} {
		if got := [2]string{Name(id), Domain(id)}; got != want {
			t.Errorf("%s has the parts %q, want %q", id, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, cases := range []map[string]string{valid, invalid} {
		for typed := range cases {
			f.Add(typed)
		}
	}
	f.Fuzz(func(t *testing.T, typed string) {
		id, err := Parse(typed, "metro.example")
		if err != nil {
			return
		}
		if !IsCanonical(id) || strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' || r > '~' }) {
			t.Fatalf("Parse(%q) = %q, which is not canonical printable ASCII", typed, id)
		}
	})
}
