package groupfile

import (
	"fmt"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/format/yamljson"
)

// readDocuments reads JSON or YAML: a group, a list of groups, or such a list under "groups", as the API gives it.
func readDocuments(text string) (*bulk.File, error) {
	roots, err := yamljson.ParseAll(text)
	if err != nil {
		return nil, err
	}
	file := &bulk.File{}
	for _, root := range roots {
		for _, n := range groupNodes(file, root) {
			readGroup(file, n)
		}
	}
	return file, nil
}

func groupNodes(file *bulk.File, root yamljson.Node) []yamljson.Node {
	if root.Kind == yamljson.List {
		return root.Children
	}
	list, found := child(root, "groups")
	switch {
	case root.Kind == yamljson.Map && len(root.Children) == 0:
		return nil // The API's list of no groups.
	case !found:
		return []yamljson.Node{root}
	case list.Kind != yamljson.List:
		file.Problems.Add(bulk.Place{Line: list.Line}, "groups must be a list")
		return nil
	}
	for _, n := range root.Children {
		switch {
		case n.Key == "nextPageToken" && n.Text != "":
			file.Notes = append(file.Notes, "The file has a nextPageToken, so it is only one page of a list.")
		case n.Key != "nextPageToken" && n.Key != "groups":
			file.Problems.Add(bulk.Place{Line: n.Line}, "unknown field %s beside groups", apierror.Quote(n.Key))
		}
	}
	return list.Children
}

func child(n yamljson.Node, keys ...string) (yamljson.Node, bool) {
	if i := slices.IndexFunc(n.Children, func(c yamljson.Node) bool { return slices.Contains(keys, c.Key) }); i >= 0 {
		return n.Children[i], true
	}
	return n, false
}

func readGroup(file *bulk.File, n yamljson.Node) {
	entry := bulk.Entry{At: bulk.Place{Line: n.Line}, Group: &gmsv1.Group{}}
	if n.Kind != yamljson.Map {
		file.Problems.Add(entry.At, "expected a group, as an object with keys and values")
		return
	}
	_, err := yamljson.Decode(n, entry.Group)
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			file.Problems = append(file.Problems, located(err, entry.At))
		}
	}
	id, hasID := child(n, "id")
	entry.At.Line = id.Line
	switch {
	case !hasID:
		file.Problems.Add(entry.At, "the group has no id, so a second import could not find it; give it one")
		return
	case entry.Group.GetTemporary() != nil:
		file.Notes = append(file.Notes, skippedTemporary(entry.Group))
		return
	}
	entry.Given = givenIn(n, bulk.GroupFields)
	members, named := child(n, "members")
	entry.HasRoster = named && (len(members.Children) > 0 || !entry.Group.GetMembersOmitted())
	// The two differ only after a problem.
	if values := entry.Group.GetMembers(); len(values) == len(members.Children) {
		for i, item := range members.Children {
			entry.Members = append(entry.Members,
				bulk.Member{At: bulk.Place{Line: item.Line}, Value: values[i], Given: givenIn(item, bulk.MemberFields)})
		}
	}
	file.Entries = append(file.Entries, entry)
}

func skippedTemporary(g *gmsv1.Group) string {
	return fmt.Sprintf("Skipped %s, which is a temporary group: only a regroup forms one.", g.GetId())
}

// located takes the line, if there is one, from the start of an error's text.
func located(err error, at bulk.Place) bulk.Problem {
	cause := err.Error()
	if _, err := fmt.Sscanf(cause, "line %d:", &at.Line); err == nil {
		_, cause, _ = strings.Cut(cause, ": ")
	}
	return bulk.Problem{At: at, Cause: cause}
}

// givenIn returns the fields that an object names. A section that is null names all of its fields.
func givenIn(object yamljson.Node, fields []*bulk.Field) (given []bulk.Given) {
	for _, f := range fields {
		n, found := object, false
		for _, step := range f.Steps {
			n, found = child(n, step.JSONName(), step.TextName())
			if !found || n.Kind == yamljson.Null {
				break
			}
		}
		if found {
			given = append(given, bulk.Given{Field: f, At: bulk.Place{Line: n.Line}})
		}
	}
	return given
}
