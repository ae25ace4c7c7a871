package textfile

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

// windowsNames are the names that Windows has for code pages, where the registries lack them.
var windowsNames = map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5"}

// DecodeAs is Decode for a file whose encoding the user has named. A byte-order mark overrules the name.
func DecodeAs(data []byte, name string) (string, error) {
	page, err := codePage(name)
	if err != nil {
		return "", err
	}
	if utf16Order(data) != nil || bytes.HasPrefix(data, []byte("\ufeff")) {
		return Decode(data)
	}
	data, err = page.NewDecoder().Bytes(data)
	if err != nil {
		return "", err
	}
	text, err := Decode(data)
	if before, _, unmapped := strings.Cut(text, "\ufffd"); unmapped {
		return "", fmt.Errorf("line %d is not in the encoding %s", 1+strings.Count(before, "\n"), name)
	}
	return text, err
}

func codePage(name string) (encoding.Encoding, error) {
	label := cmp.Or(windowsNames[strings.ToLower(name)], name)
	if page, err := htmlindex.Get(label); err == nil {
		return page, nil
	}
	if page, _ := ianaindex.IANA.Encoding(label); page != nil {
		return page, nil
	}
	return nil, fmt.Errorf("%q is not a known encoding, such as windows-1250, windows-1251, shift_jis, gbk or macintosh", name)
}

// What Western European text has beyond ASCII. The rest of Windows-1252 is more often a letter of another code page.
const (
	westernLetters = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜßàáâãäåæçèéêëìíîïñòóôõöøùúûü"
	westernSigns   = "\u00a0‘’“”–—…€°§·«»¿¡ºª©®™½"
)

var wordBeyondASCII = regexp.MustCompile(`[[:alpha:]]*(?:[[:^ascii:]]+[[:alpha:]]*)+`)

// GuessWestern reads data as Windows-1252, which is how Excel saves CSV in the Americas and Western Europe,
// provided that every word then looks Western. It remains a guess: show the user the sample, which is one such word.
func GuessWestern(data []byte) (text, sample string, ok bool) {
	if bytes.ContainsFunc(data, func(r rune) bool { return r > unicode.MaxASCII && r != utf8.RuneError }) {
		return "", "", false // Part of it is UTF-8.
	}
	data, err := charmap.Windows1252.NewDecoder().Bytes(data)
	if err == nil {
		text, err = Decode(data)
	}
	if err != nil {
		return "", "", false
	}
	for _, word := range wordBeyondASCII.FindAllString(text, -1) {
		if !looksWestern(word) {
			return "", "", false
		}
		if sample == "" {
			sample = word
		}
	}
	return text, sample, true
}

// Only apostrophes, dashes and spaces stand between two letters.
var signInWord = regexp.MustCompile(`[[:alpha:]][^\pL’–—…·\x{A0}][[:alpha:]]`)

func looksWestern(word string) bool {
	if signInWord.MatchString(word) {
		return false
	}
	var plain, accented int
	var previous rune
	for _, r := range word {
		switch {
		case r <= unicode.MaxASCII:
			plain++
		case strings.ContainsRune(westernLetters, r):
			accented++
			if unicode.IsUpper(r) && unicode.IsLower(previous) {
				return false
			}
		case !strings.ContainsRune(westernSigns, r):
			return false
		}
		previous = r
	}
	// Other scripts come out as runs of accented letters and signs.
	return accented <= plain+1 && (plain > 0 || utf8.RuneCountInString(word) == 1)
}
