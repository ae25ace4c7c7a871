package xcap

import (
	"encoding/xml"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/xmltree"
)

// inMark reports whether an element is, or is part of, what only a regroup writes.
func inMark(e *xmltree.Element) bool {
	for ; e != nil; e = e.Parent {
		if e.Is(groupxml.NamespaceGroupInfo, "on-network-temporary") || e.Is(groupxml.NamespaceGroupInfo, "on-network-regrouped") {
			return true
		}
	}
	return false
}

// putElement is RFC 4825 clauses 8.2.3 and 8.2.4.
func (s *selector) putElement(top *xmltree.Element, body []byte) (status int, err error) {
	last := s.steps[len(s.steps)-1]
	parent := walk(top, s.steps[:len(s.steps)-1])
	if parent == nil {
		return 0, conflict(noParent, "the element that would hold this one does not exist")
	}
	e, err := s.parseFragment(body, parent)
	if err != nil {
		return 0, err
	}
	if parent != top {
		e.Parent = parent
	}
	switch found := last.matches(parent); {
	case inMark(e):
		return 0, errMarks
	case len(found) == 1:
		status = http.StatusOK
		parent.Children[slices.Index(parent.Children, found[0])] = e
	case len(found) == 0 && parent != top:
		status = http.StatusCreated
		insert(e, last)
	}
	if walk(top, s.steps) != e {
		return 0, conflict(cannotInsert, "afterwards the node selector would not match this element, and it alone")
	}
	return status, nil
}

// parseFragment takes prefixes from the document and, since a client's own are not kept there, from the query.
func (s *selector) parseFragment(body []byte, parent *xmltree.Element) (*xmltree.Element, error) {
	scope := parent.Scope
	for b := s.bindings; b != nil; b = b.Outer {
		if _, bound := scope.Lookup(b.Prefix); !bound {
			scope = &xmltree.Scope{Prefix: b.Prefix, Namespace: b.Namespace, Outer: scope}
		}
	}
	e, err := groupxml.ParseElement(body, scope)
	if apierror.Reason(err) == reason.XMLNotWellFormed {
		return nil, conflict(notFragment, "%v", err)
	}
	if err == nil && len(s.steps)-1+depth(e) > xmltree.MaxDepth {
		return nil, conflict(constraintFailure, "elements would nest deeper than the limit of %d", xmltree.MaxDepth)
	}
	return e, err
}

func depth(e *xmltree.Element) (deepest int) {
	for _, child := range e.Children {
		deepest = max(deepest, depth(child))
	}
	return deepest + 1
}

// insert adds an element to its parent: at the step's position, or else after the last of its name.
func insert(e *xmltree.Element, s step) {
	parent, named := e.Parent, s.named(e.Parent)
	at := len(parent.Children)
	switch {
	case len(named) == 0:
	case s.position == 1:
		at = slices.Index(parent.Children, named[0])
	case s.position > 1 && s.position <= len(named):
		at = slices.Index(parent.Children, named[s.position-2]) + 1
	default:
		at = slices.Index(parent.Children, named[len(named)-1]) + 1
	}
	parent.Children = slices.Insert(parent.Children, at, e)
	if len(named) == 0 {
		groupxml.Arrange(e)
	}
}

func (s *selector) putAttribute(top *xmltree.Element, body []byte) (status int, err error) {
	if !utf8.Valid(body) {
		return 0, conflict(notUTF8, "the value is not in UTF-8")
	}
	// Clients differ on whether the body has the quotes.
	literal := xmltree.Trim(strings.TrimPrefix(string(body), "\uFEFF"))
	if !strings.HasPrefix(literal, `"`) && !strings.HasPrefix(literal, "'") {
		literal = quoted(literal)
	}
	value, err := parseAttributeValue(literal)
	e := walk(top, s.steps)
	switch {
	case err != nil:
		return 0, conflict(notAttributeValue, "%v", err)
	case e == nil:
		return 0, conflict(noParent, "the element that would hold this attribute does not exist")
	case inMark(e):
		return 0, errMarks
	case e.AttrIndex(s.attribute) < 0:
		status = http.StatusCreated
		e.Attrs = append(e.Attrs, xml.Attr{Name: s.attribute, Value: value})
	default:
		status = http.StatusOK
		e.Attrs[e.AttrIndex(s.attribute)].Value = value
	}
	if walk(top, s.steps) != e {
		return 0, conflict(cannotInsert, "afterwards the node selector would not match this attribute")
	}
	return status, nil
}

// delete is RFC 4825 clause 8.4.
func (s *selector) delete(top *xmltree.Element) (status int, err error) {
	e := walk(top, s.steps)
	switch {
	case e == nil || s.attribute.Local != "" && e.AttrIndex(s.attribute) < 0:
		return 0, errNoNode
	case inMark(e):
		return 0, errMarks
	case s.attribute.Local != "":
		i := e.AttrIndex(s.attribute)
		e.Attrs = slices.Delete(e.Attrs, i, i+1)
		return http.StatusOK, nil
	case e.Parent == nil:
		return 0, conflict(schemaViolation, "a document needs its root; DELETE the document instead")
	case e.Is(groupxml.NamespacePolicy, "ruleset"):
		// A document without one gets the default rule, which may grant more than this did.
		return 0, conflict(cannotDelete, "a group always has a ruleset; replace it, or delete its rules")
	}
	e.Remove()
	if walk(top, s.steps) != nil {
		return 0, conflict(cannotDelete, "afterwards the node selector would match another element; select by an attribute, not a position")
	}
	return http.StatusOK, nil
}
