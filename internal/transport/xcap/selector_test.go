package xcap

import (
	"testing"

	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/groupxml/doctest"
)

func FuzzSelector(f *testing.F) {
	const bindings = "xmlns(cp=" + groupxml.NamespacePolicy + ") xmlns(v=a^(b^))"
	for _, seed := range []string{
		"group", "*/*/list/entry[2]", `group/list-service/list/entry[@uri="sip:new&#64;metro.example"]`, "group/list-service/@v:a",
		`group/list-service/cp:ruleset/cp:rule[1][@id='all']/namespace::*`, "group[", "group/*[@a='/']/",
	} {
		f.Add(seed, bindings, `<entry uri="sip:new@metro.example"/>`)
		f.Add(seed, bindings, `"a"`)
	}
	document := []byte(doctest.Document("tel:1", doctest.Extended))
	f.Fuzz(func(t *testing.T, text, query, body string) {
		s, err := parseSelector(text, query, groupxml.NamespaceListService, "metro.example")
		if err != nil {
			return
		}
		_, _, readErr := s.read(document)
		if s.namespaces {
			return
		}
		top, _ := above(document)
		if _, err := s.delete(top); err == nil && readErr != nil {
			t.Fatal("deleted what could not be read")
		}
		put := s.putElement
		if s.attribute.Local != "" {
			put = s.putAttribute
		}
		top, _ = above(document)
		if status, err := put(top, []byte(body)); err == nil {
			if (status == 200) != (readErr == nil) {
				t.Fatalf("PUT gave %d where GET gave %v", status, readErr)
			}
			_, _ = groupxml.Read(top.Children[0], "metro.example")
		}
	})
}

func FuzzAddress(f *testing.F) {
	for _, seed := range []string{"/global/byGroup/sip:a%2Fb@c/~~/group", "/users/a/b.xml/%7e%7E", "/global/byGroupID/", "/users/%/:"} {
		f.Add(AUID + seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		document, _, _ := CutNode(path)
		a, _ := ParseAddress(document, "metro.example")
		for _, id := range a.ids {
			if !mcpttid.IsCanonical(id) {
				t.Fatalf("%q is not canonical", id)
			}
		}
	})
}
