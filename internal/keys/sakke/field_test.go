package sakke

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"testing"
)

// FuzzField compares the arithmetic with math/big. Its arguments are the words themselves, already in Montgomery form,
// so that the seeds reach the longest carries.
func FuzzField(f *testing.F) {
	below := func(n *big.Int, by int64) []byte { return new(big.Int).Sub(n, big.NewInt(by)).Bytes() }
	radix := new(big.Int).Lsh(big.NewInt(1), 8*elementSize)
	half := new(big.Int).Rsh(radix, 1)
	seeds := [][]byte{
		{0}, {1}, below(bigP, 1), below(bigP, 2), below(half, 0), below(half, 1), below(radix, 1),
		bytes.Repeat([]byte{0xff}, 8), bytes.Repeat([]byte{0xff}, elementSize-8), make([]byte, elementSize),
	}
	must(rand.NewChaCha8([32]byte{}).Read(seeds[len(seeds)-1]))
	for _, a := range seeds {
		for _, b := range seeds {
			f.Add(a, b)
		}
	}
	words := func(n *big.Int) element { return toWords(fullWidth(n.Mod(n, bigP).Bytes())) }
	inverseRadix := new(big.Int).ModInverse(radix, bigP)
	f.Fuzz(func(t *testing.T, aBytes, bBytes []byte) {
		x, y := new(big.Int).SetBytes(aBytes), new(big.Int).SetBytes(bBytes)
		a, b := words(x), words(y)
		product := new(big.Int).Mul(x, y)
		for name, results := range map[string][2]element{
			"sum":        {a.add(b), words(new(big.Int).Add(x, y))},
			"difference": {a.sub(b), words(new(big.Int).Sub(x, y))},
			"product":    {a.mul(b), words(product.Mul(product, inverseRadix))},
			"encoding":   {must(parseElement(a.bytes())), a},
		} {
			if results[0] != results[1] {
				t.Errorf("%s of %x and %x: got %x, want %x", name, x, y, results[0], results[1])
			}
		}
		if a.equal(b) != (x.Cmp(y) == 0) {
			t.Errorf("equal(%x, %x) is wrong", x, y)
		}
	})
}

func BenchmarkMul(b *testing.B) {
	a := g
	for b.Loop() {
		a = a.mul(g)
	}
}
