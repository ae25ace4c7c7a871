package groupxml

import (
	"cmp"
	"encoding/xml"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/xmltree"
)

// complexType is an entry of complexTypes, compiled.
type complexType struct {
	namespace string
	model     string
	// content matches the children's tokens. It is nil for text.
	content *regexp.Regexp
	// order has the tokens as the model lists them.
	order      []string
	children   map[string]string
	attributes map[string]string
	required   []string
	// wildcard is "", "*" or OTHER.
	wildcard string
}

const otherToken = "OTHER"

var modelWord = regexp.MustCompile(`([a-zA-Z][\w-]*)(?::(\w+))?`)

func define(namespace, model, attributes string) *complexType {
	t := &complexType{namespace: namespace, children: map[string]string{}, attributes: map[string]string{}}
	t.model = strings.TrimSpace(modelWord.ReplaceAllString(model, "$1"))
	if model != "TEXT" {
		pattern := modelWord.ReplaceAllStringFunc(model, func(word string) string {
			name, typeName, _ := strings.Cut(word, ":")
			t.order, t.children[name] = append(t.order, name), typeName
			if name == "ANY" {
				return `(?:[^/]+/)`
			}
			return "(?:" + name + "/)"
		})
		t.content = regexp.MustCompile("^(?:" + strings.ReplaceAll(pattern, " ", "") + ")$")
	}
	for word := range strings.FieldsSeq(attributes) {
		word, required := strings.CutSuffix(word, "!")
		name, typeName, typed := strings.Cut(word, ":")
		if !typed {
			t.wildcard = word
			continue
		}
		name = attributeNamespaces[name] + name
		t.attributes[name] = typeName
		if required {
			t.required = append(t.required, name)
		}
	}
	return t
}

// token is what a child is to a content model.
func (t *complexType) token(child *xmltree.Element) string {
	switch child.Name.Space {
	case t.namespace, "":
		if _, listed := t.children[child.Name.Local]; listed && child.Name.Space != "" && child.Name.Local != otherToken {
			return child.Name.Local
		}
		return "!"
	}
	return otherToken
}

// validator checks a tree against the schemas, and leaves its values in canonical form.
type validator struct {
	ruleIDs map[string]bool
}

func validate(root *xmltree.Element, typeName string) error {
	return validator{map[string]bool{}}.element(root, typeName)
}

// element checks e against a type, or the global type of its name. An element of no known type may hold anything.
func (v validator) element(e *xmltree.Element, typeName string) error {
	if e.Name.Space == namespaceKeyTransport {
		return refuse(reason.XMLConstraintViolation, e, "is key material, which a group document does not carry; set it through the API")
	}
	typeName = cmp.Or(typeName, elementTypes[qualified(e.Name)])
	t := complexTypes[typeName]
	simple, isSimple := valueTypes[typeName]
	if isSimple {
		t = complexTypes["empty"]
	}
	if err := checkAttributes(e, t); err != nil {
		return err
	}
	hasText := tidyText(e)
	switch {
	case t == nil:
	case isSimple || t.content == nil:
		if len(e.Children) > 0 {
			return refuse(reason.XMLSchemaViolation, e, "must hold text only")
		}
		if isSimple {
			return checkValue(e, "", &e.Text, simple)
		}
	case hasText:
		return refuse(reason.XMLSchemaViolation, e, "cannot hold text")
	default:
		return v.content(e, typeName, t)
	}
	for _, child := range e.Children {
		if err := v.element(child, ""); err != nil {
			return err
		}
	}
	return nil
}

// tidyText drops white space that is only layout, and reports whether any text is left.
func tidyText(e *xmltree.Element) bool {
	if len(e.Children) == 0 {
		e.Text = e.Value()
		return e.Text != ""
	}
	if e.Value() != "" || slices.ContainsFunc(e.Children, func(child *xmltree.Element) bool { return xmltree.Trim(child.Tail) != "" }) {
		return true
	}
	e.Text = ""
	for _, child := range e.Children {
		child.Tail = ""
	}
	return false
}

