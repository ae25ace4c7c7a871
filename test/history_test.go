//go:build unix

package test

import (
	"encoding/csv"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

func TestWhoWasInItAndUndoTheImport(t *testing.T) {
	t.Parallel()
	undoAnImport(t, serve(t, t.TempDir()))
}

func TestWhoWasInItAndUndoTheImportOnEtcd(t *testing.T) {
	t.Parallel()
	undoAnImport(t, serve(t, t.TempDir(), "--etcd", etcdtest.Start(t)))
}

func undoAnImport(t *testing.T, s *system) {
	has := func(text string, parts ...string) {
		t.Helper()
		for _, part := range parts {
			if !strings.Contains(text, part) {
				t.Errorf("no %q in\n%s", part, text)
			}
		}
	}
	crew := "engine-1,engine-2,engine-3,engine-4,engine-5,ladder-9"
	original := s.group("group", "create", "fire-1", "--name", "Fire 1", "--priority", "100", "--member", crew)
	fire2 := s.group("group", "create", "fire-2", "--member", "engine-1")
	pat := s.token("pat", "admin")
	then := time.Now().Format(time.RFC3339Nano)

	file := writeFile(t, "plan.json", []byte(`{"groups": [{"id": "fire-1", "displayName": "=1+1", "members": []}]}`))
	s.gms("import", file, "--prune", "--yes", "--token", pat)
	if emptied := s.group("group", "get", "fire-1"); len(emptied.GetMembers()) > 0 || len(s.groups()) != 1 {
		t.Fatalf("the import left %v", s.groups())
	}
	s.kill()
	s.start()

	has(s.gms("history", "--user", "ladder-9", "--since", "1h ago"), "sip:pat@", `displayName from "Fire 1" to "=1+1"`, "removed")
	has(s.gms("history", "--actor", "pat", "--types", "group_deleted"), "sip:fire-2@")
	has(s.gms("group", "get", "fire-1", "--at", then), strings.Split("Fire 1,"+crew, ",")...)
	s.refuses("the history begins at", "group", "get", "fire-1", "--at", "yesterday 14:00")

	restored := s.group("group", "restore", "fire-1", "--at", then)
	restored.Etag, restored.UpdateTime = original.GetEtag(), original.GetUpdateTime()
	if !equal(restored, original) {
		t.Errorf("got %v, want %v", restored, original)
	}
	if back := s.group("group", "restore", "fire-2"); !equal(back.GetOffNetwork(), fire2.GetOffNetwork()) || back.GetMemberCount() != 1 {
		t.Errorf("got %v, want %v", back, fire2)
	}

	export := filepath.Join(t.TempDir(), "audit")
	s.gms("history", "--include-system", "--export", export+".csv")
	rows := testutil.Must(csv.NewReader(strings.NewReader(string(readFile(t, export+".csv")))).ReadAll())
	for _, want := range [][]string{{"displayName", "Fire 1", "'=1+1"}, {"isMember", "true", "false"}, {"role", "", "admin"}} {
		if !slices.ContainsFunc(rows, func(row []string) bool { return slices.Equal(row[5:], want) }) {
			t.Errorf("no row ends in %q: %q", want, rows)
		}
	}
	s.gms("history", "--export", export+".jsonl")
	lines := slices.Collect(strings.Lines(string(readFile(t, export+".jsonl"))))
	if !slices.EqualFunc(lines, s.history(), func(line string, e *gmsv1.Event) bool { return equal(decode(t, line, &gmsv1.Event{}), e) }) {
		t.Errorf("the export is %s", lines)
	}
}

func TestHistoryHasBackupsAndRestores(t *testing.T) {
	t.Parallel()
	backup, restored := filepath.Join(t.TempDir(), "backup"), t.TempDir()
	serve(t, t.TempDir()).gms("backup", backup)
	succeeds(t, "restore", backup, "--data", restored)
	s := serve(t, restored)
	testutil.Eventually(t, "the restore's event", func() bool { return strings.Contains(s.gms("history", "--include-system"), "RESTORED") })
	s.stop()
	s.start()
	listed := s.gms("history", "--include-system")
	if strings.Count(listed, "BACKUP_TAKEN") != 1 || strings.Count(listed, "BACKUP_RESTORED") != 1 {
		t.Errorf("got %s", listed)
	}
}

func TestEventsOfFormat1HaveOldValuesAndGivePastGroups(t *testing.T) {
	t.Parallel()
	s := serve(t, format1Copies(t)[0], "--history-age", "36500d")
	withValues := 0
	for _, event := range s.history() {
		for _, change := range event.GetChanges() {
			if change.GetOldValue() != nil {
				withValues++
			}
		}
		if event.GetType() != gmsv1.Event_GROUP_UPDATED {
			continue
		}
		id, at := event.GetGroup().GetId(), event.GetTime().AsTime().Format(time.RFC3339Nano)
		if past := s.group("group", "get", id, "--at", at, "--exclude-members"); !equal(past, event.GetGroup()) {
			t.Errorf("at %s, got %v, want %v", at, past, event.GetGroup())
		}
	}
	if withValues == 0 {
		t.Error("no event has an old value")
	}
	if listed := s.gms("history", "--user", "engine-7", "--exclude-status"); !strings.Contains(listed, "GROUP_CREATED") {
		t.Errorf("got %s", listed)
	}
}
