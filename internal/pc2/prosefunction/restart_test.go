package prosefunction

import (
	"fmt"
	"testing"
	"testing/synctest"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

func restarted(t *testing.T, db *state.DB, pools Pools, clients ...string) *Allocator {
	a := testutil.Must(NewAllocator(db, pools))
	testutil.Check(t, a.Restart(t.Context(), clients))
	return a
}

func TestRestartLeavesThePlaceWhereForgottenLeasesWouldBe(t *testing.T) {
	db := statetest.New(t)
	request := pc2.Request{Lease: "1", Group: "1", IPv6: true}
	before := expect(t, restarted(t, db, DefaultPools()).For("metro"), request, nil)
	after := expect(t, restarted(t, db, DefaultPools()).For("county"), request, nil)
	_, last := locate(before.GetMulticastAddress())
	if _, next := locate(after.GetMulticastAddress()); next == last+1 {
		t.Errorf("%v was followed by %v", before, after)
	}
}

func TestRandomPlaceDoesNotFavourTheEndOfARun(t *testing.T) {
	db, p := statetest.New(t), pool{space: layer2Space, first: 10, end: 1000}
	testutil.Check(t, db.Update(t.Context(), func(tx *state.Tx) error {
		p.space.putRun(tx, run{5, 500})
		p.space.putRun(tx, run{502, 998})
		return nil
	}))
	counts := map[uint64]int{}
	for range 4000 {
		counts[p.randomFree(db.View())]++
	}
	if len(counts) != 4 || min(counts[500], counts[501], counts[998], counts[999]) < 700 {
		t.Errorf("the places are %v", counts)
	}
}

func TestSmallPoolWaitsForTheOtherClients(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := statetest.New(t)
		allocate := func(a pc2.Allocator, name string, want error) {
			t.Helper()
			expect(t, a, pc2.Request{Lease: name, Group: name}, want)
		}
		allocate(restarted(t, db, poolsOf(100), "metro", "port").For("metro"), "first start", nil)

		a := restarted(t, db, poolsOf(100))
		metro, county := a.For("metro"), a.For("county")
		allocate(metro, "its own", nil)
		summary := testutil.Must(metro.Summarize(t.Context(), ""))
		allocate(county, "early", pc2.ErrConfirming)
		testutil.Must(metro.Summarize(t.Context(), summary.Start))
		allocate(county, "confirmed", nil)

		county = restarted(t, db, poolsOf(100), "port").For("county")
		allocate(county, "early", pc2.ErrConfirming)
		pass(confirmTimeout + 1)
		allocate(county, "late", nil)
	})
}

// checkSummary takes a client that has no leases yet.
func checkSummary(t *testing.T, client pc2.Allocator) {
	var live pc2.Digest
	for i := range 5 {
		name := fmt.Sprint("summary/", i)
		ids := expect(t, client, pc2.Request{Lease: name, Group: name}, nil)
		if i == 0 {
			release(t, client, name, name, true)
		} else {
			live.Add(name, ids)
		}
	}
	summary := testutil.Must(client.Summarize(t.Context(), "another start"))
	if summary.Digest == nil || *summary.Digest != live {
		t.Errorf("the digest is not that of the live leases")
	}
	if again := testutil.Must(client.Summarize(t.Context(), summary.Start)); again != (pc2.Summary{Start: summary.Start}) {
		t.Errorf("once confirmed, the summary is %v", again)
	}
}

func TestNamedServersShareTheirClientsLeases(t *testing.T) {
	const nested = "other." + metroHost
	address, _ := serve(t, running(t, DefaultPools()), ServerConfig{Clients: []string{"*." + metroHost, countyHost, nested}})
	named := func(name, host string) *pc2.Client {
		return connect(t, host, pc2.ClientConfig{ServerName: name}, address)
	}
	checkSummary(t, named("a", metroHost))
	expect(t, named("b", metroHost), pc2.Request{Lease: "summary/0", Group: "summary/0"}, pc2.ErrReleased)
	expect(t, named("", metroHost), pc2.Request{Lease: "summary/0", Group: "summary/0"}, pc2.ErrReleased)
	expect(t, named("a", countyHost), fire, pc2.ErrRefused)
	expect(t, named("other", metroHost), fire, pc2.ErrRefused)
}
