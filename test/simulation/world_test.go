// Package simulation runs three systems and a ProSe Function on the real groups, regroup, federation
// and store code, with a fake clock and a network that misbehaves on demand.
package simulation

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/regroup"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/watch"
)

const (
	county = "county.example"
	metro  = "metro.example"
	// port has an allocator of its own, over the same small pools, so its identifiers do collide with the others'.
	port  = "port.example"
	prose = "prose.example"

	groupsEach = 4
	rest       = 15 * time.Second
)

var (
	domains = []string{county, metro, port}
	pools   = prosefunction.Pools{Layer2: "000100-00017F", IPv4: "239.1.1.0/25", IPv6: "ff15::/121", Rest: rest}
	admin   = policy.Caller{ID: "sip:person-admin@hq.example", Role: policy.Admin}
	quiet   = slog.New(slog.DiscardHandler)
)

func groupID(domain string, n int) string { return fmt.Sprintf("sip:g%d@%s", n, domain) }

type world struct {
	t     *testing.T
	net   *network
	nodes map[string]*node
	// unchecked stops the checks of every view, whose own cost follows the number of groups.
	unchecked atomic.Bool
	// revoked has the formations in which a revocation has been asked for.
	revoked sync.Map
	// joined belongs to watchKeys.
	joined map[string]bool
}

// simulate runs a test in a world of paired systems, each with groups that it shares with the others.
func simulate(t *testing.T, seed uint64, test func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &world{t: t, nodes: map[string]*node{}}
		w.net = newNetwork(w, seed)
		dir := t.TempDir()
		for _, name := range []string{prose, county, metro, port} {
			w.nodes[name] = &node{world: w, name: name, path: filepath.Join(dir, name), past: newPast(), mirror: newMirror()}
		}
		defer func() {
			for _, n := range w.nodes {
				n.crash()
			}
			w.net.close()
			time.Sleep(time.Minute) // Detached calls run out.
		}()
		for _, n := range w.nodes {
			n.start()
		}
		for _, domain := range domains {
			w.populate(domain)
		}
		time.Sleep(time.Second)
		test(w)
	})
}

func (w *world) populate(domain string) {
	p := w.at(domain)
	for _, other := range othersThan(domain) {
		_, err := p.partners.Add(p.ctx, admin, &gmsv1.AddPeerRequest{Card: w.at(other).partners.Card()})
		w.must(err)
	}
	for n := range groupsEach {
		_, err := p.groups.Create(p.ctx, admin, &gmsv1.CreateGroupRequest{Group: sampleGroup(domain, n)})
		w.must(err)
	}
}

func sampleGroup(domain string, n int) *gmsv1.Group {
	return &gmsv1.Group{
		Id: groupID(domain, n), SecurityLevel: uint32(n), SharedWith: othersThan(domain), MediaKey: []byte("secret-key"),
		Members:            []*gmsv1.Member{{Id: fmt.Sprintf("person-%d", n)}, {Id: "person-chief"}},
		AllowEmergencyCall: n == 1,
		OnNetwork:          &gmsv1.OnNetwork{CallModel: gmsv1.OnNetwork_CallModel(1 + n/2%2)},
	}
}

