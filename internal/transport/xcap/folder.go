package xcap

import (
	"iter"
	"net/url"
	"strings"

	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
)

// Folder is a collection of group documents, to which one can subscribe (RFC 5875 clause 4.1).
type Folder struct {
	// User is set for a folder of the users tree. Any other has every group.
	User string
	// Below is what a document's path has between the folder's, as it was written, and its last part.
	Below string
}

// ParseFolder reads a path below the XCAP root, with or without its last slash.
func ParseFolder(path, home string) (f Folder, ok bool) {
	trimmed, hasSlash := strings.CutSuffix(path, "/")
	if !hasSlash {
		f.Below = "/"
	}
	switch trimmed {
	case AUID:
		f.Below += "global/byGroupID/"
	case AUID + "/global":
		f.Below += "byGroupID/"
	case AUID + "/global/byGroupID", AUID + "/global/byGroup":
	default:
		user, isUsers := strings.CutPrefix(trimmed, AUID+"/users/")
		if !isUsers || strings.Contains(user, "/") {
			return f, false
		}
		f.User, _ = mcpttid.Parse(unescape(user), home)
		return f, f.User != ""
	}
	return f, true
}

// Candidates yields the ID of every group that the folder may have, perhaps twice.
func (f Folder) Candidates(r groups.Reader) iter.Seq[string] {
	return func(yield func(string) bool) {
		all := r.All()
		if f.User != "" {
			for id := range r.CreatedUnder(f.User) {
				if !yield(id) {
					return
				}
			}
			all = r.OfMember(f.User, "")
		}
		for g := range all {
			if !yield(g.GetId()) {
				return
			}
		}
	}
}

// Path returns what follows the folder in the address of a group's document, or "" if it has none that the reader may see.
// A user's folder has the documents that were created in it, and under their IDs the other groups of that user.
func (f Folder) Path(r groups.Reader, id string) string {
	g, members := r.Find(id)
	name, isCreatedHere := strings.CutPrefix(g.GetDocumentName(), f.User+"/")
	switch {
	case g == nil:
		return ""
	case f.User != "" && isCreatedHere:
		return f.Below + url.PathEscape(name)
	case f.User == "" || members.Has(f.User):
		return f.Below + url.PathEscape(id)
	}
	return ""
}
