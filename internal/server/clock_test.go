package server

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/transport/grpcapi"
)

// runWithClock runs a server's core and its loops on a fake clock, which starts so far ahead of the same moment each time.
func runWithClock(t *testing.T, dir string, ahead time.Duration, use func(*state.DB, grpcapi.Core)) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(ahead)
		config := Defaults()
		config.DataDir, config.Domain = dir, DefaultDomain
		config.GRPC, config.HTTP, config.Federation = "127.0.0.1:0", "127.0.0.1:0", "127.0.0.1:0"
		s := newServer(config)
		defer func() { testutil.Check(t, s.life.stop()) }()
		testutil.Check(t, s.prepare())
		testutil.Check(t, s.bind())
		s.db = testutil.Must(openData(t.Context(), s.life, dir, DataFile, 0, EtcdConfig{}, false, s.config.Log))
		core := testutil.Must(s.startCore(t.Context(), s.db))
		synctest.Wait()
		use(s.db, core)
	})
}

func TestClockThatJumpsAheadDestroysNothingUntilItHolds(t *testing.T) {
	const year = 365 * 24 * time.Hour
	ctx := context.Background() // That of the test cannot be shared between fake clocks.
	dir, admin := t.TempDir(), policy.Caller{ID: "sip:admin@" + DefaultDomain, Role: policy.Admin}
	create := func(core grpcapi.Core, id string) error {
		_, err := core.Groups.Create(ctx, admin, &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: id}, RequestId: id})
		return err
	}
	regroup := func(core grpcapi.Core, ttl time.Duration, ids ...string) {
		for _, id := range ids {
			testutil.Check(t, create(core, id))
		}
		testutil.Must(core.Regroup.Regroup(ctx, admin, &gmsv1.RegroupRequest{Groups: ids, Ttl: durationpb.New(ttl)}))
	}
	issue := func(core grpcapi.Core) string {
		return testutil.Must(core.Tokens.Create(ctx, admin, &gmsv1.CreateTokenRequest{User: "desk", Role: "dispatcher"})).GetToken()
	}
	warns := func(db *state.DB) bool {
		return strings.Contains(strings.Join(dataProblems(db), ""), "clock has jumped")
	}

	var token string
	runWithClock(t, dir, 0, func(_ *state.DB, core grpcapi.Core) {
		regroup(core, 12*time.Hour, "fire-1", "fire-2")
		token = issue(core)
	})
	runWithClock(t, dir, year, func(db *state.DB, core grpcapi.Core) {
		regroup(core, time.Minute, "ems-1", "ems-2") // This one is timed by the new clock.
		issue(core)                                  // Expired tokens are deleted when one is issued.
		time.Sleep(5 * time.Minute)
		if !warns(db) {
			t.Error("the status does not mention the clock")
		}
	})
	// kept returns whether each of these is left: the incident, the history, the token and the request ID.
	kept := func(db *state.DB, core grpcapi.Core) []bool {
		_, refusal := core.Tokens.Verify(token)
		v := db.View()
		return []bool{groups.Count(v).Temporaries == 1, history.Trimmed(v) == 0, refusal == nil, create(core, "fire-1") == nil}
	}
	runWithClock(t, dir, 10*time.Minute, func(db *state.DB, core grpcapi.Core) {
		if left := kept(db, core); slices.Contains(left, false) || warns(db) {
			t.Errorf("with the clock back, these are left: %v", left)
		}
	})
	runWithClock(t, dir, year, func(db *state.DB, core grpcapi.Core) {
		time.Sleep(time.Hour + 5*time.Minute)
		issue(core)
		if warns(db) {
			t.Error("the status still mentions the clock")
		}
	})
	runWithClock(t, dir, 10*time.Minute, func(db *state.DB, core grpcapi.Core) {
		if left := kept(db, core); slices.Contains(left[:3], true) {
			t.Errorf("after the jump had held, these are left: %v", left)
		}
	})
}
