package bolt

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.etcd.io/bbolt"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv"
)

var damageSeeds = flag.Uint64("damage-seeds", 1, "how many seeds TestDamageToAnyRegionIsRefusedOrHarmless runs")

// files is the content of a store's files, by their suffix.
type files map[string][]byte

func readFiles(path string) files {
	found := files{}
	for _, suffix := range []string{"", JournalSuffix, ProgressSuffix} {
		if data, err := os.ReadFile(path + suffix); err == nil {
			found[suffix] = data
		}
	}
	return found
}

// with returns a copy in which one file is replaced or, for nil, missing.
func (f files) with(suffix string, data []byte) files {
	changed := maps.Clone(f)
	changed[suffix] = data
	if data == nil {
		delete(changed, suffix)
	}
	return changed
}

// write returns the path of the data file in a new directory.
func (f files) write(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "gms.db")
	for suffix, data := range f {
		testutil.Check(t, os.WriteFile(path+suffix, data, 0o600))
	}
	return path
}

// crashed is a store that was stopped cleanly, started, written to and killed.
type crashed struct {
	// stopped is from after the clean stop, earlier from half way to the crash, and final from after it.
	stopped, earlier, final files
	// states has the content at each revision.
	states [][]string
}

func newCrashed(t *testing.T, random *rand.Rand) crashed {
	path := filepath.Join(t.TempDir(), "gms.db")
	c := crashed{states: [][]string{nil}}
	commit := func(s *Store, times int) {
		for range times {
			revision := len(c.states)
			value := fmt.Appendf(nil, "%*d", 1<<random.IntN(14), revision)
			testutil.Must(s.Commit(t.Context(), kv.Revision(revision-1), []kv.Write{{Key: fmt.Sprint(random.IntN(50)), Value: value}}))
			c.states = append(c.states, contents(s, kv.Range{}))
		}
	}
	s := testutil.Must(Open(path, Options{NoSync: true}))
	commit(s, 60)
	testutil.Check(t, s.Close())
	c.stopped = readFiles(path)

	s = testutil.Must(Open(path, Options{NoSync: true}))
	defer s.Close()
	commit(s, 10)
	c.earlier = readFiles(path)
	commit(s, 10)
	c.final = readFiles(path)
	return c
}

// open returns nil if the files open with the content of a revision. Otherwise it returns their refusal, having
// checked that they are unchanged, and that a loss can be accepted.
func (c crashed) open(t *testing.T, damaged files, revision int) error {
	t.Helper()
	path := damaged.write(t)
	defer os.RemoveAll(filepath.Dir(path))
	s, refusal := Open(path, Options{NoSync: true})
	if refusal != nil {
		if !maps.EqualFunc(readFiles(path), damaged, bytes.Equal) {
			t.Errorf("the files have changed, although %v", refusal)
		}
		loss, ok := errors.AsType[*LossError](refusal)
		if !ok {
			return refusal
		}
		revision = int(loss.Kept)
		s = testutil.Must(Open(path, Options{NoSync: true, AcceptLossAfter: loss.Kept}))
	}
	defer s.Close()
	if (s.Loss() != "") != (refusal != nil) {
		t.Errorf("the loss is %q after the refusal %v", s.Loss(), refusal)
	}
	expect(t, s, kv.Range{}, c.states[revision]...)
	// A write shows damage to the list of free pages.
	testutil.Must(s.Commit(t.Context(), kv.Revision(revision), []kv.Write{{Key: "new", Value: bytes.Repeat([]byte(" "), 20<<10)}}))
	expect(t, s, kv.Range{}, append(slices.Clone(c.states[revision]), "new=")...)
	return refusal
}

