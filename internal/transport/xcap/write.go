package xcap

import (
	"context"
	"hash/maphash"
	"net/http"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/groups"
)

const (
	maxAttempts   = 20
	namingTimeout = 5 * time.Second
)

var errMarks = conflict(constraintFailure,
	"on-network-temporary and on-network-regrouped must be left as they were read; "+
		"form a temporary group with GMOP, and DELETE its document to end it")

// decide runs a write on the current document, which may be nil. The write passes the etag that it saw to
// the core, and runs again, with its conditions checked anew, if someone else came first.
func (x *exchange) decide(withMembers bool, write func(current *groups.Document) error) error {
	if id := x.Group(x.reader()); id != "" {
		editLock := x.editLocks[maphash.String(x.seed, id)%uint64(len(x.editLocks))]
		select {
		case editLock <- struct{}{}:
			defer func() { <-editLock }()
		case <-x.r.Context().Done():
			return x.r.Context().Err()
		}
	}
	for range maxAttempts {
		current := x.document(withMembers)
		if err := write(current); !x.lostRace(current, apierror.Reason(err)) {
			return err
		}
	}
	x.w.Header().Set("Retry-After", "1")
	return refuse(http.StatusServiceUnavailable, "others keep changing the document, and nothing was written; try again")
}

func (x *exchange) lostRace(saw *groups.Document, why string) bool {
	switch why {
	case reason.GroupExists, reason.DocumentExists:
		return saw == nil && x.document(false) != nil
	case reason.GroupNotFound:
		return saw != nil && x.Group(x.reader()) != saw.Group.GetId()
	}
	return why == reason.EtagMismatch
}

// guard returns the etag that a write of a whole document must find, if it has conditions.
func (x *exchange) guard(current *groups.Document) string {
	if x.isConditional() {
		return current.Group.GetEtag()
	}
	return ""
}

func (x *exchange) answerWrite(status int, g *gmsv1.Group) {
	x.setEtag(x.reader().EtagOfDocument(g.GetEtag(), g.GetRegroupedInto()))
	x.w.WriteHeader(status)
}

func (x *exchange) put() error {
	if err := x.permitAny(gmsv1.GroupService_CreateGroup_FullMethodName, gmsv1.GroupService_UpdateGroup_FullMethodName); err != nil {
		return err
	}
	body, err := x.body(typeGroup)
	if err != nil {
		return err
	}
	g, err := groupxml.Parse(body, x.Groups.Domain())
	if err != nil {
		return err
	}
	return x.decide(false, func(current *groups.Document) error {
		if current == nil {
			return x.create(g)
		}
		// In the users tree a group can be read under its ID, but it is written only where it was made.
		if x.name != "" && current.Name != "" && current.Name != x.name {
			return unacceptableID(x.freeID(), "%s already exists, in another document", current.Group.GetId())
		}
		if err := x.checkWrite(current.Etag); err != nil {
			return err
		}
		updated, err := x.replace(current.Group, g, x.guard(current), true)
		if err == nil {
			x.answerWrite(http.StatusOK, updated)
		}
		return err
	})
}

// checkNewDocument refuses to put a new group at an address at which it could not be found, or that is not the caller's.
func (x *exchange) checkNewDocument(id string) error {
	if err := policy.CheckUsersTree(x.caller, x.user); err != nil && x.name != "" {
		return err
	}
	switch {
	case x.name != "" || slices.Contains(x.ids, id):
		return x.checkWrite("")
	case len(x.ids) == 0:
		return unacceptableID(x.freeID(), "the address does not end in a group ID")
	}
	return unacceptableID(x.ids[0], "the document is for %s, but its address is for %s", id, x.ids[0])
}

func (x *exchange) create(g *gmsv1.Group) error {
	if err := policy.Permit(x.caller, gmsv1.GroupService_CreateGroup_FullMethodName); err != nil {
		return err
	}
	if err := x.checkNewDocument(g.GetId()); err != nil {
		return err
	}
	if !sameMarks(g, nil) {
		return errMarks
	}
	if err := groupxml.CheckNewRules(g, nil); err != nil {
		return err
	}
	created, err := x.Groups.CreateNamed(x.r.Context(), x.caller, &gmsv1.CreateGroupRequest{Group: g, ExcludeMembers: true}, x.name)
	if err == nil {
		x.answerWrite(http.StatusCreated, created.Decode())
	}
	return err
}

