package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// Parse returns the root of a document. Prefixes that it does not declare are looked up in outer.
func Parse(document []byte, outer *Scope) (*Element, error) {
	return Limits{SpareBytes: 32 << 10}.Parse(document, outer)
}

// Parse is the function Parse with other limits.
func (l Limits) Parse(document []byte, outer *Scope) (*Element, error) {
	// UTF-16 without a byte-order mark is valid UTF-8 that is half zeros.
	if !utf8.Valid(document) || bytes.IndexByte(document[:min(2, len(document))], 0) >= 0 {
		return nil, apierror.New(codes.InvalidArgument, reason.XMLNotUTF8, "the document is not in UTF-8; save it in that encoding")
	}
	document = bytes.TrimPrefix(document, []byte("\uFEFF"))
	p := &parser{document: document, decoder: xml.NewDecoder(bytes.NewReader(document)), top: &Element{Scope: outer}}
	p.current = p.top
	p.left = l
	p.left.SpareBytes += budgetPerByte * len(document)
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
	text     strings.Builder
	elements int
	// left is what remains of the limits.
	left Limits
}

func (p *parser) refuse(reason, format string, args ...any) error {
	line, _ := p.decoder.InputPos()
	return apierror.New(codes.InvalidArgument, reason, "line %d: %.200s", line, fmt.Sprintf(format, args...))
}

func (p *parser) run() error {
	for {
		offset := int(p.decoder.InputOffset())
		if countAttributes(p.document[offset:]) > maxAttributes {
			return p.refuse(reason.LimitExceeded, "an element has more attributes than the limit of %d", maxAttributes)
		}
		if p.left.SpareBytes < 0 {
			return p.refuse(reason.LimitExceeded, "there are more elements and attributes than a document of this size may have")
		}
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
			p.left.SpareBytes -= tokenCost
			p.text.Grow(len(token)) // It doubles, where Write alone would copy more often.
			p.text.Write(token)
		case xml.Comment:
			p.left.SpareBytes -= tokenCost
		case xml.Directive:
			err = p.refuse(reason.XMLNotWellFormed, "a DTD or an entity is not accepted; remove the declaration")
		case xml.ProcInst:
			p.left.SpareBytes -= tokenCost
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
	p.charge(e, len(tag.Attr))
	e.Attrs = attrs[:0]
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
	p.current = e
	p.starts = append(p.starts, offset)
	return nil
}

func (p *parser) charge(e *Element, attributes int) {
	if e.Name == p.left.Item && p.left.Items > 0 {
		p.left.Items--
		p.left.SpareBytes += elementCost + attributeCost
	}
	p.left.SpareBytes -= elementCost + attributes*attributeCost
}

// bind adds the namespace declarations of a start tag to its element's scope, and returns the other attributes.
func (p *parser) bind(e *Element, attrs []xml.Attr) ([]xml.Attr, error) {
	others := attrs[:0]
	for _, attr := range attrs {
		prefix := attr.Name.Local
		if attr.Name == (xml.Name{Local: "xmlns"}) {
			prefix = ""
		} else if attr.Name.Space != "xmlns" {
			others = append(others, attr)
			continue
		}
		if len(attr.Value) > maxNamespaceBytes {
			return nil, p.refuse(reason.LimitExceeded, "a namespace is longer than the limit of %d bytes", maxNamespaceBytes)
		}
		reserved := prefix == "xmlns" || attr.Value == "http://www.w3.org/2000/xmlns/" || (prefix == "xml") != (attr.Value == NamespaceXML)
		if reserved || prefix != "" && (attr.Value == "" || !isNamePart(prefix)) {
			return nil, p.refuse(reason.XMLNotWellFormed, "the prefix %.80q cannot be bound to %.80q", prefix, attr.Value)
		}
		bindings, own := 0, true
		for s := e.Scope; s != nil; s, bindings = s.Outer, bindings+1 {
			own = own && s != e.Parent.Scope
			if own && s.Prefix == prefix {
				return nil, p.refuse(reason.XMLNotWellFormed, "the prefix %.80q is declared twice", prefix)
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
		return name, p.refuse(reason.XMLNotWellFormed, "the prefix %.80q is not bound to a namespace", name.Space)
	}
	if !isNamePart(name.Local) {
		return name, p.refuse(reason.XMLNotWellFormed, "%.80q is not a name", name.Local)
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

// flush stores the text since the last tag, joined across comments and CDATA sections.
func (p *parser) flush() {
	if siblings := p.current.Children; len(siblings) > 0 {
		siblings[len(siblings)-1].Tail = p.text.String()
	} else {
		p.current.Text = p.text.String()
	}
	p.text.Reset()
}

// isNamePart is IsName for one side of the colon in a name whose characters encoding/xml has checked.
func isNamePart(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	return (first == '_' || unicode.IsLetter(first)) && !strings.Contains(text, ":")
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
