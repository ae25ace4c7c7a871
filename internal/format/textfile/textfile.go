// Package textfile reads text as editors and shells save it, and returns plain UTF-8 with LF line ends.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// ErrCodePage is the refusal of text that DecodeAs may be able to read.
var ErrCodePage = errors.New("is not UTF-8, and may be in a code page such as Windows-1252; save it as UTF-8")

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// ReadFile is Read for the file at path, which its errors name.
func ReadFile(path string, limit int64) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := Read(file, limit)
	if err != nil && !isPathError(err) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return text, err
}

func isPathError(err error) bool {
	var named *os.PathError
	return errors.As(err, &named)
}

// Read decodes at most limit bytes of UTF-8 or UTF-16, with or without a byte-order mark.
// It refuses any other encoding: a code page can only be guessed, and a wrong guess garbles names.
func Read(r io.Reader, limit int64) (string, error) {
	data, err := ReadBytes(r, limit)
	if err != nil {
		return "", err
	}
	return Decode(data)
}

// ReadBytes reads all of r, and stops as soon as that is more than limit.
func ReadBytes(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	switch {
	case err != nil || int64(len(data)) <= limit:
		return data, err
	case limit%(1<<20) == 0:
		return nil, fmt.Errorf("it is larger than the limit of %d MiB", limit>>20)
	}
	return nil, fmt.Errorf("it is larger than the limit of %d KiB", limit>>10)
}

// Decode is Read for bytes in memory.
func Decode(data []byte) (text string, err error) {
	if order := utf16Order(data); order == nil {
		text = string(data)
	} else if text, err = decodeUTF16(data, order); err != nil {
		return "", err
	}
	// DOS tools end a file with Ctrl-Z.
	text = lineEnds.Replace(strings.TrimRight(strings.TrimLeft(text, "\ufeff"), "\x1a"))
	if err := checkText(text); err != nil {
		return "", err
	}
	return text, nil
}

// utf16Order returns nil unless data starts with a UTF-16 byte-order mark or a UTF-16 ASCII character.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

// decodeUTF16 fails where the libraries would put U+FFFD in silence.
func decodeUTF16(data []byte, order binary.ByteOrder) (string, error) {
	errBroken := errors.New("it starts as UTF-16 but is cut short or mixed with another encoding; save it as UTF-8")
	if len(data)%2 != 0 {
		return "", errBroken
	}
	var text strings.Builder
	for ; len(data) > 0; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			data = data[2:]
			if len(data) == 0 {
				return "", errBroken
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(data)))
			if r == utf8.RuneError {
				return "", errBroken
			}
		}
		text.WriteRune(r)
	}
	return text.String(), nil
}

func checkText(text string) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		if strings.Contains(line, "\x00") {
			return fmt.Errorf("line %d has a zero byte, so this is not UTF-8 or UTF-16 text; save it as UTF-8", number)
		}
		if !utf8.ValidString(line) {
			return fmt.Errorf("line %d %w", number, ErrCodePage)
		}
	}
	return nil
}
