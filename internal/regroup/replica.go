package regroup

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// seenRetention is how long we know that a formation has ended. A primary that is restored from
	// an older backup than this can revive it, with those of our groups that are still shared and free.
	seenRetention = 30 * 24 * time.Hour
	// maxAdditions bounds the additions that we remember having answered in one formation.
	maxAdditions = 2 * groups.MaxConstituents
	// maxFormationBytes leaves room for the longest IDs, name and list of codecs.
	maxFormationBytes = 64 << 10
	stillListed       = "listed"
)

// A partner's formation, and each addition to it, is answered at most once, so that a withdrawal or a tear-down is final.
var (
	seenRegroups  = state.NewTable[*records.Answered]("answers")
	seenByEnd     = state.NewTimeIndex(seenRegroups, (*records.Answered).GetEndTime)
	seenAndListed = state.NewIndex(seenRegroups, func(a *records.Answered) []string {
		if !isListed(a) {
			return nil
		}
		return []string{stillListed}
	})
)

func isListed(seen *records.Answered) bool { return seen != nil && seen.GetEndTime() == nil }

// seenFrom yields the formations of a primary that we have answered and that it still lists.
func seenFrom(v *state.View, primary string) iter.Seq[string] {
	return func(yield func(string) bool) {
		prefix := formationKey(primary, "")
		for key := range seenAndListed.FindAfter(v, stillListed, prefix) {
			if formation, ours := strings.CutPrefix(key, prefix); !ours || !yield(formation) {
				return
			}
		}
	}
}

// putSeen stores our answer to a formation and tells its primary, if the answer has changed.
func putSeen(c *groups.Change, primary, formation string, seen *records.Answered) {
	if key := formationKey(primary, formation); !proto.Equal(seenRegroups.Get(c.Tx.View, key), seen) {
		seenRegroups.Put(c.Tx, key, seen)
		c.AnnounceParticipation(primary, formation)
	}
}

// isInvited reports whether a formation asks anew for one of our groups. seen is nil if we have never answered it.
func isInvited(seen *records.Answered, f *federationv1.Formation, id string) bool {
	if slices.Contains(seen.GetExpiredGroups(), id) && !groups.IsFromFirstRelease(f) {
		return true
	}
	if addition := f.GetAdditions()[id]; addition != "" {
		return !slices.Contains(seen.GetAdditions(), addition)
	}
	return seen == nil
}

// isInviting reports whether a formation may ask anew for any of our groups.
func isInviting(seen *records.Answered, f *federationv1.Formation) bool {
	return slices.ContainsFunc(f.GetConstituents(), func(c *gmsv1.Constituent) bool { return isInvited(seen, f, c.GetId()) })
}

// answer is step 9 of clause 10.6.2.2. It joins the groups that a formation asks for anew, and mirrors the rest of it.
func (s *Service) answer(c *groups.Change, primary string, f *federationv1.Formation) {
	formation, id := f.GetFormation(), f.GetId()
	earlier, replica := seenRegroups.Get(c.Tx.View, formationKey(primary, formation)), groups.Formed(c.Tx.View, primary, formation)
	seen := proto.CloneOf(cmp.Or(earlier, &records.Answered{}))
	seen.EndTime = nil // A primary that lists it again has been restored, or has added groups of ours.
	g, err := s.readFormation(primary, f)
	if err == nil && replica != nil && replica.GetSettings().GetId() != id {
		err = errors.New("its ID has changed")
	}
	if err != nil { // The radios keep what they have.
		s.log.Warn("a partner's temporary group cannot be used", "partner", primary, "error", err)
		putSeen(c, primary, formation, seen)
		return
	}
	constituents, newcomers := s.admitted(c, earlier, f, g)
	if replica == nil && len(newcomers) > 0 && c.Find(id) != nil {
		return // An older formation with this ID is about to end.
	}
	s.markAnswered(c, primary, f, seen)
	switch {
	case replica != nil:
		c.Mirror(f, g)
		welcome(c, id, newcomers)
		c.SetConstituents(id, constituents, gmsv1.Event_TOO_FEW_GROUPS)
	case len(newcomers) == 0 || len(constituents) < 2:
	case hasRunOut(f):
		for _, newcomer := range newcomers {
			seen.ExpiredGroups = append(seen.ExpiredGroups, newcomer.GetId())
		}
	default:
		g.Temporary.Constituents = constituents
		if err := s.join(c, f, g, newcomers); err != nil {
			s.log.Warn("a partner's temporary group is not joined", "partner", primary, "error", err)
		}
		seen.Group = id
		seen.JoinedLate = earlier != nil || f.GetAdditions()[newcomers[0].GetId()] != ""
	}
	putSeen(c, primary, formation, seen)
	if s.isMistaken(c, f) {
		c.AnnounceParticipation(primary, formation)
	}
}