func TestLossOfAcknowledgedCommitsIsRefused(t *testing.T) {
	c := newCrashed(t, rand.New(rand.NewPCG(1, 1)))
	journal := c.final[JournalSuffix]
	noise := make([]byte, journalBytes)
	testutil.Must(rand.NewChaCha8([32]byte{}).Read(noise))
	lastEntry := len(bytes.TrimRight(journal, "\x00")) - 1
	for name, test := range map[string]struct {
		damaged files
		want    string
	}{
		"a journal of zeros":      {c.final.with(JournalSuffix, make([]byte, journalBytes)), "61 of 80 commits"},
		"a journal of noise":      {c.final.with(JournalSuffix, noise), "61 of 80 commits"},
		"an older journal":        {c.final.with(JournalSuffix, c.earlier[JournalSuffix]), "70 of 80 commits"},
		"a bit in the last entry": {c.final.with(JournalSuffix, flipBit(journal, lastEntry*8)), "79 of 80 commits"},
		"an empty journal":        {c.final.with(JournalSuffix, []byte{}), "not 2097152 bytes long"},
		"no journal":              {c.final.with(JournalSuffix, nil), "gms.db-journal is missing"},
		"an older data file":      {c.final.with("", c.stopped[""]), "60 of 80 commits"},
		"no data file":            {c.final.with("", nil), "gms.db is missing"},
		"only a journal":          {files{JournalSuffix: journal}, "gms.db is missing"},
	} {
		if err := c.open(t, test.damaged, 80); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", name, err, test.want)
		}
	}
}

func flipBit(data []byte, bit int) []byte {
	damaged := bytes.Clone(data)
	damaged[bit/8] ^= 1 << (bit % 8)
	return damaged
}

func TestDamageToOneMetaPageOrTheProgressFileLosesNothing(t *testing.T) {
	c := newCrashed(t, rand.New(rand.NewPCG(1, 1)))
	for page := range 2 {
		const rootPageField = 32
		bit := (page*os.Getpagesize() + rootPageField) * 8
		testutil.Check(t, c.open(t, c.final.with("", flipBit(c.final[""], bit)), 80))
		testutil.Check(t, c.open(t, c.stopped.with("", flipBit(c.stopped[""], bit)), 60))
	}
	for _, progress := range [][]byte{nil, {}, c.earlier[ProgressSuffix], flipBit(c.final[ProgressSuffix], 0)} {
		testutil.Check(t, c.open(t, c.final.with(ProgressSuffix, progress), 80))
	}
}

func TestLossIsAcceptedOnceAndOnlyByACommit(t *testing.T) {
	c := newCrashed(t, rand.New(rand.NewPCG(1, 1)))
	path := c.final.with(JournalSuffix, c.earlier[JournalSuffix]).write(t)
	refused := func(accept kv.Revision) {
		t.Helper()
		_, err := Open(path, Options{NoSync: true, AcceptLossAfter: accept})
		if _, ok := errors.AsType[*LossError](err); !ok {
			t.Fatalf("accepting a loss after %d gave %v", accept, err)
		}
	}
	refused(69)
	testutil.Check(t, testutil.Must(Open(path, Options{NoSync: true, AcceptLossAfter: 70})).Close())
	refused(0)

	s := testutil.Must(Open(path, Options{NoSync: true, AcceptLossAfter: 70}))
	defer s.Close()
	for revision := kv.Revision(70); revision < 73; revision++ {
		testutil.Must(s.Commit(t.Context(), revision, []kv.Write{{Key: "0", Delete: true}}))
		testutil.Check(t, testutil.Must(Open(readFiles(path).write(t), Options{NoSync: true})).Close())
	}
	path = readFiles(path).with(JournalSuffix, nil).write(t)
	refused(70)
}

// Each block that is in use, and the next, is damaged in several ways, one at a time.
func TestDamageToAnyRegionIsRefusedOrHarmless(t *testing.T) {
	for seed := range *damageSeeds {
		random := rand.New(rand.NewPCG(seed, 2))
		c := newCrashed(t, random)
		refusals := 0
		for _, suffix := range []string{"", JournalSuffix} {
			good := c.final[suffix]
			used := min(len(good), wholeBlocks(len(bytes.TrimRight(good, "\x00")))+blockBytes)
			for start := 0; start < used; start += blockBytes {
				for how, damaged := range damageBlock(good, start, random) {
					t.Run(fmt.Sprintf("seed %d, %s at %d of gms.db%s", seed, how, start, suffix), func(t *testing.T) {
						if c.open(t, c.final.with(suffix, damaged), 80) != nil {
							refusals++
						}
					})
				}
			}
		}
		if refusals == 0 {
			t.Errorf("seed %d has damaged nothing that matters", seed)
		}
	}
}

