package textfile

import (
	"strings"
	"testing"
)

func TestOnlyWesternTextIsGuessed(t *testing.T) {
	for _, c := range []struct {
		page, text string
		western    bool
	}{
		{"windows-1252", "Löschzug Süd", true},
		{"windows-1252", "Équipe à l’hôpital – été", true},
		{"windows-1252", "Proteção n.º 1", true},
		{"windows-1250", "Łódź", false},
		{"windows-1251", "Пожарная часть", false},
		{"windows-1254", "Yangın", false},
		{"macintosh", "Löschzug", false},
		{"ibm850", "Löschzug", false},
		{"cp932", "消防本部", false},
		{"gbk", "消防", false},
		{"cp949", "소방", false},
	} {
		page, err := codePage(c.page)
		if err != nil {
			t.Fatal(err)
		}
		want := "name\n" + c.text + "\n"
		data, err := page.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", "\r\n")))
		if err != nil {
			t.Fatal(err)
		}
		if got, sample, ok := GuessWestern(data); ok != c.western || ok && (got != want || !strings.HasPrefix(c.text, sample)) {
			t.Errorf("%s in %s: guessed %q, %q, %v", c.text, c.page, got, sample, ok)
		}
		if got, err := DecodeAs(data, c.page); got != want || err != nil {
			t.Errorf("%s in %s: got %q, %v", c.text, c.page, got, err)
		}
	}
	if got, _, ok := GuessWestern([]byte("Süd L\xf6schzug")); ok {
		t.Errorf("a mix of encodings gave %q", got)
	}
}

func TestANamedEncodingIsChecked(t *testing.T) {
	if got, err := DecodeAs([]byte("\ufeffSüd"), "windows-1251"); got != "Süd" {
		t.Errorf("the byte-order mark lost: %q, %v", got, err)
	}
	for name, want := range map[string]string{"shift_jis": "line 2 is not in", "klingon": "not a known encoding"} {
		if _, err := DecodeAs([]byte("a\n\xff\xff"), name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}