// admitted returns a primary's list of constituents with only those of ours that are in it already, or that are
// invited, shared and free. A hold does not count, since a decided regroup outranks it.
func (s *Service) admitted(
	c *groups.Change, seen *records.Answered, f *federationv1.Formation, g *gmsv1.Group,
) (constituents []*gmsv1.Constituent, newcomers []*gmsv1.Group) {
	primary := g.GetTemporary().GetPrimaryDomain()
	replica := groups.Formed(c.Tx.View, primary, f.GetFormation())
	for _, constituent := range g.GetTemporary().GetConstituents() {
		switch id := constituent.GetId(); {
		case constituent.GetDomain() != s.home:
		case replica != nil && c.Find(id).GetSettings().GetRegroupedInto() == g.GetId():
			constituent.State = gmsv1.Constituent_ACTIVE
		case isInvited(seen, f, id) && refusalToJoin(c.Tx.View, s.home, primary, id) == none:
			constituent.State = gmsv1.Constituent_ACTIVE
			newcomers = append(newcomers, c.Find(id).GetSettings())
		default:
			continue
		}
		constituents = append(constituents, constituent)
	}
	return constituents, newcomers
}

// markAnswered records that every invitation in a formation has been answered, and gives up their holds.
func (s *Service) markAnswered(c *groups.Change, primary string, f *federationv1.Formation, seen *records.Answered) {
	holds.Delete(c.Tx, formationKey(primary, f.GetFormation()))
	for _, addition := range slices.Sorted(maps.Values(f.GetAdditions())) {
		if !slices.Contains(seen.GetAdditions(), addition) {
			seen.Additions = append(seen.Additions, addition)
			holds.Delete(c.Tx, formationKey(primary, addition))
		}
	}
	seen.Additions = seen.GetAdditions()[max(0, len(seen.GetAdditions())-maxAdditions):]
	seen.ExpiredGroups = nil
}

// isMistaken reports whether a primary shows one of our groups otherwise than it is, and so must be told again.
func (s *Service) isMistaken(c *groups.Change, f *federationv1.Formation) bool {
	return slices.ContainsFunc(f.GetConstituents(), func(constituent *gmsv1.Constituent) bool {
		isIn := c.Find(constituent.GetId()).GetSettings().GetRegroupedInto() == f.GetId()
		return constituent.GetDomain() == s.home && (!isIn || constituent.GetState() != gmsv1.Constituent_ACTIVE)
	})
}

// join makes our copy of a primary's temporary group. What the primary does not decide comes from our own groups.
func (s *Service) join(c *groups.Change, f *federationv1.Formation, primarys *gmsv1.Group, ours []*gmsv1.Group) error {
	g := &gmsv1.Group{Id: primarys.GetId(), Temporary: primarys.GetTemporary()}
	warnings := inherit(g, ours, func(path string) bool { return groups.IsMirrored(f, path) })
	var bad apierror.List
	g = groups.CheckTemporary(&bad, g, s.home)
	if err := bad.Err(); err != nil {
		return err
	}
	if err := c.Form(g, f.GetFormation(), nil); err != nil {
		return err
	}
	c.Mirror(f, primarys)
	c.Warn(g.GetId(), warnings...)
	welcome(c, g.GetId(), ours)
	return nil
}

// readFormation checks a partner's temporary group by the same rules as our own.
func (s *Service) readFormation(primary string, f *federationv1.Formation) (*gmsv1.Group, error) {
	if len(f.GetConstituents()) > groups.MaxConstituents || len(f.GetAdditions()) > groups.MaxConstituents {
		return nil, apierror.Invalid("constituents", "there are more than %d", groups.MaxConstituents)
	}
	if proto.Size(f) > maxFormationBytes {
		return nil, apierror.Invalid("formation", "is larger than %d KiB", maxFormationBytes>>10)
	}
	var bad apierror.List
	checkTemporaryID(&bad, f.GetId(), primary)
	for _, addition := range f.GetAdditions() {
		checkName(&bad, "additions", addition)
	}
	g := groups.SettingsIn(f)
	g.Temporary = &gmsv1.Temporary{PrimaryDomain: primary}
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
		g.Temporary.Constituents = append(g.Temporary.Constituents, &gmsv1.Constituent{Id: id, Domain: domain, State: state})
	}
	if off := f.GetOffNetwork(); (off.GetLayer2GroupId() == "") != (off.GetMulticastAddress() == "") {
		bad.Add("offNetwork", "has only one of its two identifiers")
	}
	g = groups.CheckTemporary(&bad, g, s.home)
	return g, bad.Err()
}

// endReplica ends our part in a formation that its primary no longer lists. The primary may have given no reason.
func endReplica(c *groups.Change, primary, formation string, why gmsv1.Event_EndReason) {
	if replica := groups.Formed(c.Tx.View, primary, formation).GetSettings(); replica != nil {
		if _, known := gmsv1.Event_EndReason_name[int32(why)]; !known || why == gmsv1.Event_END_REASON_UNSPECIFIED {
			why = likelyEndReason(replica, c.Now)
		}
		c.TearDown(replica.GetId(), why)
	}
	if seen := seenRegroups.Get(c.Tx.View, formationKey(primary, formation)); seen == nil || isListed(seen) {
		putSeen(c, primary, formation, &records.Answered{EndTime: timestamppb.New(c.Now), Additions: seen.GetAdditions()})
	}
}

// likelyEndReason stands in for the reason that a primary on the first release, or a restored one, does not give.
func likelyEndReason(replica *gmsv1.Group, now time.Time) gmsv1.Event_EndReason {
	if end := replica.GetTemporary().GetExpireTime(); end != nil && end.AsTime().Sub(now) < time.Second {
		return gmsv1.Event_EXPIRED
	}
	return gmsv1.Event_TORN_DOWN
}
