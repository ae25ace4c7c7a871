package groups

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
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

// Named returns the ID of the group whose document has a name in the XCAP users tree, or "".
func Named(v *state.View, name string) string {
	for id := range byDocumentName.Find(v, name) {
		return id
	}
	return ""
}

func (c *Change) nameDocument(id, name string) error {
	switch {
	case name == "":
	case c.Find(id) == nil:
		return errNotFound(id)
	case Named(c.Tx.View, name) != "":
		return apierror.New(codes.Aborted, reason.DocumentExists, "another group's document is now at %s", apierror.Quote(name))
	default:
		c.Edit(id).DocumentName = name
	}
	return nil
}

// NameDocument gives a name to the document of a temporary group that the caller has just formed.
func (s *Service) NameDocument(ctx context.Context, caller auth.Caller, id, name string) error {
	return s.Change(ctx, caller.ID, func(c *Change) error { return c.nameDocument(id, name) })
}

// Document is what a caller's TS 24.481 document of a group holds. It must not be changed.
type Document struct {
	Group   *gmsv1.Group
	Options groupxml.Options
	// Etag changes when the document does.
	Etag string
}

// readable returns a group that the caller may know of, or nil.
func (s *Service) readable(v *state.View, caller auth.Caller, id string) (*gmsv1.Group, EffectiveMembers) {
	g := Find(v, id)
	members := MembersOf(v, g, s.domain)
	if caller.Role == auth.User && !members.Has(caller.ID) {
		return nil, nil
	}
	return g.GetSettings(), members
}

// Document reads a group by its canonical ID. It is nil if there is none that the caller may know of.
func (s *Service) Document(v *state.View, caller auth.Caller, id string, withMembers bool) *Document {
	g, members := s.readable(v, caller, id)
	if g == nil {
		return nil
	}
	d := &Document{
		Group: Show(caller, g, members, false),
		Etag:  EtagOfDocument(v, g),
		Options: groupxml.Options{
			ForRadio: caller.Role == auth.User, OmitMembers: !withMembers, RegroupedInto: Find(v, g.GetRegroupedInto()).GetSettings(),
		},
	}
	d.Group.MembersOmitted = false
	switch {
	case !withMembers:
	case caller.Role == auth.User:
		d.Group.Members = entriesForUE(caller.ID, g, members)
	default:
		d.Group.Members = members.Members()
	}
	return d
}

// entriesForUE returns a member's own entry, and the others' if they may list them.
func entriesForUE(user string, g *gmsv1.Group, members EffectiveMembers) []*gmsv1.Member {
	var entries []*gmsv1.Member
	if listingRights(user, g).GetAllowMemberList() {
		entries = members.Members()
	} else {
		entries = []*gmsv1.Member{members.member(user)}
	}
	mayList := &gmsv1.OnNetwork{AllowMemberList: true}
	for i, member := range entries {
		entries[i] = memberForUE(mayList, member)
		if member.GetId() == user {
			entries[i].XmlExtensions = groupxml.ForUser(member.GetXmlExtensions(), user)
		}
	}
	return entries
}

// member returns one member, or nil.
func (p EffectiveMembers) member(user string) (found *gmsv1.Member) {
	for _, set := range p {
		position, has := set.Position(user)
		switch {
		case has && found == nil:
			found = set.memberAt(position)
		case has:
			found = merged(found, set.memberAt(position))
		}
	}
	return found
}

// DocumentEtag is the Etag of Document, or "" where that is nil.
func (s *Service) DocumentEtag(v *state.View, caller auth.Caller, id string) string {
	g, _ := s.readable(v, caller, id)
	return EtagOfDocument(v, g)
}

// EtagOfDocument is a group's own etag. A constituent's document also describes its temporary
// group, which can change by itself, so its etag has a suffix for that part.
func EtagOfDocument(v *state.View, g *gmsv1.Group) string {
	if g.GetRegroupedInto() == "" {
		return g.GetEtag()
	}
	into := Find(v, g.GetRegroupedInto()).GetSettings()
	var described strings.Builder
	fmt.Fprint(&described, into.GetPriority(), into.GetProtectMedia(), into.GetProtectFloorControl())
	for _, constituent := range into.GetTemporary().GetConstituents() {
		described.WriteString(" " + constituent.GetId())
	}
	// The salt keeps a member from finding the priority by trying each.
	sum := sha256.Sum256([]byte(Find(v, g.GetRegroupedInto()).GetFormation() + described.String()))
	return fmt.Sprintf("%s-%X", g.GetEtag(), sum[:6])
}
