package watch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/state/statetest"
)

const home = "metro.example"

func radio(n int) policy.Caller {
	return policy.Caller{ID: fmt.Sprintf("sip:u%d@%s", n, home), Role: policy.User}
}

// system is a store with groups and their watches. Its index is written while the fake clock moves.
type system struct {
	*Service
	t      *testing.T
	groups *groups.Service
	admin  policy.Caller
}

func newSystem(t *testing.T) system {
	db, log := statetest.New(t), slog.New(slog.DiscardHandler)
	s := system{New(db, home), t, groups.New(db, home, nil, log), policy.Caller{ID: "sip:admin@" + home, Role: policy.Admin}}
	var indexing sync.WaitGroup
	indexing.Go(func() { s.Index(t.Context(), log) })
	t.Cleanup(indexing.Wait)
	return s
}

// setMembers creates a group if there is none.
func (s system) setMembers(id string, members ...int) {
	g := &gmsv1.Group{Id: id, OffNetwork: &gmsv1.OffNetwork{Disabled: true}}
	for _, n := range members {
		g.Members = append(g.Members, &gmsv1.Member{Id: radio(n).ID})
	}
	if _, err := s.groups.Update(s.t.Context(), s.admin, &gmsv1.UpdateGroupRequest{Id: id, Group: g}); err != nil {
		testutil.Must(s.groups.Create(s.t.Context(), s.admin, &gmsv1.CreateGroupRequest{Group: g}))
	}
}

// resume returns what a watch gets before SYNCED.
func (s system) resume(caller policy.Caller, cursor string) (got []string) {
	errSynced := errors.New("synced")
	err := s.Watch(s.t.Context(), caller, &gmsv1.WatchEventsRequest{Cursor: cursor}, func(event Event) error {
		if event.Wire().GetType() == gmsv1.Event_SYNCED {
			return errSynced
		}
		got = append(got, fmt.Sprint(event.Wire().GetType(), event.Wire().GetCursor()))
		return nil
	})
	if !errors.Is(err, errSynced) {
		s.t.Fatal(err)
	}
	return got
}

func TestRadioThatResumesGetsWhatItWouldHaveGotLive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const radios = 12
		s, random := newSystem(t), rand.New(rand.NewPCG(1, 1))
		var live [radios][]string
		var cursors []string
		var watching sync.WaitGroup
		ctx, stop := context.WithCancel(t.Context())
		for n := range radios {
			watching.Go(func() {
				_ = s.Watch(ctx, radio(n), &gmsv1.WatchEventsRequest{}, func(event Event) error {
					if event.Wire().GetGroup() != nil {
						live[n] = append(live[n], fmt.Sprint(event.Wire().GetType(), event.Wire().GetCursor()))
					}
					return nil
				})
			})
		}
		var heard [][radios]int
		for step := range 900 {
			synctest.Wait()
			if step%100 == 0 {
				cursors, heard = append(cursors, history.Cursor(s.db.View(), history.Last(s.db.View()))), append(heard, [radios]int{})
				for n := range radios {
					heard[len(heard)-1][n] = len(live[n])
				}
			}
			id, members := fmt.Sprint("g", random.IntN(60)), random.Perm(4 * radios)[:2]
			switch random.IntN(10) {
			case 0:
				_ = s.groups.Delete(ctx, s.admin, &gmsv1.DeleteGroupRequest{Id: id}) // There may be none.
			case 1, 2, 3:
				_ = s.groups.ReportCallState(ctx, s.admin, &gmsv1.ReportCallStateRequest{Id: id, Ongoing: step%2 == 0})
			default:
				if step%200 == 7 {
					members = random.Perm(history.MaxTerms + 1) // More than the index lists.
				}
				s.setMembers(id, members...)
			}
		}
		time.Sleep(time.Second)
		stop()
		watching.Wait()
		for i, cursor := range cursors {
			for n := range radios {
				if got, want := s.resume(radio(n), cursor), live[n][heard[i][n]:]; !slices.Equal(got, want) {
					t.Fatalf("from cursor %d, radio %d gets\n%v, want\n%v", i, n, got, want)
				}
			}
		}
	})
}

func TestResumingCostsLittleForTheEventsOfOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSystem(t)
		s.setMembers("mine", 0)
		cursor := history.Cursor(s.db.View(), history.Last(s.db.View()))
		const events = 3000
		for i := range events {
			s.setMembers("other", 1+i%2)
		}
		time.Sleep(time.Second)
		// To decode an event takes more than ten allocations.
		if allocations := testing.AllocsPerRun(3, func() { s.resume(radio(0), cursor) }); allocations > events {
			t.Errorf("resuming took %.0f allocations", allocations)
		}
	})
}
