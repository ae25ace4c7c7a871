package watch

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/history"
)

// list returns the cursors on every page.
func (s system) list(req *gmsv1.ListEventsRequest) (cursors []string) {
	req.PageSize = 7
	for more := true; more; more = req.GetPageToken() != "" {
		page := testutil.Must(s.List(s.t.Context(), s.admin, req))
		for _, event := range page.GetEvents() {
			cursors = append(cursors, event.GetCursor())
		}
		req.PageToken = page.GetNextPageToken()
	}
	return cursors
}

func TestFiltersGiveTheSameWithAndWithoutTheIndex(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, random := newSystem(t), rand.New(rand.NewPCG(1, 1))
		synctest.Wait() // The indexer now sleeps until the clock moves.
		for step := range 800 {
			id, members := fmt.Sprint("g", random.IntN(20)), random.Perm(40)[:2]
			if step%200 == 7 {
				members = random.Perm(history.MaxTerms + 1)
			}
			s.setMembers(id, members...)
			if step%3 == 0 {
				report := &gmsv1.ReportAffiliationsRequest{Id: id, Affiliated: []string{radio(members[0]).ID}}
				testutil.Check(t, s.groups.ReportAffiliations(t.Context(), s.admin, report))
			}
		}
		requests := []*gmsv1.ListEventsRequest{
			{Group: "g3"},
			{Group: "g3", ExcludeStatus: true, NewestFirst: true},
			{User: "u5"},
			{User: "u900", NewestFirst: true},
			{Actor: "admin", Types: []gmsv1.Event_Type{gmsv1.Event_GROUP_CREATED}, Until: timestamppb.Now()},
		}
		var unindexed [][]string
		for _, req := range requests {
			unindexed = append(unindexed, s.list(req))
		}
		time.Sleep(time.Second)
		for i, req := range requests {
			if got := s.list(req); len(got) == 0 || !slices.Equal(got, unindexed[i]) {
				t.Errorf("%v gives %d events with the index, and %d without", req, len(got), len(unindexed[i]))
			}
		}
	})
}

func TestPastOfAGroupThatIsOlderThanTheHistory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSystem(t)
		keep := history.Retention{Age: time.Minute, Count: 100, AuditAge: time.Minute}
		var trimming sync.WaitGroup
		trimming.Go(func() { history.Trim(t.Context(), s.db, keep, slog.New(slog.DiscardHandler)) })
		t.Cleanup(trimming.Wait)
		tooEarly := timestamppb.Now()
		time.Sleep(time.Second)
		s.setMembers("g", 1, 2)
		time.Sleep(2 * time.Minute)
		at := timestamppb.Now()
		time.Sleep(time.Second)
		edit := &gmsv1.Group{DisplayName: "Emptied", Members: []*gmsv1.Member{{Id: "other"}}}
		testutil.Must(s.groups.Update(t.Context(), s.admin, &gmsv1.UpdateGroupRequest{Id: "g", Group: edit}))
		if kept := s.list(&gmsv1.ListEventsRequest{ExcludeStatus: true}); len(kept) != 1 {
			t.Fatalf("the history has %d events", len(kept))
		}

		was := testutil.Must(s.GroupAt(t.Context(), s.admin, &gmsv1.GetGroupRequest{Id: "g", At: at})).Decode()
		if was.GetDisplayName() != "" || len(was.GetMembers()) != 2 {
			t.Errorf("got %v", was)
		}
		_, err := s.GroupAt(t.Context(), s.admin, &gmsv1.GetGroupRequest{Id: "g", At: tooEarly})
		if apierror.Reason(err) != reason.BeforeHistory {
			t.Errorf("before the history: %v", err)
		}
	})
}
