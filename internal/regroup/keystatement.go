package regroup

import (
	"context"
	"fmt"
	"slices"
	"time"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// Keys have a statement and a pull of their own, so that no regroup waits for elliptic curves.

// maxKeyMessages bounds the keys that one statement carries, and so the time to wrap and to open them.
const maxKeyMessages = 32

// KeyWrapper is the cryptography of keys between systems. keys.Service implements it.
type KeyWrapper interface {
	// Identity returns nil until this system has a KMS certificate.
	Identity() *federationv1.Kms
	Wrap(ctx context.Context, partner *federationv1.Kms, group string, key keyring.Key) (message []byte, err error)
	Unwrap(ctx context.Context, partner *federationv1.Kms, group string, id uint32, message []byte) (material []byte, err error)
}

// lackedKey is a key that a statement lists and the partner does not have.
type lackedKey struct {
	group  string
	key    keyring.Key
	listed *federationv1.FormationKey
}

func (h handler) SyncKeys(ctx context.Context, req *federationv1.SyncKeysRequest) (*federationv1.KeyStatement, error) {
	idle, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	v := h.s.db.View()
	since, isValid := parseDigest(v, req.GetDigest(), keyring.Sequence(v))
	if !isValid {
		since = 0
	}
	for checked := since; ; v = h.s.db.View() {
		partner, err := caller(ctx, v)
		if err != nil {
			return nil, err
		}
		if idle.Err() != nil || keyring.Sequence(v) != checked && hasKeyNews(v, partner, since) {
			statement, lacked := keyStatementFor(v, partner, since)
			h.s.wrapKeys(ctx, v, partner, lacked)
			return statement, nil
		}
		checked = keyring.Sequence(v)
		select {
		case <-v.Replaced():
		case <-idle.Done():
		}
	}
}

func hasKeyNews(v *state.View, partner string, since uint64) bool {
	for _, ring := range keyring.SharedWith(v, partner) {
		if ring.GetSequence() > since {
			return true
		}
	}
	return false
}

// keyStatementFor returns a statement that has no messages yet, and the keys that need one.
func keyStatementFor(v *state.View, partner string, since uint64) (statement *federationv1.KeyStatement, lacked []lackedKey) {
	statement = &federationv1.KeyStatement{Digest: fmt.Appendf(nil, "%s %d", v.Identity(), keyring.Sequence(v))}
	for id, ring := range keyring.SharedWith(v, partner) {
		switch {
		case ring.GetSequence() <= since && !keyring.IsBehind(ring, partner):
		case ring.GetReplica() != nil:
			report := keyring.Report(ring)
			report.Group, report.Formation = id, groups.Find(v, id).GetFormation()
			statement.Reports = append(statement.Reports, report)
		default:
			f, more := formationKeysFor(v, id, ring.GetReports()[partner])
			statement.Formations, lacked = append(statement.Formations, f), append(lacked, more...)
		}
	}
	return statement, lacked
}

func formationKeysFor(v *state.View, id string, report *federationv1.KeyReport) (f *federationv1.FormationKeys, lacked []lackedKey) {
	g := groups.Find(v, id)
	f = &federationv1.FormationKeys{Group: id, Formation: g.GetFormation(), Answered: report.GetRequests()}
	if f.GetAnswered() == nil {
		return f, nil // A partner gets keys only once it has joined.
	}
	status := g.GetSettings().GetKeyStatus()
	f.WaitingFor, f.UnsupportedBy = status.GetWaitingFor(), status.GetUnsupportedBy()
	for _, key := range keyring.Live(v, id, true, time.Now()) {
		listed := keyring.Listed(key.GroupKey)
		f.Keys = append(f.Keys, listed)
		if !slices.Contains(report.GetHeld(), key.GetId()) {
			lacked = append(lacked, lackedKey{id, key, listed})
		}
	}
	return f, lacked
}

// wrapKeys gives keys their messages. One that gets none is tried again in a later statement, and shows as waiting.
func (s *Service) wrapKeys(ctx context.Context, v *state.View, partner string, lacked []lackedKey) {
	for _, l := range lacked[:min(len(lacked), maxKeyMessages)] {
		message, err := s.keys.Wrap(ctx, peers.Introduction(v, partner).GetKms(), l.group, l.key)
		if err != nil {
			s.warnOfKey("a key cannot be wrapped for a partner", partner, l.group, err)
			return
		}
		l.listed.Message = message
	}
}

// warnOfKey logs once a minute at most, since the attempt is repeated every few seconds.
func (s *Service) warnOfKey(what, partner, group string, err error) {
	s.keyWarnings.Do(func() { s.log.Warn(what, "partner", partner, "group", group, "error", err) })
}
