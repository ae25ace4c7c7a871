//go:build unix

package test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
	"mcptt.example/gms/internal/storage/transaction"
)

// testdata/format-2 is the files of a server that was killed, and its backup, with what it answered.
// Its keys were made for it and guard nothing. Until format 2 is released, this makes it again:
//
//	go test ./test -run Format2 -update-format-2
const format2 = "testdata/format-2"

var updateFormat2 = flag.Bool("update-format-2", false, "make "+format2+" again; never do so once that format is released")

// format2Scene is the commands that make the data. The partner county.example shares its group ems-1.
// Add one for each new kind of record or field. Nothing here may end by itself as the fixture ages.
var format2Scene = []string{
	"group create fire-1 --name Warehouse --member engine-7,ladder-2 --security-level 2",
	"group create fire-2 --member tanker-3 --shared-with county.example",
	"group create police-1 --member unit-21 --on-network-only",
	"group create deleted --member unit-21",
	"member add fire-1 brush-5",
	"member remove fire-1 ladder-2",
	"member update fire-1 engine-7 --priority 9",
	"member affiliate fire-1 engine-7",
	"group delete deleted",
	"user create engine-7",
	"policy apply ../examples/prose-policy.yaml",
	"token create console-1 --role dispatcher --ttl 3650d",
	"token create fire-desk --role dispatcher --owner Fire --ttl 3650d",
	"group create rescue --owner Fire --shared-with-owners Police --description Rescue --tags rope,water --member boat-1,lost",
	"user disable lost --reason stolen",
	"plan create flood fire-2 rescue",
	"regroup fire-1 sip:ems-1@county.example --id incident-42",
	"member add incident-42 guest-1",
}

// format2Reads is the commands whose answers are kept, by the name of their file.
var format2Reads = map[string]string{
	"groups.json":  "group list",
	"fire-1.json":  "group get fire-1",
	"history.json": "history",
	"user.json":    "user get engine-7",
	"policy.json":  "policy get",
	"lost.json":    "user get lost",
	"plans.json":   "plan list",
	"card.json":    "peer card",
}

var (
	format2Flags = []string{
		"--domain", "metro.example", "--home-server", "https://gms.metro.example",
		"--history-age", "36500d", "--key-lifetime", "3650d",
	}
	format2Files   = []string{server.DataFile, server.DataFile + bolt.JournalSuffix, server.DataFile + bolt.ProgressSuffix}
	format2Request = &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: "with-request-id"}, RequestId: "first"}
)

func (s *system) readJSON(command string) []byte {
	s.t.Helper()
	return []byte(s.gms(append(strings.Fields(command), "-o", "json")...))
}

func makeFormat2(t *testing.T) {
	testutil.Check(t, errors.Join(os.RemoveAll(format2), os.Mkdir(format2, 0o755)))
	save := func(name string, data []byte) {
		testutil.Check(t, os.WriteFile(filepath.Join(format2, name), data, 0o644))
	}
	s, county := serve(t, t.TempDir(), format2Flags...), serve(t, t.TempDir(), "--domain", "county.example")
	pair(s, county)
	county.gms("group", "create", "ems-1", "--member", "medic-4", "--shared-with", "metro.example")
	for _, command := range format2Scene {
		args := strings.Fields(command)
		for i, arg := range args {
			if strings.HasPrefix(arg, "../") { // Commands run in another directory.
				args[i] = testutil.Must(filepath.Abs(arg))
			}
		}
		s.gms(args...)
	}
	s.settled("incident-42")
	county.stop()

	// The scene is then in the bbolt file, and what follows is in the journal.
	s.stop()
	s.start()
	s.gms("group", "update", "fire-2", "--name", "After a restart")
	testutil.Must(s.api.CreateGroup(t.Context(), format2Request))
	for name, command := range format2Reads {
		save(name, s.readJSON(command))
	}
	s.gms("backup", testutil.Must(filepath.Abs(filepath.Join(format2, "gms.backup"))))
	s.kill()
	for _, name := range format2Files {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, err := w.Write(readFile(t, s.dir, name))
		testutil.Check(t, errors.Join(err, w.Close()))
		save(name+".gz", packed.Bytes())
	}
}

func unpackFormat2(t *testing.T) (dir string) {
	dir = t.TempDir()
	for _, name := range format2Files {
		packed := testutil.Must(gzip.NewReader(bytes.NewReader(readFile(t, format2, name+".gz"))))
		testutil.Check(t, os.WriteFile(filepath.Join(dir, name), testutil.Must(io.ReadAll(packed)), 0o600))
	}
	return dir
}

func format2History(t *testing.T) []*gmsv1.Event {
	return decode(t, string(readFile(t, format2, "history.json")), &gmsv1.ListEventsResponse{}).GetEvents()
}

func TestFormat2OpensWhole(t *testing.T) {
	if *updateFormat2 {
		makeFormat2(t)
	}
	t.Parallel()
	unpacked, restored := unpackFormat2(t), t.TempDir()
	succeeds(t, "restore", writeFile(t, "backup", readFile(t, format2, "gms.backup")), "--data", restored)
	for _, dir := range []string{unpacked, restored} {
		s := serve(t, dir, format2Flags...)
		for name, command := range format2Reads {
			var want, got any
			testutil.Check(t, errors.Join(json.Unmarshal(readFile(t, format2, name), &want), json.Unmarshal(s.readJSON(command), &got)))
			testutil.Check(t, jsonIncludes(got, want, name))
		}
		if dir == unpacked {
			s.synced("--cursor", format2History(t)[0].GetCursor())
		}
	}
}

// unstoredFields may differ after a restore, or from one start to the next.
var unstoredFields = []string{"cursor", "address", "unreachable"}

// jsonIncludes lets a later release add fields, and events at the end of the history.
func jsonIncludes(got, want any, path string) (err error) {
	switch want := want.(type) {
	case map[string]any:
		fields, _ := got.(map[string]any)
		for name, value := range want {
			if !slices.Contains(unstoredFields, name) {
				err = errors.Join(err, jsonIncludes(fields[name], value, path+"."+name))
			}
		}
	case []any:
		items, _ := got.([]any)
		if len(items) < len(want) || len(items) > len(want) && path != "history.json.events" {
			return fmt.Errorf("%s has %d items, want %d", path, len(items), len(want))
		}
		for i, value := range want {
			err = errors.Join(err, jsonIncludes(items[i], value, fmt.Sprint(path, ".", i)))
		}
	default:
		if got != want {
			return fmt.Errorf("%s is %v, want %v", path, got, want)
		}
	}
	return err
}

// It runs alone, for the same reason as TestFormat1KeepsWhatExpires.
func TestFormat2KeepsItsRequestIDs(t *testing.T) {
	dir := unpackFormat2(t)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(format2History(t)[0].GetTime().AsTime()))
		db := statetest.Open(t, filepath.Join(dir, server.DataFile))
		defer db.Close()
		testutil.Must(transaction.Run(t.Context(), db, "sip:admin@metro.example", format2Request, func(*state.Tx) (string, error) {
			return "", errors.New("the request was carried out again")
		}))
	})
}
