package groupxml

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/gms/internal/format/xmltree"
)

// serializer writes with our prefixes, and with ns1, ns2 and so on for other namespaces.
// What it writes declares those itself, so it can stand anywhere in a document of ours.
type serializer struct {
	out     []byte
	foreign []string
	numbers map[string]int
	// room is how many more bytes it may write. Once that is negative, its output is incomplete.
	room int
}

// serialize is for an element whose size is known to be bounded.
func serialize(e *xmltree.Element) string {
	s := serializer{room: maxKeptBytes}
	return s.standalone(e)
}

// standalone returns an element with the declarations that it needs.
func (s *serializer) standalone(e *xmltree.Element) string {
	s.reset()
	s.element(e, NamespaceListService)
	end := len(s.out)
	s.declarations()
	if s.room < 0 {
		return ""
	}
	name := bytes.IndexAny(s.out, " />")
	return string(s.out[:name]) + string(s.out[end:]) + string(s.out[name:end])
}

// standaloneAttributes returns attributes with the declarations that they need.
func (s *serializer) standaloneAttributes(attrs []xml.Attr) string {
	s.reset()
	s.attributes(attrs)
	end := len(s.out)
	s.declarations()
	return strings.TrimPrefix(string(s.out[end:])+string(s.out[:end]), " ")
}

func (s *serializer) reset() {
	s.out = s.out[:0]
	s.foreign = s.foreign[:0]
	clear(s.numbers)
}

// reserve reports whether there is room for more bytes. It doubles the buffer, where append would copy more often.
func (s *serializer) reserve(size int) bool {
	s.room -= size
	if s.room >= 0 && len(s.out)+size > cap(s.out) {
		s.out = slices.Grow(s.out, max(size+256, len(s.out)))
	}
	return s.room >= 0
}

func (s *serializer) raw(markup ...string) {
	for _, part := range markup {
		if s.reserve(len(part)) {
			s.out = append(s.out, part...)
		}
	}
}

func (s *serializer) text(text string) {
	if s.reserve(xmltree.EscapedLen(text)) {
		s.out = xmltree.AppendEscaped(s.out, text)
	}
}

func (s *serializer) declarations() {
	for i, namespace := range s.foreign {
		s.raw(" xmlns:ns", strconv.Itoa(i+1), `="`)
		s.text(namespace)
		s.raw(`"`)
	}
}

// prefix returns that of a namespace, with its colon.
func (s *serializer) prefix(namespace string, isAttribute bool) string {
	prefix, ours := prefixes[namespace]
	if namespace == "" || ours && (prefix != "" || !isAttribute) {
		return prefix
	}
	if s.numbers == nil {
		s.numbers = map[string]int{}
	}
	if s.numbers[namespace] == 0 {
		s.foreign = append(s.foreign, namespace)
		s.numbers[namespace] = len(s.foreign)
	}
	return "ns" + strconv.Itoa(s.numbers[namespace]) + ":"
}

// attributes sorts attrs in place.
func (s *serializer) attributes(attrs []xml.Attr) {
	slices.SortFunc(attrs, func(a, b xml.Attr) int {
		return cmp.Or(strings.Compare(a.Name.Space, b.Name.Space), strings.Compare(a.Name.Local, b.Name.Local))
	})
	for _, a := range attrs {
		s.raw(" ", s.prefix(a.Name.Space, true), a.Name.Local, `="`)
		s.text(a.Value)
		s.raw(`"`)
	}
}

func (s *serializer) element(e *xmltree.Element, defaultNamespace string) {
	prefix := s.prefix(e.Name.Space, false)
	s.raw("<", prefix, e.Name.Local)
	if prefix == "" && e.Name.Space != defaultNamespace {
		defaultNamespace = e.Name.Space
		s.raw(` xmlns="`, defaultNamespace, `"`)
	}
	s.attributes(e.Attrs)
	if e.Text == "" && len(e.Children) == 0 {
		s.raw("/>")
		return
	}
	s.raw(">")
	s.text(e.Text)
	for _, child := range e.Children {
		s.element(child, defaultNamespace)
		s.text(child.Tail)
	}
	s.raw("</", prefix, e.Name.Local, ">")
}
