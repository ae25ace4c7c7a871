package watch

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
)

// countingStore counts the bytes that are committed.
type countingStore struct {
	kv.Store
	bytes atomic.Int64
}

func (s *countingStore) Commit(ctx context.Context, base kv.Revision, writes []kv.Write) (kv.Revision, error) {
	for _, w := range writes {
		s.bytes.Add(int64(len(w.Key) + len(w.Value)))
	}
	return s.Store.Commit(ctx, base, writes)
}

// largeSystem is a system whose groups are not used off-network, so that it needs no ProSe Function.
type largeSystem struct {
	t      *testing.T
	store  *countingStore
	db     *state.DB
	groups *groups.Service
	watch  *Service
}

var operator = policy.Caller{ID: "sip:admin@metro.example", Role: policy.Admin}

func newLargeSystem(t *testing.T) *largeSystem {
	file := testutil.Must(bolt.Open(filepath.Join(t.TempDir(), "gms.db"), bolt.Options{NoSync: true}))
	s := &largeSystem{t: t, store: &countingStore{Store: file}}
	s.db = testutil.Must(state.Open(t.Context(), s.store))
	t.Cleanup(func() { testutil.Check(t, s.db.Close()) })
	s.groups, s.watch = groups.New(s.db, "metro.example", nil, slog.New(slog.DiscardHandler)), New(s.db, "metro.example")
	return s
}

func unit(n int) string { return fmt.Sprintf("sip:unit-%06d@metro.example", n) }

func (s *largeSystem) create(id string, first, count int) (members []string) {
	g := &gmsv1.Group{Id: id, OffNetwork: &gmsv1.OffNetwork{Disabled: true}}
	for n := range count {
		members = append(members, unit(first+n))
		g.Members = append(g.Members, &gmsv1.Member{Id: unit(first + n)})
	}
	testutil.Must(s.groups.Create(s.t.Context(), operator, &gmsv1.CreateGroupRequest{Group: g}))
	return members
}

func (s *largeSystem) report(req *gmsv1.ReportAffiliationsRequest) {
	testutil.Check(s.t, s.groups.ReportAffiliations(s.t.Context(), operator, req))
}

func (s *largeSystem) eventsAfter(sequence uint64) (events []*resolvedEvent) {
	for sequence < history.Last(s.db.View()) {
		for _, record := range testutil.Must(history.After(s.t.Context(), s.db, sequence)) {
			events = append(events, testutil.Must(s.watch.resolve(s.t.Context(), record)))
			sequence++
		}
	}
	return events
}

func TestAMemberEditStoresLittleAndTheHistoryHasEveryRoster(t *testing.T) {
	const size, edits = 9_900, 1000
	s, random := newLargeSystem(t), rand.New(rand.NewPCG(1, 1))
	members := s.create("all", 0, size)
	s.report(&gmsv1.ReportAffiliationsRequest{Id: "all", Affiliated: members})
	start, bytesBefore := history.Last(s.db.View()), s.store.bytes.Load()
	var edited []string
	for i, n := range random.Perm(size)[:edits] {
		if i%2 == 0 {
			edited = append(edited, unit(n))
			testutil.Must(s.groups.RemoveMembers(t.Context(), operator, &gmsv1.RemoveMembersRequest{Id: "all", Members: edited[i:]}))
			continue
		}
		edited = append(edited, unit(size+n))
		request := &gmsv1.AddMembersRequest{Id: "all", Members: []*gmsv1.Member{{Id: edited[i]}}}
		testutil.Must(s.groups.AddMembers(t.Context(), operator, request))
	}
	if each := (s.store.bytes.Load() - bytesBefore) / edits; each > 8<<10 {
		t.Errorf("an edit stores %d bytes", each)
	}

	events, newBases := s.eventsAfter(start), 0
	events = slices.DeleteFunc(events, func(h *resolvedEvent) bool { return h.GetType() != gmsv1.Event_GROUP_UPDATED })
	for i, h := range events {
		changed := groups.ChangedMembers(h.before, h.after)
		if !slices.Equal(changed, edited[i:i+1]) || h.after.Has(edited[i]) != (i%2 == 1) || h.after.Affiliated(edited[i]) {
			t.Fatalf("edit %d of %s changed %v", i, edited[i], changed)
		}
		if !h.before[0].SharesBase(h.after[0].Roster) {
			newBases++
		}
	}
	if len(events) != edits || newBases == 0 {
		t.Errorf("%d events, of which %d made a new base", len(events), newBases)
	}
}