func (v validator) content(e *xmltree.Element, typeName string, t *complexType) error {
	if typeName == "rule" {
		if v.ruleIDs[e.Attr("id")] {
			return refuse(reason.XMLSchemaViolation, e, "repeats the id %s", apierror.Quote(e.Attr("id")))
		}
		v.ruleIDs[e.Attr("id")] = true
	}
	// The schemas let these repeat a setting, which would leave open which one counts.
	holdsSettings := typeName == "listService" || typeName == "entry" || typeName == "actions"
	seen := map[xml.Name]bool{}
	var tokens strings.Builder
	for _, child := range e.Children {
		token := t.token(child)
		if token == "!" && t.model != "ANY*" {
			return refuse(reason.XMLSchemaViolation, child,
				"of the namespace %s cannot be in <%s>", apierror.Quote(child.Name.Space), e.Name.Local)
		}
		if _, standard := prefixes[child.Name.Space]; holdsSettings && standard && child.Name.Local != "anyExt" {
			if seen[child.Name] {
				return refuse(reason.XMLConstraintViolation, child, "is repeated; give it once")
			}
			seen[child.Name] = true
		}
		tokens.Grow(len(token) + 1)
		tokens.WriteString(token + "/")
		if err := v.element(child, t.children[token]); err != nil {
			return err
		}
	}
	if !t.content.MatchString(tokens.String()) {
		model := strings.ReplaceAll(t.model, otherToken, "(other namespaces)")
		return refuse(reason.XMLSchemaViolation, e, "must hold, in this order: %s", cmp.Or(model, "nothing"))
	}
	return nil
}

func attributeName(name xml.Name) string {
	if name.Space == "" || name.Space == NamespaceListService {
		return name.Space + name.Local
	}
	return qualified(name)
}

// checkAttributes takes nil for an element of no known type.
func checkAttributes(e *xmltree.Element, t *complexType) error {
	// Where an editor finds the schemas is not part of the group.
	e.Attrs = slices.DeleteFunc(e.Attrs, func(a xml.Attr) bool {
		return a.Name.Space == namespaceInstance && strings.HasSuffix(a.Name.Local, "chemaLocation")
	})
	t = cmp.Or(t, complexTypes["medium"])
	for i, a := range e.Attrs {
		name := attributeName(a.Name)
		typeName, declared := t.attributes[name]
		foreign := a.Name.Space != "" && a.Name.Space != t.namespace
		if a.Name.Space == namespaceInstance || !declared && t.wildcard != "*" && (t.wildcard != otherToken || !foreign) {
			return refuse(reason.XMLSchemaViolation, e, "cannot have the attribute %s", apierror.Quote(a.Name.Local))
		}
		// An empty xml:lang says that the language is not known.
		if simple, typed := valueTypes[cmp.Or(typeName, attributeTypes[name])]; typed && (name != "xml:lang" || a.Value != "") {
			if err := checkValue(e, "attribute "+name+" ", &e.Attrs[i].Value, simple); err != nil {
				return err
			}
		}
	}
	for _, name := range t.required {
		if !slices.ContainsFunc(e.Attrs, func(a xml.Attr) bool { return attributeName(a.Name) == name }) {
			return refuse(reason.XMLSchemaViolation, e, "lacks the attribute %s", name)
		}
	}
	return nil
}

func checkValue(e *xmltree.Element, what string, value *string, t valueType) error {
	canonical, valid := t.canonical(xmltree.Trim(*value))
	if !valid {
		return refuse(reason.XMLSchemaViolation, e, "%smust be %s, not %s", what, t.expected, apierror.Quote(*value))
	}
	*value = canonical
	return nil
}

// Arrange moves a child that was just added to the end of its parent to where the schema wants it.
func Arrange(child *xmltree.Element) {
	t := typeOf(child.Parent)
	if t == nil {
		return
	}
	siblings := child.Parent.Children
	rank := func(e *xmltree.Element) int { return slices.Index(t.order, t.token(e)) }
	for i := slices.Index(siblings, child); i > 0 && rank(siblings[i-1]) > rank(child); i-- {
		siblings[i-1], siblings[i] = child, siblings[i-1]
	}
}

func typeOf(e *xmltree.Element) *complexType {
	var local string
	if e.Parent != nil {
		if parent := typeOf(e.Parent); parent != nil {
			local = parent.children[parent.token(e)]
		}
	}
	return complexTypes[cmp.Or(local, elementTypes[qualified(e.Name)])]
}
