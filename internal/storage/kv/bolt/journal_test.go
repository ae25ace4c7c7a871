package bolt

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv"
)

// disk is what a power cut would leave: the bbolt file, and the journal as it was last synced.
type disk struct {
	*Store
	path    string
	synced  []byte
	syncErr error
}

func newDisk(t *testing.T) *disk {
	d := &disk{path: filepath.Join(t.TempDir(), "gms.db")}
	d.Store = testutil.Must(Open(d.path, Options{NoSync: true}))
	d.journal.sync = func(file *os.File) error {
		if d.synced == nil {
			d.synced = make([]byte, journalBytes)
		}
		testutil.Must(file.ReadAt(d.synced, 0))
		return d.syncErr
	}
	t.Cleanup(func() { d.Close() })
	return d
}

func (d *disk) put(key, value string) error {
	_, err := d.Commit(context.Background(), d.recent.Load().revision, []kv.Write{{Key: key, Value: []byte(value)}})
	return err
}

// openCopy opens the given files in a new directory. A nil journal is a missing one.
func openCopy(t *testing.T, data, journal []byte) (*Store, error) {
	path := filepath.Join(t.TempDir(), "gms.db")
	err := os.WriteFile(path, data, 0o600)
	if journal != nil {
		err = errors.Join(err, os.WriteFile(path+JournalSuffix, journal, 0o600))
	}
	if err != nil {
		t.Fatal(err)
	}
	s, err := Open(path, Options{NoSync: true})
	if err == nil {
		t.Cleanup(func() { s.Close() })
		return s, nil
	}
	after, _ := os.ReadFile(path + JournalSuffix)
	if !bytes.Equal(after, journal) || !bytes.Equal(testutil.Must(os.ReadFile(path)), data) {
		t.Error("files that were refused have changed")
	}
	return s, err
}

func (d *disk) afterPowerCut(t *testing.T) *Store {
	return testutil.Must(openCopy(t, testutil.Must(testutil.ReadAtOneMoment(d.path)), d.synced))
}

func contents(s *Store, keys kv.Range) (pairs []string) {
	testutil.Must(s.Scan(context.Background(), keys, func(key string, value []byte) error {
		pairs = append(pairs, key+"="+strings.TrimSpace(string(value)))
		return nil
	}))
	return pairs
}

func expect(t *testing.T, s *Store, keys kv.Range, want ...string) {
	t.Helper()
	if got := contents(s, keys); !slices.Equal(got, want) {
		t.Fatalf("%+v has %q, want %q", keys, got, want)
	}
}

// A map is the model, through many checkpoints.
func TestScansAndPowerCutsFindEveryCommit(t *testing.T) {
	d, random, model := newDisk(t), rand.New(rand.NewPCG(1, 1)), map[string]string{}
	anyKey := func() string { return fmt.Sprintf("%02d", random.IntN(60)) }
	for revision := range kv.Revision(400) {
		writes := map[string]kv.Write{}
		for range 1 + random.IntN(3) {
			w := kv.Write{Key: anyKey(), Delete: random.IntN(3) == 0}
			delete(model, w.Key)
			if !w.Delete {
				w.Value, model[w.Key] = fmt.Appendf(nil, "%*d", 1<<random.IntN(17), revision), fmt.Sprint(revision)
			}
			writes[w.Key] = w
		}
		if revision == 300 { // This one is too large for the journal.
			writes["00"], model["00"] = kv.Write{Key: "00", Value: []byte(strings.Repeat(" ", halfBytes) + "large")}, "large"
		}
		testutil.Must(d.Commit(t.Context(), revision, slices.Collect(maps.Values(writes))))

		s, keys := d.Store, kv.Range{From: anyKey(), To: anyKey(), Reverse: random.IntN(2) == 0, Limit: random.IntN(20)}
		if revision%20 == 0 {
			s, keys = d.afterPowerCut(t), kv.Range{}
		}
		var want []string
		for _, key := range slices.Sorted(maps.Keys(model)) {
			if key >= keys.From && (keys.To == "" || key < keys.To) {
				want = append(want, key+"="+model[key])
			}
		}
		if keys.Reverse {
			slices.Reverse(want)
		}
		if keys.Limit > 0 {
			want = want[:min(len(want), keys.Limit)]
		}
		expect(t, s, keys, want...)
		if s != d.Store { // It must also be able to go on.
			testutil.Must(s.Commit(t.Context(), revision+1, []kv.Write{{Key: "zz"}}))
			expect(t, s, keys, append(want, "zz=")...)
		}
	}
}

