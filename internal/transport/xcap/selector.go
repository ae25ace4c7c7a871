package xcap

import (
	"encoding/xml"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/xmltree"
)

// selector is a node selector (RFC 4825 clause 6.3).
type selector struct {
	steps []step
	// attribute has a name if the selector ends in one.
	attribute  xml.Name
	namespaces bool
	// bindings has the prefixes of the URI's query.
	bindings *xmltree.Scope
	// home is the domain of short IDs.
	home string
}

type step struct {
	// name is zero for "*".
	name xml.Name
	// position counts from 1, and is 0 if there is none.
	position int
	// test has a name if the step tests an attribute.
	test xml.Attr
	// testID is the test's value as a canonical ID in the domain home, or "" if it cannot be one.
	testID, home string
}

const maxBindings = 32

var (
	stepPattern    = regexp.MustCompile(`^([^/\[\]@]+)(?:\[(\d{1,9})\])?(?:\[@([^=\]]+)=("[^"]*"|'[^']*')\])?(/|$)`)
	bindingPattern = regexp.MustCompile(`^\s*xmlns\(\s*([^=\s]+)\s*=\s*((?:[^()^]|\^[()^])+)\)`)
	// The escapes of the XPointer framework.
	circumflexes = strings.NewReplacer("^(", "(", "^)", ")", "^^", "^")
)

// parseSelector takes a selector and a query whose percent-encoding has been undone.
func parseSelector(text, query, defaultNamespace, home string) (s *selector, err error) {
	s = &selector{home: home}
	s.bindings, err = parseBindings(query)
	if err != nil {
		return nil, err
	}
	for more := true; more; {
		if name, isAttribute := strings.CutPrefix(text, "@"); isAttribute && len(s.steps) > 0 {
			s.attribute, err = s.resolve(name, "")
			return s, err
		}
		s.namespaces = text == "namespace::*" && len(s.steps) > 0
		if s.namespaces {
			break
		}
		parts := stepPattern.FindStringSubmatch(text)
		if parts == nil || len(s.steps) == xmltree.MaxDepth {
			return nil, fmt.Errorf(`%s is not a step such as entry, entry[2] or entry[@uri="..."]`, apierror.Quote(text))
		}
		next, err := s.parseStep(parts, defaultNamespace)
		if err != nil {
			return nil, err
		}
		s.steps = append(s.steps, next)
		text = text[len(parts[0]):]
		more = parts[5] != ""
	}
	return s, nil
}

func (s *selector) parseStep(parts []string, defaultNamespace string) (next step, err error) {
	if parts[1] != "*" {
		next.name, err = s.resolve(parts[1], defaultNamespace)
		if err != nil {
			return next, err
		}
	}
	next.position, _ = strconv.Atoi(parts[2])
	if next.position == 0 && parts[2] != "" {
		return next, errors.New("positions count from 1")
	}
	if parts[3] == "" {
		return next, nil
	}
	next.test.Name, err = s.resolve(parts[3], "")
	if err != nil {
		return next, err
	}
	next.test.Value, err = parseAttributeValue(parts[4])
	next.home = s.home
	next.testID, _ = mcpttid.Parse(next.test.Value, s.home)
	return next, err
}

func parseBindings(query string) (scope *xmltree.Scope, err error) {
	for count := 0; strings.TrimSpace(query) != ""; count++ {
		parts := bindingPattern.FindStringSubmatch(query)
		if parts == nil || count == maxBindings {
			return nil, fmt.Errorf(
				"the query must be up to %d bindings such as xmlns(cp=urn:ietf:params:xml:ns:common-policy)", maxBindings)
		}
		scope = &xmltree.Scope{Prefix: parts[1], Namespace: circumflexes.Replace(parts[2]), Outer: scope}
		query = query[len(parts[0]):]
	}
	return scope, nil
}

func (s *selector) resolve(qualified, defaultNamespace string) (xml.Name, error) {
	prefix, local, hasPrefix := strings.Cut(qualified, ":")
	if !xmltree.IsName(prefix) || hasPrefix && !xmltree.IsName(local) || prefix == "xmlns" {
		return xml.Name{}, fmt.Errorf("%s is not the name of an element or attribute", apierror.Quote(qualified))
	}
	if !hasPrefix {
		return xml.Name{Space: defaultNamespace, Local: qualified}, nil
	}
	namespace, bound := s.bindings.Lookup(prefix)
	if !bound {
		return xml.Name{}, fmt.Errorf("the prefix %s is not bound; add ?xmlns(PREFIX=NAMESPACE) to the URI", apierror.Quote(prefix))
	}
	return xml.Name{Space: namespace, Local: local}, nil
}

// parseAttributeValue reads an AttValue of XML, with its quotes.
func parseAttributeValue(literal string) (string, error) {
	e, err := xmltree.Parse([]byte("<a b="+literal+"/>"), nil)
	if err != nil || strings.Count(literal, literal[:1]) != 2 {
		return "", fmt.Errorf("%s is not the value of an attribute", apierror.Quote(literal))
	}
	return e.Attr("b"), nil
}

// onlyEntry reports whether a selector reaches at most one member's entry, and returns that member or "".
// A request for such a part needs no other member, so its cost does not follow the size of the group.
func (s *selector) onlyEntry() (user string, ok bool) {
	if s == nil {
		return "", false
	}
	const listStep, entryStep = 2, 3
	mayMatch := func(i int, local string) bool { return s.steps[i].name.Local == "" || s.steps[i].name.Local == local }
	switch {
	case len(s.steps) > listStep && !mayMatch(listStep, "list"):
		return "", true
	case len(s.steps) <= entryStep:
		return "", s.attribute.Local != "" || s.namespaces
	case !mayMatch(entryStep, "entry"):
		return "", true
	}
	entry := s.steps[entryStep]
	return entry.testID, entry.position == 0 && entry.test.Name == xml.Name{Local: "uri"}
}

// named returns the children that a step's name matches.
func (s step) named(parent *xmltree.Element) []*xmltree.Element {
	return slices.DeleteFunc(slices.Clone(parent.Children), func(e *xmltree.Element) bool { return s.name.Local != "" && e.Name != s.name })
}

func (s step) matches(parent *xmltree.Element) []*xmltree.Element {
	found := s.named(parent)
	if s.position > 0 {
		found = found[min(s.position-1, len(found)):min(s.position, len(found))]
	}
	if s.test.Name.Local == "" {
		return found
	}
	// The exact spelling comes first, since a rule may list several spellings of one ID.
	passes := func(e *xmltree.Element) bool { return slices.Contains(e.Attrs, s.test) }
	if s.testID != "" && !slices.ContainsFunc(found, passes) {
		passes = s.hasTestID
	}
	return slices.DeleteFunc(found, func(e *xmltree.Element) bool { return !passes(e) })
}

func (s step) hasTestID(e *xmltree.Element) bool {
	if !groupxml.HoldsID(e.Name, s.test.Name) {
		return false
	}
	id, _ := mcpttid.Parse(e.Attr(s.test.Name.Local), s.home)
	return id == s.testID
}

// walk returns the element that steps lead to from above the root, or nil if any matches none, or several.
func walk(top *xmltree.Element, steps []step) *xmltree.Element {
	for _, s := range steps {
		found := s.matches(top)
		if len(found) != 1 {
			return nil
		}
		top = found[0]
	}
	return top
}

// above returns an element whose only child is the root of a document.
func above(document []byte) (*xmltree.Element, error) {
	root, err := xmltree.Trusted.Parse(document, nil)
	if err != nil {
		return nil, err
	}
	return &xmltree.Element{Children: []*xmltree.Element{root}}, nil
}
