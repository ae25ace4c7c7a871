package groups

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/google/uuid"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
)

// Create makes a group (TS 23.179 clause 10.6.3).
func (s *Service) Create(ctx context.Context, caller policy.Caller, req *gmsv1.CreateGroupRequest) (Encoded, error) {
	return s.CreateNamed(ctx, caller, req, "")
}

// CreateNamed is Create for a group whose document has a name in the XCAP users tree.
func (s *Service) CreateNamed(ctx context.Context, caller policy.Caller, req *gmsv1.CreateGroupRequest, name string) (Encoded, error) {
	if req.GetGroup() == nil {
		return Encoded{}, apierror.Invalid("group", "is required")
	}
	k := newChecker(s.domain)
	g := configured(req.GetGroup())
	var err error
	g.Id, err = mcpttid.Parse(cmp.Or(req.GetGroup().GetId(), uuid.NewString()), s.domain)
	if err != nil {
		k.Add("id", "%v", err)
	}
	named := k.members(g.GetMembers())
	members := roster.New(named)
	g.Members = nil
	k.settings(g)
	k.whole(g, members)
	if k.Err() != nil {
		return Encoded{}, k.Err()
	}
	before := s.Reader(caller)
	outcome, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		if err := c.create(g, members); err != nil {
			return "", err
		}
		return g.GetId(), c.nameDocument(g.GetId(), name)
	})
	return s.encodedAnswer(caller, req, outcome, err, before.memberWarnings(outcome, err, named)...)
}

func (c *Change) create(g *gmsv1.Group, members roster.Roster) error {
	id, draft := g.GetId(), &records.Group{Settings: proto.CloneOf(g), Membership: &records.Membership{Group: g.GetId()}}
	if domain := mcpttid.Domain(id); !isReplica(draft, c.home) && peers.Card(c.Tx.View, domain) != nil {
		return apierror.Invalid("id", "%s is in the domain of the partner %s, which alone can create it", id, domain)
	}
	if c.Find(id) != nil {
		return apierror.New(codes.AlreadyExists, reason.GroupExists, "%s already exists; update it, or choose another ID", id)
	}
	draft.Settings.Owner = policy.NewOwner(c.Tx.View, c.caller, g)
	draft.Creator = c.caller.Member()
	c.put(id, draft)
	if c.identifiers.mayReserve {
		// If identifiers are needed the decision is made again, so this run need not index the members.
		if err := c.settleLease(nil, draft); err != nil {
			return err
		}
	}
	c.setRoster(id, members)
	return nil
}

// target returns the group that a write names, provided that it still has the etag, if one is given.
func (c *Change) target(typed, etag string) (*gmsv1.Group, error) {
	id, err := mcpttid.ParseField("id", typed, c.home)
	if err != nil {
		return nil, err
	}
	g := c.Find(id).GetSettings()
	if g == nil {
		return nil, policy.ErrGroupNotFound(id)
	}
	return g, fields.CheckEtag(id, etag, g.GetEtag())
}

// Update changes the settings that a mask names.
func (s *Service) Update(ctx context.Context, caller policy.Caller, req *gmsv1.UpdateGroupRequest) (Encoded, error) {
	given := cmp.Or(req.GetGroup(), &gmsv1.Group{})
	early := newChecker(s.domain)
	chosen := policy.Editable(caller, namedSettings(early.List, req.GetUpdateMask(), given), given)
	checkMaskOfTemporary(early.List, req.GetUpdateMask())
	setsMembers := chosen.Has("members")
	var members []*gmsv1.Member
	if setsMembers {
		members = early.members(given.GetMembers())
	}
	values := fields.ShallowCopy(given)
	values.Members = nil

	var warnings []string
	before := s.Reader(caller)
	outcome, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		old, err := c.target(req.GetId(), given.GetEtag())
		if err != nil {
			return "", err
		}
		id, k := old.GetId(), checkerWith(new(*early.List), c.home)
		if named, _ := mcpttid.Parse(given.GetId(), c.home); given.GetId() != "" && named != id {
			k.Add("id", "cannot change from %s; create another group instead", id)
		}
		draft := c.Edit(id)
		c.applySettings(k, old, draft, chosen, values)
		set := c.memberSet(id)
		next := set.Roster
		switch {
		case !setsMembers:
		case len(Constituents(draft)) > 0:
			// Sending back what was read is no edit.
			if !c.hasMembers(id, members) {
				k.Add("members", "%v", errDerivedMembers(id))
			}
		case namesExtensions(req.GetUpdateMask()):
			next = set.Replaced(members)
		default:
			next = set.Replaced(set.withExtensions(members))
		}
		k.whole(draft.GetSettings(), next)
		changed := changedFields(old, draft.GetSettings())
		if next.Version() != set.Version() {
			changed = append(changed, "members")
		}
		if err := cmp.Or(policy.AuthorizeEdit(caller, changed), k.Err()); err != nil {
			return "", err
		}
		c.setRoster(id, next)
		warnings = c.withdrawIfUnfit(draft.GetSettings())
		return id, nil
	})
	warnings = append(warnings, before.memberWarnings(outcome, err, members)...)
	return s.encodedAnswer(caller, req, outcome, err, warnings...)
}

// namedSettings returns what an update changes. It spares what its sender cannot have meant to wipe.
func namedSettings(bad *apierror.List, mask *fieldmaskpb.FieldMask, given *gmsv1.Group) fields.Set {
	return writable.Masked(bad, mask, given).Where(func(f fields.Field) bool {
		switch f.JSONPath {
		case "members": // The group may have been read without them.
			return len(given.GetMembers()) > 0 || !given.GetMembersOmitted()
		case "xmlExtensions": // Only XCAP clients know of them.
			return len(given.GetXmlExtensions()) > 0 || namesExtensions(mask)
		}
		return true
	})
}

