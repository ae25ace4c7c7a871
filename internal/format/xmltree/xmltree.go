// Package xmltree reads untrusted XML into a tree, and escapes text for writing. It adds to
// encoding/xml the checks of well-formedness that it leaves out, and bounds on size.
package xmltree

import (
	"encoding/xml"
	"slices"
	"strings"
	"unicode/utf8"
)

// NamespaceXML is what the prefix xml always stands for.
const NamespaceXML = "http://www.w3.org/XML/1998/namespace"

// Declaration starts a document.
const Declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\n"

// Element is an element whose names have been resolved to namespaces.
type Element struct {
	Name   xml.Name
	Prefix string
	// Attrs leaves out namespace declarations, which are in Scope.
	Attrs    []xml.Attr
	Scope    *Scope
	Parent   *Element
	Children []*Element
	// Text comes before the first child, and Tail after the end tag.
	Text, Tail string
	// Source is the element as it was written, from Line on.
	Source []byte
	Line   int
}

// Scope is the namespace bindings that are in force, innermost first. Nil has none.
type Scope struct {
	Prefix, Namespace string
	Outer             *Scope
}

// Lookup returns the namespace of a prefix, or for "" the default one.
func (s *Scope) Lookup(prefix string) (namespace string, bound bool) {
	for ; s != nil; s = s.Outer {
		if s.Prefix == prefix {
			return s.Namespace, true
		}
	}
	if prefix == "xml" {
		return NamespaceXML, true
	}
	return "", prefix == ""
}

// Is reports whether an element, which may be nil, has a name.
func (e *Element) Is(namespace, local string) bool {
	return e != nil && e.Name.Local == local && e.Name.Space == namespace
}

// Child returns the first child with a name. It is nil if there is none, or e is nil.
func (e *Element) Child(namespace, local string) *Element {
	for _, child := range e.All() {
		if child.Is(namespace, local) {
			return child
		}
	}
	return nil
}

// All returns the children of an element that may be nil.
func (e *Element) All() []*Element {
	if e == nil {
		return nil
	}
	return e.Children
}

// Value returns the text of an element that may be nil, without the white space around it.
func (e *Element) Value() string {
	if e == nil {
		return ""
	}
	return Trim(e.Text)
}

// AttrIndex returns the position of an attribute in Attrs, or -1.
func (e *Element) AttrIndex(name xml.Name) int {
	return slices.IndexFunc(e.Attrs, func(a xml.Attr) bool { return a.Name == name })
}

// Attr returns the value of an attribute that has no namespace, or "".
func (e *Element) Attr(local string) string {
	if i := e.AttrIndex(xml.Name{Local: local}); i >= 0 {
		return e.Attrs[i].Value
	}
	return ""
}

// Remove takes an element out of its parent.
func (e *Element) Remove() {
	e.Parent.Children = slices.DeleteFunc(e.Parent.Children, func(child *Element) bool { return child == e })
}

// Trim removes what XML calls white space from both ends of text.
func Trim(text string) string { return strings.Trim(text, " \t\r\n") }

var isPlain = func() (plain [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		plain[c] = !strings.ContainsRune(`&<>"`, c)
	}
	return plain
}()

var escapes = map[rune]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '"': "&quot;", '\t': "&#9;", '\n': "&#10;", '\r': "&#13;"}

// AppendEscaped appends text as the content of an element, or of an attribute in double quotes.
// A character that XML cannot carry becomes U+FFFD.
func AppendEscaped(out []byte, text string) []byte {
	done := 0
	for i := 0; i < len(text); {
		if isPlain[text[i]] {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(text[i:])
		if r < utf8.RuneSelf || r >= utf8.RuneError && r <= 0xFFFF {
			escape, known := escapes[r]
			if !known {
				escape = string(utf8.RuneError)
			}
			out = append(out, text[done:i]...)
			out = append(out, escape...)
			done = i + size
		}
		i += size
	}
	return append(out, text[done:]...)
}

// EscapedLen is how many bytes AppendEscaped adds for valid UTF-8.
func EscapedLen(text string) int {
	length := len(text)
	for i := range len(text) {
		if c := text[i]; c < utf8.RuneSelf && !isPlain[c] {
			length += max(len(escapes[rune(c)]), len(string(utf8.RuneError))) - 1
		}
	}
	return length
}

// Escape is AppendEscaped for a string.
func Escape(text string) string { return string(AppendEscaped(nil, text)) }
