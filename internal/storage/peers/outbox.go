package peers

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// A partner's outbox has one announcement for each formation that has changed since the partner last
// acknowledged a statement. It names the formation and no more: the statement is made from the current state.
var (
	outboxes      = state.NewTable[*records.Outbox]("outboxes")
	announcements = state.NewTable[*records.Announcement]("announcements")
	// announcementKeys finds the key of a formation's announcement, which has its sequence.
	announcementKeys = state.NewIndex(announcements, func(a *records.Announcement) []string { return []string{subjectOf(a)} })
)

func subjectOf(a *records.Announcement) string {
	return a.GetPartner() + " " + a.GetPrimary() + " " + a.GetFormation()
}

func announcementKey(partner string, sequence uint64) string {
	return fmt.Sprintf("%s %016x", partner, sequence)
}

// Outbox returns the sum of what has been announced to a partner, or nil if nothing has.
func Outbox(v *state.View, partner string) *records.Outbox { return outboxes.Get(v, partner) }

// Announced returns a copy of the announcement of a formation to a partner, or a new one.
func Announced(v *state.View, partner, primary, formation string) *records.Announcement {
	a := &records.Announcement{Partner: partner, Primary: primary, Formation: formation}
	for _, earlier := range announcementKeys.Find(v, subjectOf(a)) {
		return proto.CloneOf(earlier)
	}
	return a
}

// Announce moves an announcement from Announced to the end of its partner's outbox, and stores the count of formations.
func Announce(tx *state.Tx, a *records.Announcement, formations int) {
	partner := a.GetPartner()
	announcements.Delete(tx, announcementKey(partner, a.GetSequence()))
	a.Sequence = Outbox(tx.View, partner).GetSequence() + 1
	announcements.Put(tx, announcementKey(partner, a.GetSequence()), a)
	outboxes.Put(tx, partner, &records.Outbox{Sequence: a.GetSequence(), Formations: uint32(formations)})
}

// Announcements yields those in a partner's outbox that follow a sequence, oldest first.
func Announcements(v *state.View, partner string, after uint64) iter.Seq2[string, *records.Announcement] {
	return announcements.Range(v, partner+" ", announcementKey(partner, after))
}

// Acknowledge deletes a partner's announcements up to a sequence, in as many commits as it takes.
func Acknowledge(ctx context.Context, db *state.DB, partner string, sequence uint64) error {
	var keys []string
	for key, a := range Announcements(db.View(), partner, 0) {
		if a.GetSequence() > sequence {
			break
		}
		keys = append(keys, key)
	}
	for some := range slices.Chunk(keys, kv.MaxWrites/2) {
		err := db.Update(ctx, func(tx *state.Tx) error {
			for _, key := range some {
				announcements.Delete(tx, key)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Unconfirmed returns the withdrawals and tear-downs that a partner has not acknowledged, oldest first.
func Unconfirmed(v *state.View, partner string) []*gmsv1.UnconfirmedChange {
	var changes []*gmsv1.UnconfirmedChange
	for _, a := range Announcements(v, partner, 0) {
		if a.GetUnconfirmed() != nil {
			changes = append(changes, a.GetUnconfirmed())
		}
	}
	return changes
}
