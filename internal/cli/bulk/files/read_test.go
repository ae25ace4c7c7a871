package files

import (
	"fmt"
	"strings"
	"testing"

	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/sheet"
)

var ofGroups = sheet.Options{Resource: bulk.Groups}

func groupDocument(encoding, name string) string {
	return `<?xml version="1.0" encoding="` + encoding + `"?><group xmlns="urn:oma:xml:poc:list-service">` +
		`<list-service uri="sip:a@metro.example"><display-name>` + name + `</display-name></list-service></group>`
}

func utf16LE(text string) string {
	out := []byte{0xFF, 0xFE}
	for _, r := range text {
		out = append(out, byte(r), byte(r>>8))
	}
	return string(out)
}

func TestFormatAndEncodingAreFound(t *testing.T) {
	for _, c := range []struct{ name, data, encoding string }{
		{"-", "id,name\na,Süd", ""},
		{"a.xlsx", "id,name\na,Süd", ""},
		{"a.txt", utf16LE("id\tname\r\na\tSüd\r\n"), ""},
		{"a.CSV", "id,name\na,S\xfcd", ""},
		{"a.csv", "id,name\na,S\x9fd", "macintosh"},
		{"-", `{"id": "a", "displayName": "Süd"}`, ""},
		{"a.json", utf16LE(`[{"id": "a", "display_name": "Süd"}]`), ""},
		{"-", "# ours\ngroups:\n- {id: a, displayName: Süd}", ""},
		{"a.yml", "\ufeffid: t\ntemporary: {}\n---\nid: a\ndisplayName: Süd", ""},
		{"-", groupDocument("UTF-8", "Süd"), ""},
		{"a.xml", groupDocument("utf-16", "Süd"), ""},
		{"a.xml", utf16LE(groupDocument("UTF-16", "Süd")), ""},
		{"a.xml", groupDocument("IBM850", "S\x81d"), ""},
	} {
		file, err := Read(strings.NewReader(c.data), c.name, Options{Options: ofGroups, Encoding: c.encoding, Home: "metro.example"})
		if err != nil || len(file.Problems) > 0 || len(file.Entries) != 1 ||
			bulk.AsGroup(file.Entries[0].Value).GetDisplayName() != "Süd" {
			t.Errorf("%q: got %+v, %v", c.data, file, err)
		} else if guessed := c.name == "a.CSV"; guessed != strings.Contains(fmt.Sprint(file.Notes), `Windows-1252. If "Süd"`) {
			t.Errorf("%q: the notes are %q", c.data, file.Notes)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for data, want := range map[string]string{
		" \n":                              "it is empty",
		"\xd0\xcf\x11\xe0":                 "old .xls",
		"id,name\na,\xcf\xee\xe6\xe0\xf0":  "line 2 is not UTF-8",
		"groups:\n- id: a\n  priorty: 1":   `line 3: unknown field "priorty"; did you mean "priority"?`,
		"groups:\n- id: a\n- owner: b":     "line 3: the group has no id",
		"groups: []\ndefaults: {owner: a}": `line 2: unknown field "defaults"`,
		"groups:\n- id: a\n  members:\n":   "line 3: members has no value",
	} {
		file, err := Read(strings.NewReader(data), "-", Options{Options: ofGroups})
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(file.Problems)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", data, got, want)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestAnEndlessFileIsRefused(t *testing.T) {
	if _, err := Read(endless{}, "-", Options{Options: ofGroups}); err == nil || !strings.Contains(err.Error(), "limit of 64 MiB") {
		t.Errorf("got %v", err)
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{"id,name\na,S\xfcd", `[{"id":"a","members":["b",{"id":"c"}],"onNetwork":null}]`,
		"id: a\nmembers: {a: b}", groupDocument("latin1", "\xe9")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) {
		file, err := Read(strings.NewReader(data), "-", Options{Options: ofGroups, Home: "metro.example"})
		if err != nil {
			file = &bulk.File{}
		}
		for _, e := range file.Entries {
			if len(e.Members) > 0 && !e.HasRoster {
				t.Errorf("%q has members that would be ignored", data)
			}
		}
	})
}