// replace gives a group all that a document decides, in one write.
func (x *exchange) replace(current, g *gmsv1.Group, etag string, withMembers bool) (*gmsv1.Group, error) {
	if err := policy.Permit(x.caller, gmsv1.GroupService_UpdateGroup_FullMethodName); err != nil {
		return nil, err
	}
	if g.GetId() != current.GetId() {
		return nil, unacceptableID(current.GetId(),
			"the document at this address is for %s, and a group's ID cannot change", current.GetId())
	}
	if !sameMarks(g, current) {
		return nil, errMarks
	}
	if err := groupxml.CheckNewRules(g, current); err != nil {
		return nil, err
	}
	g = proto.CloneOf(g) // The write may run again.
	g.Etag = etag
	groupxml.KeepUnused(g, current)
	mask := &fieldmaskpb.FieldMask{Paths: groupxml.FieldsOf(g)}
	if !withMembers {
		mask.Paths = slices.DeleteFunc(mask.Paths, func(path string) bool { return path == "members" })
	}
	update := &gmsv1.UpdateGroupRequest{Id: g.GetId(), Group: g, UpdateMask: mask, ExcludeMembers: true}
	return decoded(x.Groups.Update(x.r.Context(), x.caller, update))
}

func decoded(answer groups.Encoded, err error) (*gmsv1.Group, error) { return answer.Decode(), err }

func sameMarks(a, b *gmsv1.Group) bool {
	return a.GetRegroupedInto() == b.GetRegroupedInto() && (a.GetTemporary() == nil) == (b.GetTemporary() == nil) &&
		slices.EqualFunc(a.GetTemporary().GetConstituents(), b.GetTemporary().GetConstituents(),
			func(a, b *gmsv1.Constituent) bool { return a.GetId() == b.GetId() })
}

// delete deletes a group, or tears a temporary one down.
func (x *exchange) delete() error {
	if err := policy.Permit(x.caller, gmsv1.GroupService_DeleteGroup_FullMethodName); err != nil {
		return err
	}
	return x.decide(false, func(current *groups.Document) error {
		if current == nil {
			return errNoDocument
		}
		if err := x.checkWrite(current.Etag); err != nil {
			return err
		}
		return x.Groups.Delete(x.r.Context(), x.caller, &gmsv1.DeleteGroupRequest{Id: current.Group.GetId(), Etag: x.guard(current)})
	})
}

// operate carries out a GMOP request.
func (x *exchange) operate() error {
	body, err := x.body(typeGMOP)
	if err != nil {
		return err
	}
	operation, err := groupxml.ParseOperation(body, x.Groups.Domain())
	switch {
	case err != nil:
		return err
	case operation.GetExcludingMembers:
		return x.getGroup(false)
	}
	return x.regroup(operation.Regroup)
}

func (x *exchange) regroup(req *gmsv1.RegroupRequest) error {
	if err := policy.Permit(x.caller, gmsv1.GroupService_Regroup_FullMethodName); err != nil {
		return err
	}
	if err := x.checkNewDocument(req.GetId()); err != nil {
		return err
	}
	// A taken ID is for the core to refuse, since it knows what a user may learn of that.
	if x.name != "" && x.Group(x.reader()) != "" {
		return unacceptableID(x.freeID(), "there is already a document at this address")
	}
	g, err := x.Regroup.Regroup(x.r.Context(), x.caller, req)
	if err != nil {
		return err
	}
	if x.name != "" {
		// The group is formed, so it gets its name whether or not the caller is still waiting.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(x.r.Context()), namingTimeout)
		defer cancel()
		if err := x.Groups.NameDocument(ctx, x.caller, g.GetId(), x.name); err != nil {
			cause := x.translate(err)
			return refuse(cause.status, "%s was formed, but its document is only under global/byGroupID: %s", g.GetId(), cause.phrase)
		}
	}
	x.setEtag(g.GetEtag())
	x.send(http.StatusOK, typeGMOP, groupxml.RegroupResponse(quoted(g.GetEtag())))
	return nil
}