func damageBlock(good []byte, start int, random *rand.Rand) map[string][]byte {
	zeros, noise := bytes.Clone(good), bytes.Clone(good)
	clear(zeros[start:][:blockBytes])
	for i := start + random.IntN(64); i < start+blockBytes; i++ {
		noise[i] = byte(random.Uint32())
	}
	return map[string][]byte{
		"zeros":               zeros,
		"noise":               noise,
		"a bit of the header": flipBit(good, start*8+random.IntN(32*8)),
		"any bit":             flipBit(good, start*8+random.IntN(blockBytes*8)),
		"the end":             good[:start+random.IntN(blockBytes)],
	}
}

// Random damage seldom hits the few bytes that describe the tree, so here each of them is damaged.
func TestDamageToTheTreeIsRefused(t *testing.T) {
	c := newCrashed(t, rand.New(rand.NewPCG(1, 1)))
	db := testutil.Must(bbolt.Open(c.stopped.write(t), 0o600, nil))
	tx := testutil.Must(db.Begin(false))
	root := int(tx.Bucket(recordsBucket).Root()) * db.Info().PageSize
	testutil.Check(t, errors.Join(tx.Rollback(), db.Close()))
	for offset := range pageHeaderBytes + 3*elementBytes {
		for _, bit := range []int{0, 6} {
			// The offset of a key may come to point at the same text elsewhere.
			isKeyOffset := offset >= pageHeaderBytes && offset%elementBytes == 0
			if c.open(t, c.stopped.with("", flipBit(c.stopped[""], (root+offset)*8+bit)), 60) == nil && !isKeyOffset {
				t.Errorf("bit %d of byte %d of the root page went unnoticed", bit, offset)
			}
		}
	}
}

// The checks of the tree must never refuse one that bbolt has built, however deep it is or was.
func TestHealthyTreeIsAccepted(t *testing.T) {
	path, random := filepath.Join(t.TempDir(), "gms.db"), rand.New(rand.NewPCG(1, 1))
	for round := range 40 {
		s := testutil.Must(Open(path, Options{NoSync: true}))
		for range 10 {
			var writes []kv.Write
			for i, first := 0, random.IntN(3000); i < kv.MaxWrites; i++ {
				key, deletes := fmt.Sprintf("%0200d", first+i), random.IntN(30) < round
				writes = append(writes, kv.Write{Key: key, Value: make([]byte, random.IntN(300)), Delete: deletes})
			}
			testutil.Must(s.Commit(t.Context(), s.recent.Load().revision, writes))
		}
		testutil.Check(t, s.Close())
	}
}

func TestOnlyOneOfManyCreatorsWins(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gms.db")
	var creators sync.WaitGroup
	var winners atomic.Int32
	for range 8 {
		creators.Go(func() {
			err := Create(path, Options{NoSync: true}, func(*Store) error { return nil })
			if err == nil {
				winners.Add(1)
			} else if !errors.Is(err, fs.ErrExist) {
				t.Error(err)
			}
		})
	}
	creators.Wait()
	if left := testutil.Must(os.ReadDir(filepath.Dir(path))); winners.Load() != 1 || len(left) != 1 {
		t.Errorf("%d have won, and left %v", winners.Load(), left)
	}
}

func TestErrorOfTheSystemIsNotCalledDamage(t *testing.T) {
	c := newCrashed(t, rand.New(rand.NewPCG(1, 1)))
	path := c.final.with(JournalSuffix, nil).write(t)
	testutil.Check(t, os.Mkdir(path+JournalSuffix, 0o700))
	if _, err := Open(path, Options{}); err == nil || !strings.Contains(err.Error(), "the operating system cannot open") {
		t.Errorf("got %v", err)
	}
}
