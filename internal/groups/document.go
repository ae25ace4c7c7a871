package groups

import (
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

var byDocumentName = state.NewIndex(table, func(g *records.Group) []string {
	if g.GetDocumentName() == "" {
		return nil
	}
	return []string{g.GetDocumentName()}
})

// byDocumentFolder has a named document under its user. An ID may have slashes, so every prefix that is an ID counts.
var byDocumentFolder = state.NewIndex(table, func(g *records.Group) (users []string) {
	name := g.GetDocumentName()
	for i := range min(len(name), mcpttid.MaxLength+1) {
		if name[i] == '/' && mcpttid.IsCanonical(name[:i]) {
			users = append(users, name[:i])
		}
	}
	return users
})

// CreatedUnder yields the IDs of the groups whose documents were created in a user's folder of the XCAP users tree.
// Whether the audience may know of them is not asked yet.
func (r Reader) CreatedUnder(user string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for id := range byDocumentFolder.Find(r.view, user) {
			if !yield(id) {
				return
			}
		}
	}
}

// named returns the ID of the group whose document has a name in the XCAP users tree, or "".
func named(v *state.View, name string) string {
	for id := range byDocumentName.Find(v, name) {
		return id
	}
	return ""
}

func (c *Change) nameDocument(id, name string) error {
	switch {
	case name == "":
	case c.Find(id) == nil:
		return policy.ErrGroupNotFound(id)
	case named(c.Tx.View, name) != "":
		return apierror.New(codes.Aborted, reason.DocumentExists, "another group's document is now at %s", apierror.Quote(name))
	default:
		c.Edit(id).DocumentName = name
	}
	return nil
}

// NameDocument gives a name to the document of a temporary group that the caller has just formed.
func (s *Service) NameDocument(ctx context.Context, caller policy.Caller, id, name string) error {
	return s.Change(ctx, caller.ID, func(c *Change) error { return c.nameDocument(id, name) })
}

// Document is what a caller's TS 24.481 document of a group holds. It must not be changed.
type Document struct {
	Group   *gmsv1.Group
	Options groupxml.Options
	// Etag changes when the document does.
	Etag string
	// Name is where the document was created in the users tree, or "".
	Name string
}

// Resolve returns the ID of the group whose document has a name in the users tree or, failing that, the first
// of some IDs that exists. It returns "" for none. Whether the audience may know of the group is not asked yet.
func (r Reader) Resolve(name string, ids []string) string {
	if id := named(r.view, name); id != "" {
		return id
	}
	for _, id := range ids {
		if Find(r.view, id) != nil {
			return id
		}
	}
	return ""
}

// Document reads a group by its canonical ID. It is nil if there is none that the audience may know of.
func (r Reader) Document(id string, withMembers bool) *Document {
	record, members := r.Find(id)
	if record == nil || r.Audience.Borrows(record.GetSettings()) {
		return nil
	}
	g, user := record.GetSettings(), r.Audience.Member()
	into := Find(r.view, g.GetRegroupedInto()).GetSettings()
	d := &Document{
		Group:   r.Audience.Group(g, members),
		Etag:    r.DocumentEtag(id),
		Name:    record.GetDocumentName(),
		Options: groupxml.Options{ForRadio: user != "", OmitMembers: !withMembers, RegroupedInto: into},
	}
	listing := r.Audience.Listing(g)
	switch {
	case !withMembers:
	case listing.Members:
		d.Group.Members = members.Members()
	case user != "":
		d.Group.Members = []*gmsv1.Member{members.member(user)}
	}
	for i, member := range d.Group.GetMembers() {
		d.Group.Members[i] = listing.Entry(member)
	}
	return d
}

// DocumentWithEntry is Document with a list that has no other entry than that of one user, if the audience may see it.
func (r Reader) DocumentWithEntry(id, user string) *Document {
	d := r.Document(id, false)
	if d == nil {
		return nil
	}
	d.Options.OmitMembers = false
	record, members := r.Find(id)
	listing := r.Audience.Listing(record.GetSettings())
	if member := members.member(user); member != nil && (listing.Members || user == r.Audience.Member()) {
		d.Group.Members = []*gmsv1.Member{listing.Entry(member)}
	}
	return d
}

// DocumentEtag is the Etag of Document, or "" where that is nil.
func (r Reader) DocumentEtag(id string) string {
	g := r.record(id).GetSettings()
	if r.Audience.Borrows(g) {
		return ""
	}
	return r.EtagOfDocument(r.Audience.Etag(g), g.GetRegroupedInto())
}

// EtagOfDocument is a group's own etag. A constituent's document also describes its temporary
// group, which can change by itself, so its etag has a suffix for that part.
func (r Reader) EtagOfDocument(etag, regroupedInto string) string {
	if regroupedInto == "" {
		return etag
	}
	record := Find(r.view, regroupedInto)
	into := record.GetSettings()
	var described strings.Builder
	fmt.Fprint(&described, into.GetPriority(), into.GetProtectMedia(), into.GetProtectFloorControl())
	for _, constituent := range into.GetTemporary().GetConstituents() {
		described.WriteString(" " + constituent.GetId())
	}
	// The salt keeps a member from finding the priority by trying each.
	sum := sha256.Sum256([]byte(record.GetFormation() + described.String()))
	return fmt.Sprintf("%s-%X", etag, sum[:6])
}
