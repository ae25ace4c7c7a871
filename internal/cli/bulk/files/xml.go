package files

import (
	"regexp"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/format/groupxml"
)

var declarationPattern = regexp.MustCompile(`^(<\?xml[^>]*\sencoding\s*=\s*["'])([\w.:-]+)`)

// declaredEncoding returns the code page that an XML declaration names, or "".
func declaredEncoding(data []byte) string {
	match := declarationPattern.FindSubmatch(data)
	// A declaration that can be read as ASCII is not in UTF-16, whatever it says.
	if match == nil || strings.HasPrefix(strings.ToUpper(string(match[2])), "UTF") {
		return ""
	}
	return string(match[2])
}

// readXML reads the group document of TS 24.481 clause 7.2.
func readXML(text, home string) (*bulk.File, error) {
	g, err := groupxml.Parse([]byte(declarationPattern.ReplaceAllString(text, "${1}UTF-8")), home)
	if err != nil {
		return nil, err
	}
	if g.GetTemporary() != nil {
		return &bulk.File{Resource: bulk.Groups, Notes: []string{skippedTemporary(g)}}, nil
	}
	entry := bulk.Entry{Value: g, Given: allOf(documentFields(g)), HasRoster: true, KeepUnshown: groupxml.KeepUnused}
	file := &bulk.File{Resource: bulk.Groups}
	ofMember := allOf(bulk.MemberFields)
	for _, member := range g.GetMembers() {
		entry.Members = append(entry.Members, file.NewMember(bulk.Place{}, member, ofMember))
	}
	file.Entries = []bulk.Entry{entry}
	return file, nil
}

func documentFields(g *gmsv1.Group) []*bulk.Field {
	return bulk.Under(bulk.Groups.Fields, groupxml.FieldsOf(g)...)
}

// otherFields returns those for which a group's document has no place.
func otherFields(g *gmsv1.Group, withKeys bool) []*bulk.Field {
	carried := documentFields(g)
	return slices.DeleteFunc(bulk.Groups.Exported(withKeys), func(f *bulk.Field) bool { return slices.Contains(carried, f) })
}

// NotInDocument names the settings of a group that its XML document leaves out.
func NotInDocument(g *gmsv1.Group, withKeys bool) (paths []string) {
	for _, f := range otherFields(g, withKeys) {
		// What lies unused in the off-network section is mostly defaults.
		if isUnused := g.GetOffNetwork().GetDisabled() && strings.HasPrefix(f.Path, "off_network."); f.IsSet(g) && !isUnused {
			paths = append(paths, f.Path)
		}
	}
	return paths
}

func allOf(fields []*bulk.Field) []bulk.Given {
	given := make([]bulk.Given, len(fields))
	for i, f := range fields {
		given[i].Field = f
	}
	return given
}
