package users

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// workBatch is the most groups, or tokens, in one commit.
	workBatch = 20
	// commitsPerTurn bounds the work that is done before a write is answered, and for one user while others wait.
	commitsPerTurn = 8
)

// pendingWork has what remains to be done for users who have been disabled or offboarded, by their IDs.
// Each commit moves the cursor with what it does, so any server can go on from it.
var pendingWork = state.NewTable[*records.UserWork]("user-work")

// beginWork starts from the user's first group, and keeps any offboarding that is still in progress.
// offboard has the agencies that the user leaves.
func beginWork(tx *state.Tx, actor, user string, offboard policy.Owners) {
	earlier := pendingWork.Get(tx.View, user)
	owners := slices.Concat(earlier.GetOffboardOwners(), offboard.Names())
	slices.Sort(owners)
	pendingWork.Put(tx, user, &records.UserWork{
		Actor:              actor,
		OffboardEverywhere: earlier.GetOffboardEverywhere() || !offboard.IsLimited(),
		OffboardOwners:     slices.Compact(owners),
	})
}

// checkNotOffboarding keeps a user disabled until their tokens are revoked, and the work from undoing a new membership.
func checkNotOffboarding(v *state.View, user string) error {
	if work := pendingWork.Get(v, user); work.GetOffboardEverywhere() || len(work.GetOffboardOwners()) > 0 {
		return apierror.New(codes.FailedPrecondition, reason.UserDisabled,
			"%s is still being offboarded; try again when the profile no longer has workPending", user)
	}
	return nil
}

// Run does the pending work of users until ctx ends.
func (s *Service) Run(ctx context.Context, log *slog.Logger) {
	retry.Repeat(ctx, log, "update the groups of disabled users", 250*time.Millisecond, s.finishWork)
}

func (s *Service) finishWork(ctx context.Context) (failed error) {
	for failed == nil && pendingWork.Len(s.db.View()) > 0 {
		for user := range pendingWork.All(s.db.View()) {
			failed = cmp.Or(s.advance(ctx, user), failed)
		}
	}
	return failed
}

// advance gives one user's work a turn. It halves a batch that is too large for one commit.
func (s *Service) advance(ctx context.Context, user string) error {
	size := workBatch
	for range commitsPerTurn {
		work := pendingWork.Get(s.db.View(), user)
		if work == nil {
			break
		}
		err := s.groups.Change(ctx, work.GetActor(), func(c *groups.Change) error {
			doBatch(c, user, size)
			return nil
		})
		if errors.Is(err, kv.ErrTooLarge) && size > 1 {
			size /= 2
		} else if err != nil {
			return err
		}
	}
	return nil
}

// doBatch deals with the next of a user's tokens or, when none is left, of their groups.
func doBatch(c *groups.Change, user string, size int) {
	work := proto.CloneOf(pendingWork.Get(c.Tx.View, user))
	if work == nil {
		return // Another server has finished it.
	}
	var offboard policy.Owners
	if !work.GetOffboardEverywhere() {
		offboard = policy.LimitTo(work.GetOffboardOwners())
	}
	leaves, loses := policy.Offboarded(offboard)
	if auth.RevokeTokens(c.Tx, work.GetActor(), user, loses, size) > 0 {
		return
	}
	done := 0
	for id, g := range groups.OfMember(c.Tx.View, user, work.GetAfterGroup()) {
		if done == size {
			pendingWork.Put(c.Tx, user, work)
			return
		}
		// A user who has been enabled meanwhile keeps their affiliations, but the lost radio still has the keys.
		if profiles.Find(c.Tx.View, user).GetDisabled() {
			c.SetAffiliated(id, user, false)
		}
		c.RekeyNow(id)
		if leaves(g.GetSettings().GetOwner()) {
			c.RemoveMember(id, user)
			c.RekeyNow(g.GetSettings().GetRegroupedInto()) // No later batch will find the user in it.
		}
		work.AfterGroup = id
		done++
	}
	pendingWork.Delete(c.Tx, user)
}
