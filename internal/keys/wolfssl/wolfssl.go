// Package wolfssl runs wolfSSL's SAKKE and ECCSI as a separate program, for interop tests and benchmarks to compare
// ours with. The server never imports it. It needs Debian's gcc and libwolfssl-dev.
package wolfssl

import (
	"bytes"
	_ "embed" // For the C source.
	"encoding/hex"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

//go:embed testdata/judge.c
var source string

// A Judge is the compiled program. Its arguments are visible to other processes, so give it only test keys.
type Judge struct{ path string }

// Build compiles the program into dir.
func Build(dir string) (Judge, error) {
	path := filepath.Join(dir, "wolfssl-judge")
	gcc := exec.Command("gcc", "-Wall", "-o", path, "-x", "c", "-", "-lwolfssl")
	gcc.Stdin = strings.NewReader(source)
	if output, err := gcc.CombinedOutput(); err != nil {
		return Judge{}, fmt.Errorf("compiling needs gcc and libwolfssl-dev: %w\n%s", err, output)
	}
	return Judge{path}, nil
}

// Verify checks an ECCSI signature.
func (j Judge) Verify(kpak, id, message, signature []byte) error {
	_, err := j.run("verify", toHex(kpak, id, message, signature))
	return err
}

// Decapsulate recovers a SAKKE secret.
func (j Judge) Decapsulate(z, id, rsk, encapsulated []byte) ([]byte, error) {
	output, err := j.run("decapsulate", toHex(z, id, rsk, encapsulated))
	if err != nil {
		return nil, err
	}
	return hex.DecodeString(output)
}

// Encapsulate encrypts a secret with SAKKE.
func (j Judge) Encapsulate(z, id, secret []byte) ([]byte, error) {
	output, err := j.run("encapsulate", toHex(z, id, secret))
	if err != nil {
		return nil, err
	}
	return hex.DecodeString(output)
}

// TimeEncapsulations returns the CPU time of count encapsulations, after a warm-up. A GMS sends a key to each member
// once, so it never has sameIdentity, for which wolfSSL keeps a table and is several times faster.
func (j Judge) TimeEncapsulations(z []byte, count int, sameIdentity bool) (time.Duration, error) {
	identities := math.MaxInt32
	if sameIdentity {
		identities = 1
	}
	id := bytes.Repeat([]byte{0xa5}, 32)
	output, err := j.run("time", append(toHex(z, id), strconv.Itoa(count), strconv.Itoa(identities)))
	if err != nil {
		return 0, err
	}
	return time.ParseDuration(output)
}

func (j Judge) run(operation string, arguments []string) (string, error) {
	var stderr bytes.Buffer
	judge := exec.Command(j.path, append([]string{operation}, arguments...)...)
	judge.Stderr = &stderr
	output, err := judge.Output()
	if err != nil {
		return "", fmt.Errorf("wolfSSL did not %s: %w: %s", operation, err, stderr.Bytes())
	}
	return string(output), nil
}

func toHex(values ...[]byte) []string {
	var texts []string
	for _, value := range values {
		texts = append(texts, hex.EncodeToString(value))
	}
	return texts
}
