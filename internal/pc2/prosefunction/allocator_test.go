package prosefunction

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

const day = 24 * time.Hour

// poolsOf has size Layer-2 IDs, and addresses to spare.
func poolsOf(size int) Pools {
	pools := DefaultPools()
	pools.Layer2 = fmt.Sprintf("000010-%06X", 0x10+size-1)
	return pools
}

// running returns an allocator whose Run lasts as long as the test.
func running(t testing.TB, pools Pools) *Allocator {
	a := testutil.Must(NewAllocator(statetest.New(t), pools))
	var wg sync.WaitGroup
	wg.Go(func() { a.Run(t.Context(), slog.Default()) })
	t.Cleanup(wg.Wait)
	return a
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func expect(t *testing.T, a pc2.Allocator, r pc2.Request, want error) *records.Identifiers {
	t.Helper()
	ids, err := a.Acquire(t.Context(), r)
	if !errors.Is(err, want) {
		t.Fatalf("%+v: got %v, %v; want %v", r, ids, err, want)
	}
	return ids
}

func release(t *testing.T, a pc2.Allocator, lease, group string, used bool) {
	t.Helper()
	if err := a.Release(t.Context(), lease, group, used); err != nil {
		t.Fatal(err)
	}
}

func disjoint(a, b *records.Identifiers) bool {
	return a.GetLayer2GroupId() != b.GetLayer2GroupId() && a.GetMulticastAddress() != b.GetMulticastAddress()
}

// checkContract takes two clients of one allocator, by whatever path, through every kind of request.
func checkContract(t *testing.T, metro, county pc2.Allocator) {
	same := func(why string, a, b *records.Identifiers) {
		t.Helper()
		if !proto.Equal(a, b) {
			t.Errorf("%s: %v and %v", why, a, b)
		}
	}
	fire := expect(t, metro, pc2.Request{Lease: "1", Group: "fire"}, nil)
	same("asked twice", fire, expect(t, metro, pc2.Request{Lease: "1", Group: "fire"}, nil))
	same("a second lease", fire, expect(t, metro, pc2.Request{Lease: "2", Group: "fire"}, nil))
	expect(t, metro, pc2.Request{Lease: "1", Group: "police"}, pc2.ErrRefused)
	if other := expect(t, county, pc2.Request{Lease: "1", Group: "fire"}, nil); !disjoint(fire, other) {
		t.Errorf("another client was allocated %v too", other)
	}
	same("a partner's reservation", fire, expect(t, county, pc2.Request{Lease: "2", Group: "fire", Want: fire}, nil))

	release(t, county, "2", "fire", false)
	release(t, metro, "2", "fire", false)
	release(t, county, "1", "fire", false)
	same("after others' releases", fire, expect(t, metro, pc2.Request{Lease: "1", Group: "fire"}, nil))
	release(t, metro, "1", "fire", true)
	release(t, metro, "1", "fire", false)
	expect(t, metro, pc2.Request{Lease: "1", Group: "fire"}, pc2.ErrReleased)
	expect(t, metro, pc2.Request{Lease: "3", Group: "police",
		Want: &records.Identifiers{Layer2GroupId: fire.GetLayer2GroupId()}}, pc2.ErrTaken)
	expect(t, county, pc2.Request{Lease: "3", Group: "police",
		Want: &records.Identifiers{MulticastAddress: fire.GetMulticastAddress()}}, pc2.ErrTaken)
	same("its own back", fire, expect(t, metro, pc2.Request{Lease: "4", Group: "fire"}, nil))

	v6 := expect(t, metro, pc2.Request{Lease: "5", Group: "fire", IPv6: true}, nil)
	if v6.GetLayer2GroupId() != fire.GetLayer2GroupId() || !strings.HasPrefix(v6.GetMulticastAddress(), "ff18::") {
		t.Errorf("with IPv6, %v became %v", fire, v6)
	}
	if moved := expect(t, metro, pc2.Request{Lease: "6", Group: "fire", Avoid: []*records.Identifiers{fire}}, nil); !disjoint(fire, moved) {
		t.Errorf("%v was not avoided", moved)
	}

	outside := &records.Identifiers{Layer2GroupId: "FFFFFF", MulticastAddress: "ff05::1:3"}
	same("outside the pools", outside, expect(t, metro, pc2.Request{Lease: "7", Group: "ems", Want: outside}, nil))
	release(t, metro, "7", "ems", false)
	same("unused, so not quarantined", outside, expect(t, county, pc2.Request{Lease: "7", Group: "roads", Want: outside}, nil))

	release(t, metro, "overtaken", "ems", true)
	expect(t, metro, pc2.Request{Lease: "overtaken", Group: "ems"}, pc2.ErrReleased)
}

func TestContractInProcess(t *testing.T) {
	a := running(t, DefaultPools())
	checkContract(t, a.For("metro"), a.For("county"))
}

func TestBadRequestsAreRefused(t *testing.T) {
	a := running(t, DefaultPools()).For("metro")
	expect(t, a, pc2.Request{Group: "g"}, pc2.ErrRefused)
	expect(t, a, pc2.Request{Lease: "l", Group: "\xff"}, pc2.ErrRefused)
	expect(t, a, pc2.Request{Lease: "l", Group: "g", Avoid: make([]*records.Identifiers, pc2.MaxAvoid+1)}, pc2.ErrRefused)
	for _, bad := range []*records.Identifiers{
		{Layer2GroupId: "00a1b2"}, {Layer2GroupId: "1234567"}, {MulticastAddress: "192.0.2.1"},
		{MulticastAddress: "FF18::1"}, {MulticastAddress: "ff02::1%eth0"}, {MulticastAddress: "::ffff:239.1.1.1"},
	} {
		expect(t, a, pc2.Request{Lease: "l", Group: "g", Want: bad}, pc2.ErrRefused)
		expect(t, a, pc2.Request{Lease: "l", Group: "g", Avoid: []*records.Identifiers{bad}}, pc2.ErrRefused)
	}
}

func TestBadPoolsAreExplained(t *testing.T) {
	for want, spoil := range map[string]func(*Pools){
		"not a range":           func(p *Pools) { p.Layer2 = "1-1000000" },
		"ends before it starts": func(p *Pools) { p.Layer2 = "000002-000001" },
		"not a prefix":          func(p *Pools) { p.IPv4 = "239.1.1.1" },
		"within 224.0.0.0/4":    func(p *Pools) { p.IPv4 = "224.0.0.0/3" },
		"would be 239.1.0.0/16": func(p *Pools) { p.IPv4 = "239.1.1.0/16" },
		"within ff00::/8":       func(p *Pools) { p.IPv6 = "239.0.0.0/8" },
		"negative":              func(p *Pools) { p.Rest = -day },
	} {
		pools := DefaultPools()
		spoil(&pools)
		if _, err := NewAllocator(nil, pools); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzPools(f *testing.F) {
	f.Add("000001-FFFFFE", "239.192.0.0/14", "ff18::8000:0/97")
	f.Add(" ffffff - ffffff ", "239.255.255.255/32", "ff00::/8")
	f.Add("-", "::ffff:239.0.0.0/104", "ff02::%eth0/64")
	f.Fuzz(func(t *testing.T, layer2, ipv4, ipv6 string) {
		a, err := NewAllocator(nil, Pools{Layer2: layer2, IPv4: ipv4, IPv6: ipv6})
		if err != nil {
			return
		}
		for _, p := range []pool{a.layer2, a.ipv4, a.ipv6} {
			for _, n := range []uint64{p.first, p.end - 1} {
				want := &records.Identifiers{MulticastAddress: p.space.value(n)}
				if p == a.layer2 {
					want = &records.Identifiers{Layer2GroupId: p.space.value(n)}
				}
				if s, back := locate(p.space.value(n)); s != p.space || back != n ||
					(pc2.Request{Lease: "l", Group: "g", Want: want}).Validate() != nil {
					t.Fatalf("the pool %+v gives %v", p, want)
				}
			}
		}
	})
}

func TestQuarantineEndsAndLeavesNothingBehind(t *testing.T) {
	for _, rest := range []time.Duration{5 * time.Second, 30 * day} {
		synctest.Test(t, func(t *testing.T) {
			const size = 3 * leasesPerCommit
			pools := poolsOf(size)
			pools.Rest = rest
			a := running(t, pools)
			metro := a.For("metro")
			pass(1500 * time.Millisecond)
			for i := range size {
				expect(t, metro, pc2.Request{Lease: fmt.Sprint(i), Group: fmt.Sprint(i)}, nil)
				release(t, metro, fmt.Sprint(i), fmt.Sprint(i), true)
			}
			pass(rest - time.Second)
			expect(t, metro, pc2.Request{Lease: "new", Group: "new"}, pc2.ErrExhausted)
			pass(time.Second)
			if want := []PoolUsage{{"layer2", size, 0}, {"ipv4", 1 << 18, 0}, {"ipv6", 1 << 31, 0}}; !slices.Equal(a.Usage(), want) {
				t.Errorf("after a rest of %v the usage is %v", rest, a.Usage())
			}
			if rest < tombstoneLife {
				expect(t, metro, pc2.Request{Lease: "0", Group: "0"}, pc2.ErrReleased)
				pass(tombstoneLife)
			}
			if left := leases.Len(a.db.View()) + runs.Len(a.db.View()); left != 0 {
				t.Errorf("%d records are left", left)
			}
		})
	}
}

func TestLeasesAndPositionOutliveARestart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "prose.db")
	lowBytes := map[string]bool{}
	var first *records.Identifiers
	for half := range 2 {
		db := statetest.Open(t, path)
		metro := testutil.Must(NewAllocator(db, poolsOf(1<<16))).For("metro")
		for i := range 128 {
			name := fmt.Sprint(half, "-", i)
			lowBytes[expect(t, metro, pc2.Request{Lease: name, Group: name}, nil).GetLayer2GroupId()[4:]] = true
		}
		again := expect(t, metro, pc2.Request{Lease: "0-0", Group: "0-0"}, nil)
		if half == 1 && !proto.Equal(first, again) {
			t.Errorf("%v became %v", first, again)
		}
		first = again
		testutil.Must(0, db.Close())
	}
	if len(lowBytes) != 256 {
		t.Errorf("256 groups have %d low bytes", len(lowBytes))
	}
}

func TestIndependentSystemsStartApartAndJumpApart(t *testing.T) {
	var starts, jumps []*records.Identifiers
	for range 2 {
		a := running(t, DefaultPools()).For("metro")
		starts = append(starts, expect(t, a, pc2.Request{Lease: "1", Group: "1"}, nil))
		jumps = append(jumps, expect(t, a,
			pc2.Request{Lease: "2", Group: "2", Avoid: []*records.Identifiers{{Layer2GroupId: "FFFFFF"}}}, nil))
	}
	stepped := func(i int) bool {
		_, from := locate(starts[i].GetLayer2GroupId())
		return jumps[i].GetLayer2GroupId() == layer2Space.value(from+1)
	}
	if proto.Equal(starts[0], starts[1]) || stepped(0) && stepped(1) {
		t.Errorf("they began with %v and went on to %v", starts, jumps)
	}
}

// The leases are the truth: the runs, the usage and the answers must all follow from them.
func TestRandomRequestsKeepTheInvariants(t *testing.T) {
	for seed := range uint64(10) {
		synctest.Test(t, func(t *testing.T) {
			const size = 12
			random, pools := rand.New(rand.NewPCG(seed, 0)), poolsOf(size)
			pools.Rest = 10 * time.Hour
			a := running(t, pools)
			someID := func() *records.Identifiers {
				return &records.Identifiers{Layer2GroupId: layer2Space.value(0x0E + random.Uint64N(size+4))}
			}
			var ends []func(used bool)
			for step := range 300 {
				client := a.For(fmt.Sprint(random.IntN(2)))
				r := pc2.Request{Lease: fmt.Sprint(step), Group: fmt.Sprint(random.IntN(20))}
				switch random.IntN(3) {
				case 0:
					r.Want = someID()
				case 1:
					r.Avoid = []*records.Identifiers{someID(), someID()}
				}
				ids, err := client.Acquire(t.Context(), r)
				owners := ownersOf(t, a)
				var used, available uint64
				for n := a.layer2.first; n < a.layer2.end; n++ {
					if value := layer2Space.value(n); owners[value] != "" {
						used++
					} else if !r.Avoids(value) {
						available++
					}
				}
				owner := owners[r.Want.GetLayer2GroupId()]
				granted := err == nil && !r.Avoids(ids.GetLayer2GroupId()) && owners[ids.GetLayer2GroupId()] == r.Group
				justified := errors.Is(err, pc2.ErrExhausted) && available == 0 || errors.Is(err, pc2.ErrTaken) && owner != "" &&
					owner != r.Group
				if !granted && !justified || a.Usage()[0].Used != used {
					t.Fatalf("seed %d: %+v got %v, %v; the owners are %v and the usage %v", seed, r, ids, err, owners, a.Usage())
				}
				ends = append(ends, func(used bool) { release(t, client, r.Lease, r.Group, used) })
				if len(ends) > size {
					i := random.IntN(len(ends))
					ends[i](random.IntN(2) == 0)
					ends = slices.Delete(ends, i, i+1)
				}
				pass(time.Duration(random.IntN(60)) * time.Minute)
			}
		})
	}
}

// ownersOf maps each held value to its one group.
func ownersOf(t *testing.T, a *Allocator) map[string]string {
	owners := map[string]string{}
	for _, lease := range leases.All(a.db.View()) {
		for _, value := range values(lease) {
			if owner := owners[value]; owner != "" && owner != lease.GetGroup() {
				t.Fatalf("%s belongs to both %s and %s", value, owner, lease.GetGroup())
			}
			owners[value] = lease.GetGroup()
		}
	}
	return owners
}

// fill takes leases for count groups, many at a time.
func fill(t testing.TB, a pc2.Allocator, count int) {
	const workers = 50
	var wg sync.WaitGroup
	for worker := range workers {
		wg.Go(func() {
			for i := worker; i < count; i += workers {
				if _, err := a.Acquire(t.Context(), pc2.Request{Lease: fmt.Sprint(i), Group: fmt.Sprint(i)}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
}

func BenchmarkAcquireWith100000Leases(b *testing.B) {
	const held = 100_000
	a := running(b, poolsOf(held+1)).For("metro")
	fill(b, a, held)
	ctx, serial := context.Background(), 0
	b.Run("take and release the last value", func(b *testing.B) {
		for b.Loop() {
			serial++
			testutil.Must(a.Acquire(ctx, pc2.Request{Lease: fmt.Sprint("b", serial), Group: "b"}))
			testutil.Must(0, a.Release(ctx, fmt.Sprint("b", serial), "b", false))
		}
	})
	testutil.Must(a.Acquire(ctx, pc2.Request{Lease: "last", Group: "last"}))
	b.Run("full", func(b *testing.B) {
		for b.Loop() {
			if _, err := a.Acquire(ctx, pc2.Request{Lease: "b", Group: "b"}); !errors.Is(err, pc2.ErrExhausted) {
				b.Fatal(err)
			}
		}
	})
}

func TestRestoredAllocatorDoesNotRepeatWhatFollowedTheBackup(t *testing.T) {
	original := statetest.New(t)
	draw := func(db *state.DB, name string) *records.Identifiers {
		return expect(t, testutil.Must(NewAllocator(db, DefaultPools())).For("metro"),
			pc2.Request{Lease: name, Group: name, IPv6: true}, nil)
	}
	draw(original, "kept")
	var backup bytes.Buffer
	testutil.Must(0, original.Backup(t.Context(), &backup))
	forgotten := draw(original, "forgotten")

	path := filepath.Join(t.TempDir(), "restored.db")
	testutil.Must(0, bolt.Create(path, bolt.Options{NoSync: true}, func(s *bolt.Store) error {
		return state.Restore(t.Context(), bytes.NewReader(backup.Bytes()), s)
	}))
	restored := statetest.Open(t, path)
	defer restored.Close()
	if next := draw(restored, "next"); !disjoint(next, forgotten) {
		t.Errorf("%v was given, and then %v", forgotten, next)
	}
}
