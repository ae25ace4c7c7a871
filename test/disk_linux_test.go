package test

import (
	"fmt"
	"testing"

	"golang.org/x/sys/unix"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
)

func TestFullDiskRefusesWritesAndServesReads(t *testing.T) {
	t.Parallel()
	s := serve(t, t.TempDir())
	watch := s.synced()
	var usual unix.Rlimit
	testutil.Check(t, unix.Prlimit(s.cmd.Process.Pid, unix.RLIMIT_FSIZE, nil, &usual))
	full := unix.Rlimit{Cur: uint64(len(readFile(t, s.dir, server.DataFile))) + 256<<10, Max: usual.Max}
	testutil.Check(t, unix.Prlimit(s.cmd.Process.Pid, unix.RLIMIT_FSIZE, &full, nil))

	created := 0
	create := func() error {
		group := groupAt(fmt.Sprint("g-", created), 500)
		group.OffNetwork = &gmsv1.OffNetwork{Disabled: true}
		_, err := s.api.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: group})
		if err == nil {
			created++
		}
		return err
	}
	var err error
	for err == nil && created < 1000 {
		err = create()
	}
	if apierror.Reason(err) != "STORE_FULL" || created == 0 {
		t.Fatalf("after %d groups got %v, want STORE_FULL", created, err)
	}
	allThere := func() {
		t.Helper()
		if groups, events := len(s.groups()), len(s.history()); groups != created || events != created {
			t.Errorf("%d groups were acknowledged, but there are %d, with %d events", created, groups, events)
		}
	}
	allThere()
	s.synced()

	testutil.Check(t, unix.Prlimit(s.cmd.Process.Pid, unix.RLIMIT_FSIZE, &usual, nil))
	testutil.Check(t, create())
	watch.await(fmt.Sprintf("sip:g-%d@", created-1))
	s.kill()
	s.start()
	allThere()
}

func TestServerStartsWithLimitedAddressSpace(t *testing.T) {
	t.Parallel()
	s := &system{t: t, dir: t.TempDir()}
	cmd := command(t.Context(), t, serveArgs(s.dir)...)
	cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -v 6000000 && exec "$@"`, "sh"}, cmd.Args...)
	s.process = launch(t, cmd)
	s.connect()
	s.gms("group", "create", "fire-1")
	s.stop()
}
