package xcap

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/transport/httpapi"
)

const namespaceCaps = "urn:ietf:params:xml:ns:xcap-caps"

// caps is the document of RFC 4825 clause 12.
var caps = []byte(xmltree.Declaration + `<xcap-caps xmlns="` + namespaceCaps + `">
  <auids><auid>xcap-caps</auid><auid>` + AUID + `</auid></auids>
  <extensions/>
  <namespaces>
    <namespace>` + strings.Join([]string{
	namespaceCaps, namespaceError, groupxml.NamespaceListService, groupxml.NamespaceResourceLists, groupxml.NamespacePolicy,
	groupxml.NamespaceOMAPolicy, groupxml.NamespaceOMAExtensions, groupxml.NamespaceGroupInfo, groupxml.NamespaceGMOP,
}, "</namespace>\n    <namespace>") + `</namespace>
  </namespaces>
</xcap-caps>
`)

var capsEtag = fmt.Sprintf("%.8X", sha256.Sum256(caps))

// documentKey identifies a rendered document in the cache.
type documentKey struct {
	id, etag    string
	audience    policy.Audience
	withMembers bool
}

// document returns the caller's document at the address, or nil.
func (x *exchange) document(withMembers bool) *groups.Document {
	r := x.reader()
	return x.documentIn(r, x.Group(r), withMembers)
}

// documentIn leaves out the members that the request's node selector cannot reach.
func (x *exchange) documentIn(r groups.Reader, id string, withMembers bool) *groups.Document {
	if user, isNarrow := x.node.onlyEntry(); withMembers && isNarrow {
		return r.DocumentWithEntry(id, user)
	}
	return r.Document(id, withMembers)
}

func (x *exchange) reader() groups.Reader { return x.Groups.Reader(x.caller) }

func (x *exchange) get() error {
	if x.isCaps {
		return x.answerRead(capsEtag, typeCaps, func() []byte { return caps })
	}
	return x.getGroup(true)
}

func (x *exchange) getGroup(withMembers bool) error {
	r := x.reader()
	id := x.Group(r)
	etag := r.DocumentEtag(id)
	if etag == "" {
		return errNoDocument
	}
	render := func() []byte {
		d := x.documentIn(r, id, withMembers)
		// Servers need the timers, and an administrator who saved a document without them would delete them.
		d.Options.OmitDurations = x.OmitDurations && d.Options.ForRadio
		return groupxml.Marshal(d.Group, d.Options)
	}
	// Users' documents differ and are seldom read twice, and a narrow one is cheap, so neither is cached.
	if _, isNarrow := x.node.onlyEntry(); isNarrow || r.Audience.Member() != "" {
		return x.answerRead(etag, typeGroup, render)
	}
	return x.answerRead(etag, typeGroup, func() []byte {
		return x.rendered.Get(documentKey{id, etag, r.Audience, withMembers}, func() ([]byte, int) {
			document := bytes.Clone(render())
			return document, len(document)
		})
	})
}

// answerRead renders a document only if the answer needs it.
func (x *exchange) answerRead(etag, mediaType string, render func() []byte) (err error) {
	unchanged := httpapi.FailsIfNoneMatch(x.r.Header, etag)
	var body []byte
	if !unchanged || x.node != nil {
		body = render()
	}
	if x.node != nil {
		mediaType, body, err = x.node.read(body)
		if err != nil {
			return err
		}
	}
	if httpapi.FailsIfMatch(x.r.Header, etag) {
		return errStale
	}
	x.setEtag(etag)
	if unchanged {
		x.w.WriteHeader(http.StatusNotModified)
	} else {
		x.send(http.StatusOK, mediaType, body)
	}
	return nil
}

var errNoNode = refuse(http.StatusNotFound, "the node selector matches nothing in the document, or more than one element")

// read returns the part of a document that a selector names (RFC 4825 clause 8.3).
func (s *selector) read(document []byte) (mediaType string, body []byte, err error) {
	top, err := above(document)
	if err != nil {
		return "", nil, err
	}
	e := walk(top, s.steps)
	switch {
	case e == nil:
		return "", nil, errNoNode
	case s.namespaces:
		return typeNamespaces, bindingsOf(e), nil
	case s.attribute.Local == "":
		return typeElement, e.Source, nil
	case e.AttrIndex(s.attribute) < 0:
		return "", nil, errNoNode
	}
	return typeAttribute, []byte(quoted(xmltree.Escape(e.Attrs[e.AttrIndex(s.attribute)].Value))), nil
}

// bindingsOf returns an element with nothing but the namespaces that are in its scope (RFC 4825 clause 10).
func bindingsOf(e *xmltree.Element) []byte {
	out, seen := []byte("<"+strings.TrimPrefix(e.Prefix+":"+e.Name.Local, ":")), map[string]bool{}
	for s := e.Scope; s != nil; s = s.Outer {
		if !seen[s.Prefix] {
			out = fmt.Appendf(out, ` %s="%s"`, strings.TrimSuffix("xmlns:"+s.Prefix, ":"), xmltree.Escape(s.Namespace))
		}
		seen[s.Prefix] = true
	}
	return append(out, "/>"...)
}
