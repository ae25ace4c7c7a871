package watch

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/state/statetest"
)

// The fake clock does not move, so a radio that was not woken cannot catch up at a heartbeat.
func TestRadiosHearAtOnceWhatConcernsThemAndNoMore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const domain, users = "metro.example", 8
		db, random := statetest.New(t), rand.New(rand.NewPCG(1, 1))
		f, service := New(db, domain), groups.New(db, domain, nil, slog.New(slog.DiscardHandler))
		admin := policy.Caller{ID: "sip:admin@" + domain, Role: policy.Admin}
		empty := &gmsv1.Group{Id: "g", OffNetwork: &gmsv1.OffNetwork{Disabled: true}}
		testutil.Must(service.Create(t.Context(), admin, &gmsv1.CreateGroupRequest{Group: empty}))
		ctx, stop := context.WithCancel(t.Context())
		var watching sync.WaitGroup
		defer watching.Wait()
		defer stop()
		id := func(user int) string { return fmt.Sprintf("sip:u%d@%s", user, domain) }
		var heard [users]chan gmsv1.Event_Type
		for user := range heard {
			heard[user] = make(chan gmsv1.Event_Type, 8)
			watching.Go(func() {
				_ = f.Watch(ctx, policy.Caller{ID: id(user), Role: policy.User}, &gmsv1.WatchEventsRequest{}, func(message Event) error {
					event := message.Decode()
					if event.GetType() != gmsv1.Event_GROUP_KEY_CHANGED {
						heard[user] <- event.GetType()
					}
					return nil
				})
			})
			<-heard[user]
		}
		expect := func(err error, kindFor func(user int) gmsv1.Event_Type) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
			synctest.Wait()
			for user := range heard {
				var got gmsv1.Event_Type
				if len(heard[user]) > 0 {
					got = <-heard[user]
				}
				if got != kindFor(user) || len(heard[user]) > 0 {
					t.Fatalf("user %d heard %v and %d more, want %v", user, got, len(heard[user]), kindFor(user))
				}
			}
		}

		var was, affiliated [users]bool
		for step := range uint32(200) {
			g, is := &gmsv1.Group{Priority: step + 1, Members: []*gmsv1.Member{{Id: "other"}}}, [users]bool{}
			for user := range is {
				is[user] = random.IntN(2) == 0
				if is[user] {
					g.Members = append(g.Members, &gmsv1.Member{Id: id(user)})
				}
				affiliated[user] = affiliated[user] && is[user]
			}
			_, err := service.Update(ctx, admin, &gmsv1.UpdateGroupRequest{Id: "g", Group: g})
			expect(err, func(user int) (kind gmsv1.Event_Type) {
				if is[user] {
					kind = gmsv1.Event_GROUP_UPDATED
				} else if was[user] {
					kind = gmsv1.Event_MEMBER_REMOVED
				}
				return kind
			})
			if one := random.IntN(users); is[one] && !affiliated[one] {
				affiliated[one] = true
				report := &gmsv1.ReportAffiliationsRequest{Id: "g", Affiliated: []string{id(one)}}
				expect(service.ReportAffiliations(ctx, admin, report), func(user int) (kind gmsv1.Event_Type) {
					if user == one {
						kind = gmsv1.Event_AFFILIATION_CHANGED
					}
					return kind
				})
			}
			was = is
		}
		for range 3 {
			<-time.After(heartbeat)
			expect(nil, func(int) gmsv1.Event_Type { return gmsv1.Event_HEARTBEAT })
		}
	})
}
