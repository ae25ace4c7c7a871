package regroup

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
)

// answer is step 9 of clause 10.6.2.2: it joins a primary's formation the first time, and mirrors it afterwards.
func (s *Service) answer(c *groups.Change, primary string, f *federationv1.Formation) {
	key := formationKey(primary, f.GetFormation())
	g, err := s.readFormation(primary, f)
	earlier := seenRegroups.Get(c.Tx.View, key)
	if earlier == nil {
		if c.Find(f.GetId()) != nil && err == nil {
			return // An older formation with this ID is about to end.
		}
		if err == nil {
			err = s.join(c, primary, g, f)
		}
		if err != nil {
			s.log.Warn("a partner's temporary group is not joined", "partner", primary, "error", err)
		}
		seenRegroups.Put(c.Tx, key, &records.Answered{Group: c.Find(g.GetId()).GetSettings().GetId()})
		holds.Delete(c.Tx, key)
		return
	}
	if earlier.GetEndTime() != nil { // The primary has been restored, and must hear again that we have left.
		seenRegroups.Put(c.Tx, key, &records.Answered{Group: earlier.GetGroup()})
	}
	// If the primary says something unusable, the radios keep what they have.
	if replicaOf(c.Tx.View, primary, f.GetFormation()) != nil && err == nil && g.GetId() == earlier.GetGroup() {
		c.Mirror(g)
		c.SetConstituents(g.GetId(), s.admitted(g, func(id string) bool {
			return c.Find(id).GetSettings().GetRegroupedInto() == g.GetId()
		}))
	}
}

// join takes those of our groups that are still shared and free, held or not: a decided regroup outranks a hold.
func (s *Service) join(c *groups.Change, primary string, g *gmsv1.Group, f *federationv1.Formation) error {
	var ours []*gmsv1.Group
	g.Temporary.Constituents = s.admitted(g, func(id string) bool {
		free := refusalToJoin(c.Tx.View, s.home, primary, id) == none
		if free {
			ours = append(ours, c.Find(id).GetSettings())
		}
		return free
	})
	if len(ours) == 0 || len(g.GetTemporary().GetConstituents()) < 2 {
		return fmt.Errorf("too few of the groups in %s are still shared and free", g.GetId())
	}
	if remaining := f.GetRemaining(); remaining != nil {
		if remaining.AsDuration() <= 0 {
			return fmt.Errorf("%s has expired", g.GetId())
		}
		g.Temporary.ExpireTime = timestamppb.New(c.Now.Add(min(remaining.AsDuration(), groups.Year)))
	}
	inheritEmergencyRights(g, ours)
	return c.Form(g, f.GetFormation(), nil)
}

// admitted returns a primary's list of constituents, with only those of ours that pass a test.
func (s *Service) admitted(g *gmsv1.Group, admit func(id string) bool) []*gmsv1.Constituent {
	var constituents []*gmsv1.Constituent
	for _, constituent := range g.GetTemporary().GetConstituents() {
		if constituent.GetDomain() == s.home {
			if !admit(constituent.GetId()) {
				continue
			}
			constituent.State = gmsv1.Constituent_ACTIVE
		}
		constituents = append(constituents, constituent)
	}
	return constituents
}

// readFormation checks a partner's temporary group by the same rules as our own.
func (s *Service) readFormation(primary string, f *federationv1.Formation) (*gmsv1.Group, error) {
	var bad apierror.List
	checkTemporaryID(&bad, f.GetId(), primary)
	if len(f.GetConstituents()) > groups.MaxConstituents {
		return nil, apierror.Invalid("constituents", "there are more than %d", groups.MaxConstituents)
	}
	temporary := &gmsv1.Temporary{PrimaryDomain: primary}
	for i, given := range f.GetConstituents() {
		id, domain := given.GetId(), given.GetDomain()
		repeated := slices.ContainsFunc(f.GetConstituents()[:i], func(c *gmsv1.Constituent) bool { return c.GetId() == id })
		// Only the primary's own groups can have an ID outside their system's domain.
		if !mcpttid.IsCanonical(id) || repeated || domain == "" || domain != primary && domain != mcpttid.Domain(id) {
			bad.Add(fmt.Sprintf("constituents[%d]", i), "%s is repeated, or not an ID of its system", apierror.Quote(id))
		}
		state := gmsv1.Constituent_PENDING
		if given.GetState() == gmsv1.Constituent_ACTIVE {
			state = gmsv1.Constituent_ACTIVE
		}
		temporary.Constituents = append(temporary.Constituents, &gmsv1.Constituent{Id: id, Domain: domain, State: state})
	}
	if off := f.GetOffNetwork(); (off.GetLayer2GroupId() == "") != (off.GetMulticastAddress() == "") {
		bad.Add("offNetwork", "has only one of its two identifiers")
	}
	g := groups.CheckTemporary(&bad, &gmsv1.Group{
		Id:                  f.GetId(),
		DisplayName:         f.GetDisplayName(),
		Priority:            f.GetPriority(),
		SecurityLevel:       f.GetSecurityLevel(),
		ProtectMedia:        new(f.GetProtectMedia()),
		ProtectFloorControl: new(f.GetProtectFloorControl()),
		OnNetwork:           &gmsv1.OnNetwork{Disabled: f.GetDisabled()},
		OffNetwork:          f.GetOffNetwork(),
		Temporary:           temporary,
	}, s.home)
	if err := bad.Err(); err != nil {
		return nil, err
	}
	return g, nil
}

// endReplica ends our part in a formation that its primary no longer lists.
func endReplica(c *groups.Change, primary, formation string) {
	if replica := replicaOf(c.Tx.View, primary, formation); replica != nil {
		c.TearDown(replica.GetSettings().GetId())
	}
	seenRegroups.Put(c.Tx, formationKey(primary, formation), &records.Answered{EndTime: timestamppb.New(c.Now)})
}