func othersThan(domain string) (others []string) {
	for _, other := range domains {
		if other != domain {
			others = append(others, other)
		}
	}
	return others
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// at returns the process that a node is running, or nil.
func (w *world) at(name string) *process { return w.nodes[name].current.Load() }

// node is a machine: its disk, and what the test remembers of it, outlive its processes.
type node struct {
	*world
	name, path string
	current    atomic.Pointer[process]
	past       *past
	mirror     *mirror
}

type process struct {
	ctx       context.Context
	disk      *crashingStore
	db        *state.DB
	allocator *prosefunction.Allocator
	groups    *groups.Service
	partners  *federation.Partners
	regroup   *regroup.Service
	feed      *watch.Service
	loops     sync.WaitGroup
}

func (n *node) start() {
	if n.current.Load() != nil {
		return
	}
	file, err := bolt.Open(n.path, bolt.Options{NoSync: true})
	n.must(err)
	ctx, die := context.WithCancel(context.Background())
	p := &process{ctx: ctx, disk: &crashingStore{Store: file, path: n.path, alive: ctx, die: die}}
	p.db, err = state.Open(ctx, p.disk)
	n.must(err)
	var allocator pc2.Allocator = remoteAllocator{n.net, n.name, p}
	if n.name == prose || n.name == port {
		p.allocator, err = prosefunction.NewAllocator(p.db, pools)
		n.must(err)
		allocator = p.allocator.For(n.name)
		p.loops.Go(func() { p.allocator.Run(ctx, quiet) })
	}
	if n.name != prose {
		p.groups = groups.New(p.db, n.name, allocator, quiet)
		p.partners, err = federation.Open(ctx, p.db, n.name, n.name+":7402", quiet)
		n.must(err)
		p.partners.Dial = func(card *gmsv1.Card) (federation.Conn, error) { return conn{n.net, n.name, card.GetDomain(), p}, nil }
		p.regroup, p.feed = regroup.New(p.db, p.groups, p.partners, plainWrapper{n.name}, quiet), watch.New(p.db, n.name)
		p.loops.Go(func() { p.groups.Run(ctx) })
		p.loops.Go(func() { p.regroup.Run(ctx) })
		p.loops.Go(func() { n.checkEveryView(p) })
		p.loops.Go(func() { n.mirror.follow(n.t, p) })
	}
	n.current.Store(p)
}

// crash ends the process without letting it write or send anything more.
func (n *node) crash() {
	if p := n.current.Swap(nil); p != nil {
		p.disk.die()
		p.loops.Wait()
		if err := p.db.Close(); err != nil {
			n.t.Error(err)
		}
	}
}

func (n *node) restart() {
	n.crash()
	n.start()
}

func (n *node) backup() []byte {
	var backup bytes.Buffer
	n.must(n.current.Load().db.Backup(context.Background(), &backup))
	return backup.Bytes()
}

func (n *node) restore(backup []byte) {
	n.crash()
	n.must(os.Remove(n.path))
	n.must(bolt.Create(n.path, bolt.Options{NoSync: true}, func(s *bolt.Store) error {
		return state.Restore(context.Background(), bytes.NewReader(backup), s)
	}))
	n.past = newPast()
	n.start()
}

var errDead = errors.New("the process has died")

// crashingStore can kill its process just after a commit, before anyone learns that it was made.
type crashingStore struct {
	kv.Store
	path        string
	alive       context.Context
	die         func()
	commitsLeft atomic.Int32
}

func (s *crashingStore) dieAfter(commits int) { s.commitsLeft.Store(int32(commits)) }

func (s *crashingStore) Commit(ctx context.Context, base kv.Revision, writes []kv.Write) (kv.Revision, error) {
	if s.alive.Err() != nil {
		return 0, errDead
	}
	revision, err := s.Store.Commit(ctx, base, writes)
	if s.commitsLeft.Add(-1) == 0 {
		s.die()
		return 0, errDead
	}
	return revision, err
}

// random is a seeded source that goroutines can share.
type random struct {
	mu     sync.Mutex
	source *rand.Rand
}

func newRandom(seed, stream uint64) *random {
	return &random{source: rand.New(rand.NewPCG(seed, stream))}
}

func (d *random) n(n int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.source.IntN(n)
}

func (d *random) percent(p int) bool { return d.n(100) < p }

func (d *random) upTo(most time.Duration) time.Duration {
	return time.Duration(1+d.n(int(most/time.Microsecond))) * time.Microsecond
}

func pick[T any](d *random, from []T) T { return from[d.n(len(from))] }

// Close leaves the files as a killed process would, so that the next start reads the journal.
func (s *crashingStore) Close() error {
	journal, err := os.ReadFile(s.path + bolt.JournalSuffix)
	if err != nil {
		return s.Store.Close()
	}
	data, err := testutil.ReadAtOneMoment(s.path) // A checkpoint may be under way.
	return errors.Join(err, s.Store.Close(), os.WriteFile(s.path, data, 0o600), os.WriteFile(s.path+bolt.JournalSuffix, journal, 0o600))
}
