package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

const (
	// MaxDepth is how deep elements may nest.
	MaxDepth = 64
	// A group of 10,000 members, each with every element that the schema has, stays below maxElements.
	maxElements   = 150_000
	maxAttributes = 64
	maxBindings   = 128
)

// Parse returns the root of a document. Prefixes that it does not declare are looked up in outer.
func Parse(document []byte, outer *Scope) (*Element, error) {
	// UTF-16 without a byte-order mark is valid UTF-8 that is half zeros.
	if !utf8.Valid(document) || bytes.IndexByte(document[:min(2, len(document))], 0) >= 0 {
		return nil, apierror.New(codes.InvalidArgument, reason.XMLNotUTF8, "the document is not in UTF-8; save it in that encoding")
	}
	document = bytes.TrimPrefix(document, []byte("\uFEFF"))
	p := &parser{document: document, decoder: xml.NewDecoder(bytes.NewReader(document)), top: &Element{Scope: outer}}
	p.current = p.top
	p.decoder.CharsetReader = func(charset string, input io.Reader) (io.Reader, error) {
		if strings.EqualFold(charset, "US-ASCII") {
			return input, nil
		}
		return nil, apierror.New(codes.InvalidArgument, reason.XMLNotUTF8,
			"the document declares the encoding %s; save it in UTF-8", apierror.Quote(charset))
	}
	if err := p.run(); err != nil {
		return nil, err
	}
	root := p.top.Children[0]
	root.Parent = nil
	return root, nil
}

type parser struct {
	document []byte
	decoder  *xml.Decoder
	// top holds the root.
	top, current *Element
	// starts has the offset of each open element.
	starts   []int
	text     []byte
	elements int
}

func (p *parser) refuse(reason, format string, args ...any) error {
	line, _ := p.decoder.InputPos()
	return apierror.New(codes.InvalidArgument, reason, "line %d: %.200s", line, fmt.Sprintf(format, args...))
}

