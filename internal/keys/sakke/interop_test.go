//go:build interop

package sakke

import (
	"bytes"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	"mcptt.example/gms/internal/keys/wolfssl"
)

func TestWolfSSLEncapsulatesAlike(t *testing.T) {
	judge := must(wolfssl.Build(t.TempDir()))
	public := rfcMasterKey().PublicKey()
	random := rand.NewChaCha8([32]byte{})
	for i := range 12 {
		id := make([]byte, 32)
		var secret [SecretSize]byte
		must(random.Read(id[i%3:])) // Leading zeros are where implementations go wrong.
		must(random.Read(secret[i%2:]))
		want := must(judge.Encapsulate(public.Bytes(), id, secret[:]))
		if got := must(public.Encapsulate(id, secret)); !bytes.Equal(got, want) {
			t.Errorf("%x to %x: got %x, want %x", secret, id, got, want)
		}
	}
}

// BenchmarkAgainstWolfSSL compares CPU time, in alternating rounds, so that other load on the machine matters little.
func BenchmarkAgainstWolfSSL(b *testing.B) {
	const perRound = 20
	judge := must(wolfssl.Build(b.TempDir()))
	public := rfcMasterKey().PublicKey()
	id := bytes.Repeat([]byte{0xa5}, 32)
	must(public.Encapsulate(id, [SecretSize]byte{}))
	var ours, theirs, theirsForOneIdentity time.Duration
	for b.Loop() {
		theirs += must(judge.TimeEncapsulations(public.Bytes(), perRound, false))
		theirsForOneIdentity += must(judge.TimeEncapsulations(public.Bytes(), perRound, true))
		start := cpuTime(b)
		for range perRound {
			id[0]++
			must(public.Encapsulate(id, [SecretSize]byte(rfcSSV)))
		}
		ours += cpuTime(b) - start
	}
	each := func(total time.Duration) float64 { return total.Seconds() * 1000 / float64(b.N*perRound) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(each(ours), "our-ms")
	b.ReportMetric(each(theirs), "wolfSSL-ms")
	b.ReportMetric(each(theirsForOneIdentity), "wolfSSL-same-identity-ms")
	b.ReportMetric(float64(theirs)/float64(ours), "times-as-fast")
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