func (c *Change) applySettings(k checker, old *gmsv1.Group, draft *records.Group, chosen fields.Set, values *gmsv1.Group) {
	g := draft.GetSettings()
	chosen.Copy(g, values)
	carryIdentifiers(old.GetOffNetwork(), g.GetOffNetwork(), chosen.Has("offNetwork.ipVersion"))
	k.settings(g)
	if !sameIdentifiers(old.GetOffNetwork(), g.GetOffNetwork()) {
		dropLease(draft)
	}
	if g.GetTemporary() != nil {
		c.checkTemporaryEdit(k, old, draft)
	}
}

// carryIdentifiers decides which identifiers an edited group asks for. Radios hold them, so they
// change only when the edit gives others, changes the IP version, or disables off-network use.
func carryIdentifiers(was, is *gmsv1.OffNetwork, namesVersion bool) {
	if was.GetState() == gmsv1.OffNetwork_READY {
		is.Layer2GroupId = cmp.Or(is.GetLayer2GroupId(), was.GetLayer2GroupId())
		is.MulticastAddress = cmp.Or(is.GetMulticastAddress(), was.GetMulticastAddress())
	}
	if is.GetDisabled() && strings.EqualFold(is.GetLayer2GroupId(), was.GetLayer2GroupId()) {
		is.Layer2GroupId = ""
	}
	versionChanged := is.GetIpVersion() != was.GetIpVersion() && is.GetIpVersion() != gmsv1.OffNetwork_IP_VERSION_UNSPECIFIED
	if strings.EqualFold(is.GetMulticastAddress(), was.GetMulticastAddress()) {
		if is.GetDisabled() || versionChanged {
			is.MulticastAddress = ""
		}
	} else if !namesVersion && is.GetMulticastAddress() != "" {
		is.IpVersion = gmsv1.OffNetwork_IP_VERSION_UNSPECIFIED // The new address decides.
	}
}

func sameIdentifiers(a, b *gmsv1.OffNetwork) bool {
	return a.GetDisabled() == b.GetDisabled() && a.GetIpVersion() == b.GetIpVersion() &&
		a.GetLayer2GroupId() == b.GetLayer2GroupId() && a.GetMulticastAddress() == b.GetMulticastAddress()
}

// Delete deletes a group, or tears a temporary one down.
func (s *Service) Delete(ctx context.Context, caller policy.Caller, req *gmsv1.DeleteGroupRequest) error {
	_, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		switch {
		case err != nil:
			return "", err
		case g.GetTemporary() != nil:
			c.tearDownOnRequest(g.GetId())
		case req.GetTemporaryOnly():
			return "", apierror.New(codes.FailedPrecondition, reason.NotTemporary,
				"%s is not a temporary group, so it cannot be torn down", g.GetId())
		case g.GetRegroupedInto() != "":
			return "", apierror.New(codes.FailedPrecondition, reason.AlreadyRegrouped,
				"%s is in the temporary group %s; withdraw it first", g.GetId(), g.GetRegroupedInto())
		default:
			c.remove(g.GetId())
		}
		return g.GetId(), nil
	})
	return err
}

// Withdraw takes a constituent out of its temporary group: one of ours, or any from a group that we formed.
func (s *Service) Withdraw(
	ctx context.Context, caller policy.Caller, req *gmsv1.WithdrawGroupRequest,
) (*gmsv1.WithdrawGroupResponse, error) {
	outcome, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		temporary, constituent, err := c.withdrawal(req)
		if err != nil {
			return "", err
		}
		g := c.Find(temporary)
		switch place := slices.IndexFunc(Constituents(g), withID(constituent)); {
		case place < 0:
			return "", apierror.New(codes.FailedPrecondition, reason.NotRegrouped, "%s is not a constituent of %s", constituent, temporary)
		case isReplica(g, c.home) && Constituents(g)[place].GetDomain() != c.home:
			return "", apierror.New(codes.PermissionDenied, reason.PermissionDenied,
				"only the home system of %s, or %s, which formed %s, can withdraw it", constituent, Primary(g), temporary)
		}
		c.withdraw(temporary, constituent)
		return temporary, nil
	})
	if err != nil {
		return nil, err
	}
	if Find(outcome.View, outcome.Subject) == nil {
		return &gmsv1.WithdrawGroupResponse{TornDown: true}, nil
	}
	if !NewReader(outcome.View, s.domain, caller).Sees(outcome.Subject) {
		return &gmsv1.WithdrawGroupResponse{}, nil
	}
	left, err := s.Answer(caller, req, outcome, nil)
	return &gmsv1.WithdrawGroupResponse{TemporaryGroup: left}, err
}

// withdrawal reads the two forms of a request.
func (c *Change) withdrawal(req *gmsv1.WithdrawGroupRequest) (temporary, constituent string, err error) {
	named, err := mcpttid.ParseField("id", req.GetId(), c.home)
	// A partner's constituent is not stored here, and so has no etag.
	if err == nil && req.GetConstituent()+req.GetEtag() != "" {
		_, err = c.target(named, req.GetEtag())
	}
	switch {
	case err != nil:
		return "", "", err
	case req.GetConstituent() != "":
		constituent, err = mcpttid.ParseField("constituent", req.GetConstituent(), c.home)
		return named, constituent, err
	}
	temporary, err = temporaryOf(c.Tx.View, c.home, named)
	return temporary, named, err
}