func (p *parser) run() error {
	for {
		offset := int(p.decoder.InputOffset())
		token, err := p.decoder.RawToken()
		if err != nil {
			return p.finish(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			err = p.open(token, offset)
		case xml.EndElement:
			err = p.close(token)
		case xml.CharData:
			if p.current == p.top && Trim(string(p.document[offset:p.decoder.InputOffset()])) != "" {
				err = p.refuse(reason.XMLNotWellFormed, "there is text outside the root element")
			}
			p.text = append(p.text, token...)
		case xml.Directive:
			err = p.refuse(reason.XMLNotWellFormed, "a DTD or an entity is not accepted; remove the declaration")
		case xml.ProcInst:
			if strings.EqualFold(token.Target, "xml") && offset > 0 {
				err = p.refuse(reason.XMLNotWellFormed, "nothing may come before the XML declaration")
			}
		}
		if err != nil {
			return err
		}
	}
}

func (p *parser) finish(cause error) error {
	if refusal, ours := errors.AsType[*apierror.Error](cause); ours {
		return refusal
	}
	if syntax, is := errors.AsType[*xml.SyntaxError](cause); is {
		return p.refuse(reason.XMLNotWellFormed, "%s", syntax.Msg)
	}
	switch {
	case !errors.Is(cause, io.EOF):
		return p.refuse(reason.XMLNotWellFormed, "%v", cause)
	case p.current != p.top:
		return p.refuse(reason.XMLNotWellFormed, "the document ends inside <%s>", p.current.Name.Local)
	case len(p.top.Children) == 0:
		return p.refuse(reason.XMLNotWellFormed, "there is no element")
	}
	return nil
}

func (p *parser) open(tag xml.StartElement, offset int) error {
	p.elements++
	switch {
	case p.current == p.top && p.elements > 1:
		return p.refuse(reason.XMLNotWellFormed, "<%s> is a second root element", tag.Name.Local)
	case len(p.starts) == MaxDepth:
		return p.refuse(reason.LimitExceeded, "elements nest deeper than the limit of %d", MaxDepth)
	case p.elements > maxElements:
		return p.refuse(reason.LimitExceeded, "there are more elements than the limit of %d", maxElements)
	case len(tag.Attr) > maxAttributes:
		return p.refuse(reason.LimitExceeded, "<%s> has more attributes than the limit of %d", tag.Name.Local, maxAttributes)
	}
	p.flush()
	e := &Element{Prefix: tag.Name.Space, Scope: p.current.Scope, Parent: p.current}
	e.Line, _ = p.decoder.InputPos()
	attrs, err := p.bind(e, tag.Attr)
	if err != nil {
		return err
	}
	e.Name, err = p.resolve(e.Scope, tag.Name)
	if err != nil {
		return err
	}
	for _, attr := range attrs {
		if attr.Name.Space != "" || strings.Contains(attr.Name.Local, ":") {
			attr.Name, err = p.resolve(e.Scope, attr.Name)
			if err != nil {
				return err
			}
		}
		if e.AttrIndex(attr.Name) >= 0 {
			return p.refuse(reason.XMLNotWellFormed, "<%s> repeats the attribute %s", tag.Name.Local, attr.Name.Local)
		}
		e.Attrs = append(e.Attrs, attr)
	}
	p.current.Children = append(p.current.Children, e)
	p.current, p.starts = e, append(p.starts, offset)
	return nil
}

// bind adds the namespace declarations of a start tag to its element's scope, and returns the other attributes.
func (p *parser) bind(e *Element, attrs []xml.Attr) (others []xml.Attr, err error) {
	for _, attr := range attrs {
		prefix := attr.Name.Local
		if attr.Name == (xml.Name{Local: "xmlns"}) {
			prefix = ""
		} else if attr.Name.Space != "xmlns" {
			others = append(others, attr)
			continue
		}
		reserved := prefix == "xmlns" || attr.Value == "http://www.w3.org/2000/xmlns/" || (prefix == "xml") != (attr.Value == NamespaceXML)
		if reserved || prefix != "" && (attr.Value == "" || !IsName(prefix)) {
			return nil, p.refuse(reason.XMLNotWellFormed, "the prefix %q cannot be bound to %q", prefix, attr.Value)
		}
		bindings, own := 0, true
		for s := e.Scope; s != nil; s, bindings = s.Outer, bindings+1 {
			own = own && s != e.Parent.Scope
			if own && s.Prefix == prefix {
				return nil, p.refuse(reason.XMLNotWellFormed, "the prefix %q is declared twice", prefix)
			}
		}
		if bindings >= maxBindings {
			return nil, p.refuse(reason.LimitExceeded, "more namespaces are in scope than the limit of %d", maxBindings)
		}
		e.Scope = &Scope{prefix, attr.Value, e.Scope}
	}
	return others, nil
}

func (p *parser) resolve(scope *Scope, name xml.Name) (xml.Name, error) {
	namespace, bound := scope.Lookup(name.Space)
	if !bound {
		return name, p.refuse(reason.XMLNotWellFormed, "the prefix %q is not bound to a namespace", name.Space)
	}
	if !IsName(name.Local) {
		return name, p.refuse(reason.XMLNotWellFormed, "%q is not a name", name.Local)
	}
	return xml.Name{Space: namespace, Local: name.Local}, nil
}

func (p *parser) close(tag xml.EndElement) error {
	e := p.current
	if e == p.top || tag.Name != (xml.Name{Space: e.Prefix, Local: e.Name.Local}) {
		return p.refuse(reason.XMLNotWellFormed, "</%s> does not end the element that is open", tag.Name.Local)
	}
	p.flush()
	last := len(p.starts) - 1
	e.Source = p.document[p.starts[last]:p.decoder.InputOffset()]
	p.current, p.starts = e.Parent, p.starts[:last]
	return nil
}

// flush gives the text since the last tag, whatever comments and CDATA sections split it, to its element.
func (p *parser) flush() {
	if siblings := p.current.Children; len(siblings) > 0 {
		siblings[len(siblings)-1].Tail = string(p.text)
	} else {
		p.current.Text = string(p.text)
	}
	p.text = p.text[:0]
}

// IsName reports whether text is an XML name without a colon.
func IsName(text string) bool {
	for i, c := range []byte(text) {
		if c >= utf8.RuneSelf { // Only encoding/xml has the tables for other scripts.
			token, _ := xml.NewDecoder(strings.NewReader("<" + text + ">")).RawToken()
			tag, _ := token.(xml.StartElement)
			return tag.Name.Local == text && !strings.Contains(text, ":")
		}
		letter := c == '_' || 'a' <= c|0x20 && c|0x20 <= 'z'
		if !letter && (i == 0 || c != '-' && c != '.' && (c < '0' || c > '9')) {
			return false
		}
	}
	return text != ""
}
