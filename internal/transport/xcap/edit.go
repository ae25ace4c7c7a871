package xcap

import (
	"cmp"
	"errors"
	"net/http"
	"slices"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/groups"
)

// editNode puts or deletes an element or an attribute: it edits the current document, and saves that.
func (x *exchange) editNode() error {
	err := x.permitAny(gmsv1.GroupService_AddMembers_FullMethodName, gmsv1.GroupService_RemoveMembers_FullMethodName,
		gmsv1.GroupService_UpdateGroup_FullMethodName)
	if err != nil {
		return err
	}
	edit, missing := x.node.delete, errNoDocument
	if x.r.Method == http.MethodPut {
		put, mediaType := x.node.putElement, typeElement
		if x.node.attribute.Local != "" {
			put, mediaType = x.node.putAttribute, typeAttribute
		}
		body, err := x.body(mediaType)
		if err != nil {
			return err
		}
		edit = func(top *xmltree.Element) (int, error) { return put(top, body) }
		missing = conflict(noParent, "%v", errNoDocument)
	}
	return x.decide(true, func(current *groups.Document) error {
		if current == nil {
			return missing
		}
		_, isNarrow := x.node.onlyEntry()
		err := x.apply(edit, current, isNarrow)
		if !errors.Is(err, errNeedsAllMembers) {
			return err
		}
		whole := x.reader().Document(current.Group.GetId(), true)
		if whole == nil {
			return missing
		}
		return x.apply(edit, whole, false)
	})
}

// errNeedsAllMembers says that an edit of a narrow document can be saved only as an update of the whole list.
var errNeedsAllMembers = errors.New("the edit needs all members")

// apply edits a document and saves it. A narrow document lacks the members that the edit cannot reach.
func (x *exchange) apply(edit func(top *xmltree.Element) (int, error), current *groups.Document, isNarrow bool) error {
	if err := x.checkWrite(current.Etag); err != nil {
		return err
	}
	document := groupxml.Marshal(current.Group, current.Options)
	top, err := above(document)
	if err != nil {
		return err
	}
	status, err := edit(top)
	if err != nil {
		return err
	}
	after, err := groupxml.Read(top.Children[0], x.Groups.Domain())
	if err != nil {
		return err
	}
	saved, err := x.save(current.Group, document, after, isNarrow)
	if err == nil {
		x.answerWrite(status, saved)
	}
	return err
}

// save stores an edited document with the RPC that the caller may use for it.
func (x *exchange) save(current *gmsv1.Group, document []byte, after *gmsv1.Group, isNarrow bool) (*gmsv1.Group, error) {
	denied := policy.Permit(x.caller, gmsv1.GroupService_UpdateGroup_FullMethodName)
	hasEntry := len(current.GetMembers())+len(after.GetMembers()) > 0
	if denied == nil && (!isNarrow || !hasEntry) {
		return x.replace(current, after, current.GetEtag(), !isNarrow)
	}
	before, err := groupxml.Parse(document, x.Groups.Domain())
	if err != nil {
		return nil, err
	}
	added, removed, onlyMembers := membershipChange(before, after)
	ctx, id, etag := x.r.Context(), current.GetId(), current.GetEtag()
	switch {
	case !onlyMembers:
	case len(removed) > 0 && policy.Permit(x.caller, gmsv1.GroupService_RemoveMembers_FullMethodName) == nil:
		removal := &gmsv1.RemoveMembersRequest{Id: id, Members: removed, Etag: etag, ExcludeMembers: true}
		return decoded(x.Groups.RemoveMembers(ctx, x.caller, removal))
	case len(added) > 0 && policy.Permit(x.caller, gmsv1.GroupService_AddMembers_FullMethodName) == nil:
		addition := &gmsv1.AddMembersRequest{Id: id, Members: added, Etag: etag, ExcludeMembers: true}
		return decoded(x.Groups.AddMembers(ctx, x.caller, addition))
	case len(added)+len(removed) == 0:
		return current, nil
	}
	return nil, cmp.Or(denied, errNeedsAllMembers)
}

// membershipChange reports whether one call to AddMembers or RemoveMembers turns one group into the other.
func membershipChange(before, after *gmsv1.Group) (added []*gmsv1.Member, removed []string, possible bool) {
	old := map[string]*gmsv1.Member{}
	for _, m := range before.GetMembers() {
		old[m.GetId()] = m
	}
	// Those calls leave members where they are, and put new ones last.
	var expected, joined []*gmsv1.Member
	now := map[string]*gmsv1.Member{}
	for _, m := range after.GetMembers() {
		was := old[m.GetId()]
		now[m.GetId()] = m
		if !proto.Equal(was, m) {
			added = append(added, m)
		}
		if was == nil {
			joined = append(joined, m)
		} else if len(m.GetXmlExtensions()) == 0 && len(was.GetXmlExtensions()) > 0 {
			return nil, nil, false // AddMembers would keep them.
		}
	}
	for _, m := range before.GetMembers() {
		if stays := now[m.GetId()]; stays != nil {
			expected = append(expected, stays)
		} else {
			removed = append(removed, m.GetId())
		}
	}
	before.Members = slices.Concat(expected, joined)
	return added, removed, (len(added) == 0 || len(removed) == 0) && proto.Equal(before, after)
}
