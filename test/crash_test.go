//go:build unix

package test

import (
	"bufio"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
)

func TestKillLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	const rounds = 12
	random := rand.New(rand.NewPCG(1, 2))
	s, load := serve(t, t.TempDir()), newLoad(t)
	for range rounds {
		load.start(s.api)
		load.await(1 + random.IntN(60))
		s.kill()
		load.stop()
		s.start()
		load.check(s, load.acknowledged)
	}
}

func TestSignalEndsAServerThatHasWatchers(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		s := serve(t, t.TempDir())
		overGRPC, overREST := s.synced(), bufio.NewReader(s.open("/v1/events:watch"))
		_, err := overREST.ReadString('\n')
		testutil.Check(t, err)

		if status := s.signal(signal); status != 0 {
			t.Errorf("the server ended with status %d on %v", status, signal)
		}
		if last, err := io.ReadAll(overREST); err != nil || !strings.Contains(string(last), "SHUTTING_DOWN") {
			t.Errorf("the REST watch ended with %q, %v", last, err)
		}
		if _, err := os.Stat(filepath.Join(s.dir, server.GRPCAddrFile)); err == nil {
			t.Error("the server has left its address behind")
		}
		s.refuses("no server is running", "group", "list")

		s.start()
		s.gms("group", "create", "fire-1")
		overGRPC.next(gmsv1.Event_GROUP_CREATED)
		if status := overGRPC.signal(signal); status != 0 {
			t.Errorf("the watch ended with status %d on %v", status, signal)
		}
	}
}