// While a test holds bbolt's one write transaction, no checkpoint can end.
func TestCommitsGoOnDuringACheckpoint(t *testing.T) {
	d, want := newDisk(t), []string{"first="}
	if err := d.put("first", ""); err != nil {
		t.Fatal(err)
	}
	tx := testutil.Must(d.db.Begin(true))
	defer func() { _ = tx.Rollback() }()
	for i := range journalBytes / blockBytes {
		key := fmt.Sprintf("key-%03d", i)
		want = append(want, key+"=")
		if d.put(key, "") != nil {
			t.Fatal("a commit failed")
		}
	}
	expect(t, d.Store, kv.Range{}, want...)
	expect(t, d.afterPowerCut(t), kv.Range{}, want...)
}

// The files of format 1, like a copy of two of the three, have no progress file.
func TestDamagedJournalWithoutAProgressFile(t *testing.T) {
	d := newDisk(t)
	for _, key := range []string{"a", "b", "c"} {
		testutil.Check(t, d.put(key, "value of "+key))
	}
	data := testutil.Must(os.ReadFile(d.path))
	spoil := func(key string) []byte { return bytes.Replace(d.synced, []byte("value of "+key), make([]byte, 10), 1) }
	for why, journal := range map[string][]byte{
		"is missing":             nil,
		"has lost commit 2":      spoil("b"),
		"not 2097152 bytes long": {},
	} {
		if _, err := openCopy(t, data, journal); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("got %v, want %q", err, why)
		}
	}
	expect(t, testutil.Must(openCopy(t, data, spoil("c"))), kv.Range{}, "a=value of a", "b=value of b")

	other := newDisk(t)
	testutil.Check(t, other.put("x", "1"))
	expect(t, testutil.Must(openCopy(t, testutil.Must(os.ReadFile(other.path)), d.synced)), kv.Range{}, "x=1")
}

func TestClosedFileIsWholeAlone(t *testing.T) {
	d := newDisk(t)
	if err := errors.Join(d.put("a", "1"), d.put("b", "2"), d.Close()); err != nil {
		t.Fatal(err)
	}
	if files := testutil.Must(os.ReadDir(filepath.Dir(d.path))); len(files) != 1 {
		t.Errorf("the directory has %v", files)
	}
	expect(t, testutil.Must(openCopy(t, testutil.Must(os.ReadFile(d.path)), nil)), kv.Range{}, "a=1", "b=2")
}

func TestCommitWhoseSyncFailedDoesNotReplaceALaterOne(t *testing.T) {
	d := newDisk(t)
	first := d.put("a", "1")
	d.syncErr = io.ErrShortWrite
	if err := d.put("failed", "2"); !errors.Is(err, d.syncErr) {
		t.Fatalf("got %v", err)
	}
	d.syncErr = nil
	if err := errors.Join(first, d.put("b", "3"), d.put("c", "4")); err != nil {
		t.Fatal(err)
	}
	expect(t, d.afterPowerCut(t), kv.Range{}, "a=1", "b=3", "c=4")
}

func TestStoreWorksWhereNoJournalCanBeMade(t *testing.T) {
	d := newDisk(t)
	if err := errors.Join(os.Mkdir(d.path+JournalSuffix, 0o700), d.put("a", "1"), d.put("b", "2")); err != nil {
		t.Fatal(err)
	}
	expect(t, d.afterPowerCut(t), kv.Range{}, "a=1", "b=2")
}

// testdata is a store that was never closed. Never change it.
func TestJournalOfFormat1Opens(t *testing.T) {
	read := func(name string) []byte {
		packed := testutil.Must(os.ReadFile("testdata/" + name + ".gz"))
		return testutil.Must(io.ReadAll(testutil.Must(gzip.NewReader(bytes.NewReader(packed)))))
	}
	s := testutil.Must(openCopy(t, read("format-1.db"), read("format-1.db"+JournalSuffix)))
	expect(t, s, kv.Range{}, "changed=new", "empty=", "kept=old", "long=x")
}

func FuzzEntry(f *testing.F) {
	entry := encodeEntry(7, 1, []kv.Write{{Key: "a", Value: []byte("1")}, {Key: "b", Delete: true}})
	f.Add(entry[4:])
	f.Add(bytes.Replace(entry[4:], []byte("\x01a"), []byte("\x7fa"), 1))
	f.Fuzz(func(t *testing.T, unsealed []byte) {
		revision, writes, size := decodeEntry(append(checksum(nil, unsealed), unsealed...), 7)
		if size == 0 {
			return
		}
		if again, same, _ := decodeEntry(encodeEntry(7, revision, writes), 7); again != revision || !reflect.DeepEqual(same, writes) {
			t.Errorf("%v came back as %v", writes, same)
		}
	})
}
