package files

import (
	"fmt"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/format/yamljson"
)

// completeKey marks a document whose records are to be exactly as it says: an import resets what they leave out.
const completeKey = "complete"

// documentReader reads JSON or YAML: a record, a list of records, or such a list under "groups" or "users", as the API gives it.
type documentReader struct {
	file *bulk.File
	// first is the index of the current document's first entry, and isComplete its mark.
	first      int
	isComplete bool
}

func readDocuments(r *bulk.Resource, text string) (*bulk.File, error) {
	d := documentReader{file: &bulk.File{Resource: r}}
	err := yamljson.ParseEach(text, r.Plural, func(root yamljson.Node, continues bool) {
		if !continues {
			d.endDocument()
		}
		for _, n := range d.recordNodes(root) {
			d.record(n)
		}
	})
	d.endDocument()
	return d.file, err
}

func (d *documentReader) endDocument() {
	for i := d.first; d.isComplete && i < len(d.file.Entries); i++ {
		entry := &d.file.Entries[i]
		entry.Complete = true
		entry.HasRoster = entry.HasRoster || d.file.Resource == bulk.Groups && !bulk.AsGroup(entry.Value).GetMembersOmitted()
	}
	d.first, d.isComplete = len(d.file.Entries), false
}

var importCommands = map[string]string{bulk.Groups.Plural: "gms import", bulk.Users.Plural: "gms user import"}

func (d *documentReader) recordNodes(root yamljson.Node) []yamljson.Node {
	if root.Kind == yamljson.List {
		return root.Children
	}
	file, key := d.file, d.file.Resource.Plural
	list, found := child(root, key)
	other, listsOthers := child(root, bulk.Groups.Plural, bulk.Users.Plural)
	_, hasID := child(root, "id")
	switch {
	case root.Kind == yamljson.Map && len(root.Children) == 0:
		return nil // The API's empty list.
	case !found && listsOthers && !hasID:
		file.Problems.Add(bulk.Place{Line: other.Line}, `the file lists %s, which are for "%s"`, other.Key, importCommands[other.Key])
		return nil
	case !found:
		return []yamljson.Node{root}
	case list.Kind != yamljson.List:
		file.Problems.Add(bulk.Place{Line: list.Line}, "%s must be a list", key)
		return nil
	}
	for _, n := range root.Children {
		var err error
		switch n.Key {
		case key:
		case completeKey:
			d.isComplete, err = yamljson.ParseBool(n.Text)
		case "nextPageToken":
			if n.Text != "" {
				file.IsOnePage = true
				file.Notes = append(file.Notes, "The file has a nextPageToken, so it is only one page of a list.")
			}
		default:
			err = fmt.Errorf("unknown field %s beside %s", apierror.Quote(n.Key), key)
		}
		if err != nil {
			file.Problems.Add(bulk.Place{Line: n.Line}, "%v", err)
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

func (d *documentReader) record(n yamljson.Node) {
	file, r := d.file, d.file.Resource
	entry := bulk.Entry{At: bulk.Place{Line: n.Line}, Value: r.New("")}
	if n.Kind != yamljson.Map {
		file.Problems.Add(entry.At, "expected a %s, as an object with keys and values", r.Noun)
		return
	}
	_, err := yamljson.Decode(n, entry.Value)
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			file.Problems = append(file.Problems, located(err, entry.At))
		}
	}
	for _, w := range yamljson.MissingCoordinates(n) {
		file.Warnings.Add(bulk.Place{Line: w.Line}, "%s", w.Cause)
	}
	id, hasID := child(n, "id")
	entry.At.Line = id.Line
	g := bulk.AsGroup(entry.Value)
	switch {
	case !hasID:
		file.Problems.Add(entry.At, "the %s has no id, so a second import could not find it; give it one", r.Noun)
		return
	case g.GetTemporary() != nil:
		file.Notes = append(file.Notes, skippedTemporary(g))
		return
	}
	entry.Given = givenIn(n, r.Fields)
	if members, named := child(n, "members"); named && g != nil {
		entry.HasRoster = len(members.Children) > 0 || !g.GetMembersOmitted()
		// The two differ only after a problem.
		if values := g.GetMembers(); len(values) == len(members.Children) {
			for i, item := range members.Children {
				member := file.NewMember(bulk.Place{Line: item.Line}, values[i], givenIn(item, bulk.MemberFields))
				entry.Members = append(entry.Members, member)
			}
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
