package regroup

import (
	"context"
	"errors"
	"slices"

	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// followKeys implements federation.Pull for the keys of temporary groups.
func (s *Service) followKeys(ctx context.Context, partner string, digest []byte) ([]byte, error) {
	return repeatWhileOvertaken(func() ([]byte, error) { return s.pullKeysOnce(ctx, partner, digest) })
}

func (s *Service) pullKeysOnce(ctx context.Context, partner string, digest []byte) ([]byte, error) {
	before := s.db.View()
	if !keyring.IsSupportedBy(before, partner) {
		return nil, nil
	}
	statement, err := s.partners.Client(partner).SyncKeys(ctx, &federationv1.SyncKeysRequest{Digest: digest})
	if err != nil {
		return digest, nil //nolint:nilerr // The pull of the regroups reports a link that is down.
	}
	if max(len(statement.GetFormations()), len(statement.GetReports())) > maxFormations {
		return nil, federation.BadAnswer(partner, "it has the keys of too many temporary groups")
	}
	var failures []error
	for _, report := range statement.GetReports() {
		failures = append(failures, s.recordKeyReport(ctx, before, partner, report))
	}
	for _, f := range statement.GetFormations() {
		failures = append(failures, s.mirrorKeys(ctx, before, partner, f))
	}
	if err := errors.Join(failures...); err != nil {
		return nil, err
	}
	return statement.GetDigest(), nil
}

// isFormation reports whether a group is a protected temporary group with this primary and formation.
func isFormation(g *records.Group, primary, formation string) bool {
	return groups.Primary(g) == primary && g.GetFormation() == formation && groups.IsProtected(g.GetSettings())
}

// recordKeyReport notes what a partner has of the keys of a temporary group of ours, which may activate one or make one.
func (s *Service) recordKeyReport(ctx context.Context, before *state.View, partner string, report *federationv1.KeyReport) error {
	id := report.GetGroup()
	if max(len(report.GetHeld()), len(report.GetActivated())) > keyring.MaxKeys {
		return federation.BadAnswer(partner, "it reports too many keys")
	}
	recorded := func(v *state.View) *federationv1.KeyReport { return keyring.Table.Get(v, id).GetReports()[partner] }
	isNews := func(v *state.View) bool {
		g := groups.Find(v, id)
		return isFormation(g, s.home, report.GetFormation()) && slices.Contains(groups.Partners(g, s.home), partner) &&
			!proto.Equal(recorded(v), keyring.Recorded(report, recorded(v)))
	}
	if !isNews(s.db.View()) {
		return nil
	}
	return s.groups.Change(ctx, groups.PartnerActor(partner), func(c *groups.Change) error {
		switch {
		case !isNews(c.Tx.View):
		case !proto.Equal(recorded(before), recorded(c.Tx.View)):
			return errOvertaken
		default:
			c.EditKeys(id, func(ring keyring.Draft) keyring.Cause { return ring.Record(partner, report) })
		}
		return nil
	})
}

// mirrorKeys makes the keys of our replica those that its primary lists. It opens the new ones before the commit.
func (s *Service) mirrorKeys(ctx context.Context, before *state.View, primary string, f *federationv1.FormationKeys) error {
	id, v := f.GetGroup(), s.db.View()
	if !isFormation(groups.Find(v, id), primary, f.GetFormation()) {
		return nil
	}
	if err := keyring.CheckListed(f.GetKeys()); err != nil {
		return federation.BadAnswer(primary, err.Error())
	}
	opened := s.openKeys(ctx, v, primary, f)
	return s.groups.Change(ctx, groups.PartnerActor(primary), func(c *groups.Change) error {
		switch g := c.Find(id); {
		case !isFormation(g, primary, f.GetFormation()):
		case f.GetAnswered() == nil:
			c.EditKeys(id, func(ring keyring.Draft) keyring.Cause {
				ring.ReportAgain()
				return keyring.None
			})
		case !keyring.MirrorsTheSame(keyring.Table.Get(before, id), keyring.Table.Get(c.Tx.View, id)):
			return errOvertaken
		default:
			c.EditKeys(id, func(ring keyring.Draft) keyring.Cause {
				ring.Mirror(s.checkedKeys(g, f, ring.Keyring, opened), opened)
				return keyring.None
			})
		}
		return nil
	})
}

// openKeys returns the material of the keys that are new to us, by their IDs. The primary sends one that fails again.
func (s *Service) openKeys(ctx context.Context, v *state.View, primary string, f *federationv1.FormationKeys) map[uint32][]byte {
	opened := map[uint32][]byte{}
	for _, key := range f.GetKeys() {
		if len(key.GetMessage()) == 0 || keyring.Find(keyring.Table.Get(v, f.GetGroup()), key.GetId()) != nil {
			continue
		}
		material, err := s.keys.Unwrap(ctx, peers.Introduction(v, primary).GetKms(), f.GetGroup(), key.GetId(), key.GetMessage())
		if err != nil {
			s.warnOfKey("a partner's key cannot be opened", primary, f.GetGroup(), err)
			continue
		}
		opened[key.GetId()] = material
	}
	return opened
}

// checkedKeys returns what a primary says, naming only systems that are in the group. We know best what we have ourselves.
func (s *Service) checkedKeys(
	g *records.Group, f *federationv1.FormationKeys, ring *records.Keyring, opened map[uint32][]byte,
) *federationv1.FormationKeys {
	checked := &federationv1.FormationKeys{Keys: f.GetKeys(), Answered: f.GetAnswered()}
	lacksNewest := false
	if keys := f.GetKeys(); len(keys) > 0 {
		newest := keys[len(keys)-1].GetId()
		lacksNewest = opened[newest] == nil && keyring.Find(ring, newest) == nil
	}
	var domains []string
	for _, constituent := range groups.Constituents(g) {
		domains = append(domains, constituent.GetDomain())
	}
	for _, domain := range slices.Compact(slices.Sorted(slices.Values(domains))) {
		if domain == s.home && lacksNewest || domain != s.home && slices.Contains(f.GetWaitingFor(), domain) {
			checked.WaitingFor = append(checked.WaitingFor, domain)
		}
		if domain != s.home && slices.Contains(f.GetUnsupportedBy(), domain) {
			checked.UnsupportedBy = append(checked.UnsupportedBy, domain)
		}
	}
	return checked
}
