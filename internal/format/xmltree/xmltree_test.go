package xmltree_test

import (
	"encoding/xml"
	"fmt"
	"strings"
	"testing"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/format/xmltree"
)

// describe writes a tree as {namespace}name[attributes]"text"(children)"tail".
func describe(e *xmltree.Element) string {
	name := func(n xml.Name) string { return strings.TrimPrefix("{"+n.Space+"}"+n.Local, "{}") }
	text := name(e.Name)
	for _, a := range e.Attrs {
		text += "[" + name(a.Name) + "=" + a.Value + "]"
	}
	if e.Text != "" {
		text += fmt.Sprintf("%q", e.Text)
	}
	for _, child := range e.Children {
		text += "(" + describe(child) + ")" + child.Tail
	}
	return text
}

func TestParse(t *testing.T) {
	outer := &xmltree.Scope{Prefix: "o", Namespace: "outer"}
	for _, c := range []struct{ name, document, want string }{
		{"a default namespace is not for attributes", `<a xmlns="n" b="1"><c/></a>`, `{n}a[b=1]({n}c)`},
		{"a default namespace can be undone", `<a xmlns="n"><b xmlns=""/></a>`, `{n}a(b)`},
		{"a prefix declared after its use", `<p:a p:b="1" xmlns:p="n"/>`, `{n}a[{n}b=1]`},
		{"an inner binding ends with its element", `<a xmlns:p="1"><p:b xmlns:p="2"/><p:c/></a>`, `a({2}b)({1}c)`},
		{"the outer scope", `<o:a/>`, `{outer}a`},
		{"the prefix xml", `<a xml:lang="cy"/>`, `a[{` + xmltree.NamespaceXML + `}lang=cy]`},
		{"text in pieces", `<a>1<!-- -->2<![CDATA[<]]><?p?>&amp;&#51;</a>`, `a"12<&3"`},
		{"mixed content", `<a>1<b/>2<c/>3</a>`, `a"1"(b)2(c)3`},
		{"quotes and brackets in values", `<a b='">' c="'"/>`, `a[b=">][c=']`},
		{"many quotes in a comment", `<a><!--` + strings.Repeat(`""`, 100) + `--></a>`, `a`},
		{"other scripts", `<관:제 xmlns:관="n"/>`, `{n}제`},
		{"a byte-order mark and US-ASCII", "\uFEFF" + `<?xml version="1.0" encoding="us-ascii"?>` + "\n<a/>\n", `a`},
	} {
		root, err := xmltree.Parse([]byte(c.document), outer)
		if err != nil {
			t.Errorf("%s: %v", c.name, err)
		} else if got := describe(root); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestSourceAndLine(t *testing.T) {
	root := testutil.Must(xmltree.Parse([]byte("<a>\n\n<b  c='1'>&#49;</b >\n</a>"), nil))
	if b := root.Child("", "b"); string(b.Source) != "<b  c='1'>&#49;</b >" || b.Line != 3 || b.Parent != root || root.Parent != nil {
		t.Errorf("got %+v", b)
	}
}

func numbered(format string, count int) string {
	var all strings.Builder
	for i := range count {
		fmt.Fprintf(&all, format, i)
	}
	return all.String()
}

func TestRefusals(t *testing.T) {
	for why, cases := range map[string][]struct{ document, says string }{
		reason.XMLNotWellFormed: {
			{"", "no element"},
			{"<a>\n<b>", "line 2: the document ends inside <b>"},
			{"<a></b>", "</b>"},
			{`<p:a xmlns:p="n" xmlns:q="n"></q:a>`, "</a>"},
			{"<a/><b/>", "second root"},
			{"<a/>b", "outside"},
			{"<a/>&#32;", "outside"},
			{` <?xml version="1.0"?><a/>`, "declaration"},
			{"<!DOCTYPE a><a/>", "DTD"},
			{"<p:a/>", `"p" is not bound`},
			{`<a p:b=""/>`, `"p" is not bound`},
			{`<p:1 xmlns:p="n"/>`, "not a name"},
			{`<:a/>`, "not a name"},
			{`<a xmlns:p="n" xmlns:q="n" p:b="" q:b=""/>`, "repeats"},
			{`<a xmlns="1" xmlns="2"/>`, "twice"},
			{`<a xmlns:p=""/>`, "cannot be bound"},
			{`<a xmlns:xml="n"/>`, "cannot be bound"},
			{`<a xmlns:xmlns="n"/>`, "cannot be bound"},
		},
		reason.XMLNotUTF8: {
			{"<a>\xFC</a>", "UTF-8"},
			{"<\x00a\x00/\x00>\x00", "UTF-8"},
			{`<?xml version="1.0" encoding="latin1"?><a/>`, "latin1"},
		},
		reason.LimitExceeded: {
			{strings.Repeat("<a>", 65), "64"},
			{"<a" + numbered(` b%d=""`, 65) + "/>", "attributes than the limit of 64"},
			{strings.Repeat("<a"+numbered(` xmlns:p%d="n"`, 43)+">", 3), "128"},
			{`<a xmlns="` + strings.Repeat("n", 1025) + `"/>`, "1024"},
			{"<a>" + strings.Repeat("<b/>", 1000) + "</a>", "of this size"},
		},
	} {
		for _, c := range cases {
			_, err := xmltree.Parse([]byte(c.document), nil)
			if apierror.Reason(err) != why || !strings.Contains(err.Error(), c.says) {
				t.Errorf("%.60q: got %v, want %s and %q", c.document, err, why, c.says)
			}
		}
	}
}

func TestOnlySoManyItemsAreNotCounted(t *testing.T) {
	limits := xmltree.Limits{SpareBytes: 1000, Item: xml.Name{Local: "b"}, Items: 500}
	for count, fits := range map[int]bool{500: true, 1000: false} {
		_, err := limits.Parse([]byte("<a>"+strings.Repeat(`<b c=""/>`, count)+"</a>"), nil)
		if (err == nil) != fits {
			t.Errorf("%d items: %v", count, err)
		}
	}
}

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		"plain 'é' 🚒": "plain 'é' 🚒",
		`<a b="&">`:   "&lt;a b=&quot;&amp;&quot;&gt;",
		"\t\r\n":      "&#9;&#13;&#10;",
		"\x00 \uFFFE": "\uFFFD \uFFFD",
	} {
		if got := xmltree.Escape(text); got != want || xmltree.EscapedLen(text) != len(want) {
			t.Errorf("%q: got %q, with the length %d", text, got, xmltree.EscapedLen(text))
		}
	}
	if got := xmltree.Escape("a\xFFb"); got != "a\uFFFDb" {
		t.Errorf("invalid UTF-8 became %q", got)
	}
}

func TestIsName(t *testing.T) {
	for text, want := range map[string]bool{"a-1.b": true, "_": true, "é": true, "": false, "1": false, "a:b": false, "é b": false} {
		if xmltree.IsName(text) != want {
			t.Errorf("%q: want %t", text, want)
		}
	}
}