// regroup joins groups in sip:patch@metro.example.
func (s *largeSystem) regroup(ids ...string) {
	patch := &gmsv1.Group{Id: "sip:patch@metro.example", OffNetwork: &gmsv1.OffNetwork{Disabled: true}}
	patch.Temporary = &gmsv1.Temporary{PrimaryDomain: "metro.example"}
	for _, id := range ids {
		constituent := &gmsv1.Constituent{Id: "sip:" + id + "@metro.example", Domain: "metro.example"}
		patch.Temporary.Constituents = append(patch.Temporary.Constituents, constituent)
	}
	testutil.Check(s.t, s.groups.Change(s.t.Context(), operator.ID, func(c *groups.Change) error {
		return c.Form(groups.CheckTemporary(new(apierror.List), patch, "metro.example"), "formation", nil)
	}))
}

var mcpttServer = subscriber{Caller: policy.Caller{Role: policy.Server}, withMembers: true}

func TestAReportInARegroupCostsTheSameWhateverItsSize(t *testing.T) {
	const runs = 10
	cost := func(size int) (allocations float64, stored int64) {
		s := newLargeSystem(t)
		var ids []string
		for i := range groups.MaxConstituents {
			ids = append(ids, fmt.Sprint("group-", i))
			members := s.create(ids[i], i*size, size)
			s.report(&gmsv1.ReportAffiliationsRequest{Id: ids[i], Affiliated: members[size-1:]})
		}
		s.regroup(ids...)
		next := 0
		report := func() {
			before, user := history.Last(s.db.View()), unit(next)
			next++
			s.report(&gmsv1.ReportAffiliationsRequest{Id: "patch", Affiliated: []string{user}})
			for _, h := range s.eventsAfter(before) {
				if got := s.watch.eventFor(mcpttServer, h).GetAffiliated(); !slices.Equal(got, []string{user}) {
					t.Fatalf("got %v, want %s", got, user)
				}
			}
		}
		report() // The first counts the members.
		before := s.store.bytes.Load()
		return testing.AllocsPerRun(runs, report), s.store.bytes.Load() - before
	}
	smallAllocations, smallBytes := cost(50)
	largeAllocations, largeBytes := cost(2000)
	if largeAllocations > 2*smallAllocations || largeBytes > smallBytes*3/2 {
		t.Errorf("reports make %.0f allocations and store %d bytes in a large regroup, and %.0f and %d in a small one",
			largeAllocations, largeBytes, smallAllocations, smallBytes)
	}
}

func TestAReportInARegroupLosesNoOtherAffiliation(t *testing.T) {
	s := newLargeSystem(t)
	s.create("fire", 0, 2)
	s.create("ems", 1, 2)
	s.report(&gmsv1.ReportAffiliationsRequest{Id: "ems", Affiliated: []string{unit(1), unit(2)}})
	s.regroup("fire", "ems")
	at, before := timestamppb.Now(), history.Last(s.db.View())
	s.report(&gmsv1.ReportAffiliationsRequest{Id: "fire", Affiliated: []string{unit(0), unit(1)}})

	ofPatch := s.eventsAfter(before)[1]
	if got := s.watch.eventFor(mcpttServer, ofPatch).GetAffiliated(); !slices.Equal(got, []string{unit(0)}) {
		t.Errorf("the event has %v, although %s was affiliated by way of the other group", got, unit(1))
	}
	past := testutil.Must(s.watch.Past(t.Context(), operator, "patch", at)).Members
	if past.Affiliated(unit(0)) || !past.Affiliated(unit(1)) || !past.Affiliated(unit(2)) {
		t.Errorf("before the report, the members were %v", past.Members())
	}
}
