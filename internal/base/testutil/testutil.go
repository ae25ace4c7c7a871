// Package testutil has the few helpers that the tests of many packages need.
package testutil

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Timeout is how long a test waits for anything. It is long enough for a busy machine and the race detector.
const Timeout = time.Minute

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns value, and panics if err is not nil.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Eventually waits until a condition holds, and ends the test if it does not within Timeout.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	poll, timeout := time.Tick(5*time.Millisecond), time.After(Timeout)
	for !condition() {
		select {
		case <-poll:
		case <-timeout:
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// ReadAtOneMoment is os.ReadFile for a file that may be written meanwhile. It reads until two copies agree.
func ReadAtOneMoment(path string) ([]byte, error) {
	var earlier []byte
	for {
		data, err := os.ReadFile(path)
		if err != nil || bytes.Equal(data, earlier) {
			return data, err
		}
		earlier = data
	}
}

// Reference returns the path of one of the schemas, specifications and samples of others, which are
// not in this repository. It skips the test if GMS_REFERENCE_DIR does not name their folder.
func Reference(t testing.TB, path ...string) string {
	t.Helper()
	name := filepath.Join(path...)
	dir := os.Getenv("GMS_REFERENCE_DIR")
	if dir == "" {
		t.Skipf("GMS_REFERENCE_DIR is not set, so there is no %s", name)
	}
	return filepath.Join(dir, name)
}
