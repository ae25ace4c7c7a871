package textfile

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

const limit = 1 << 10

func inUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestEveryFormGivesTheSameText(t *testing.T) {
	const text = "name: Löschzug 소방 🚒\nowner: x\n"
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	for name, saved := range map[string]string{
		"plain":             text,
		"BOM":               "\ufeff" + text,
		"CRLF":              windows,
		"CRLF made twice":   strings.ReplaceAll(windows, "\n", "\r\n"),
		"CR":                strings.ReplaceAll(text, "\n", "\r"),
		"Ctrl-Z":            windows + "\x1a",
		"UTF-16LE":          inUTF16("\ufeff"+windows, binary.LittleEndian),
		"UTF-16BE":          inUTF16("\ufeff"+text, binary.BigEndian),
		"UTF-16LE, no mark": inUTF16(text, binary.LittleEndian),
		"UTF-16BE, no mark": inUTF16(text, binary.BigEndian),
	} {
		if got, err := Read(strings.NewReader(saved), limit); got != text || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestRefusalsNameTheFileAndTheCause(t *testing.T) {
	for saved, want := range map[string]string{
		"a\nL\xf6schzug":                "line 2 is not UTF-8",
		"\xff\xfe\x00\x00a\x00\x00\x00": "zero byte",
		"\xff\xfea\x00b":                "cut short",
		"\xff\xfe\x3d\xd8":              "cut short",
		"\xff\xfe\x3d\xd8a\x00":         "mixed",
		strings.Repeat("a", limit+1):    "limit of 1 KiB",
	} {
		path := filepath.Join(t.TempDir(), "saved.txt")
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := ReadFile(path, limit)
		if err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", saved, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{"", "a\r\nb", "\ufeffé", "\xff\xfea\x00", "\xfe\xff\xd8\x3d\xde\x92", "\xe9"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, saved string) {
		text, err := Read(strings.NewReader(saved), limit)
		if err != nil {
			return
		}
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			t.Fatalf("%q gave %q", saved, text)
		}
		if again, err := Read(strings.NewReader(inUTF16("\ufeff"+text, binary.BigEndian)), 4*limit); again != text {
			t.Errorf("%q came back from UTF-16 as %q, %v", text, again, err)
		}
	})
}
