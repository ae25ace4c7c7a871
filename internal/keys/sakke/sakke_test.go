package sakke

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"filippo.io/bigmod"
)

func fullWidth(b []byte) []byte { return append(make([]byte, elementSize-len(b)), b...) }

func rfcMasterKey() *MasterKey { return must(ParseMasterKey(fullWidth(rfcMasterSecret))) }

func wantError(t *testing.T, name string, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("%s: got %v, want an error with %q", name, err, text)
	}
}

func TestRFC6508(t *testing.T) {
	master := rfcMasterKey()
	if got := master.PublicKey().Bytes(); !bytes.Equal(got, rfcPublicKey) {
		t.Errorf("Z = %x", got)
	}
	if got := must(master.Issue(rfcID)).Bytes(); !bytes.Equal(got, rfcRSK) {
		t.Errorf("RSK = %x", got)
	}
	public := must(ParsePublicKey(rfcPublicKey))
	if got := must(public.Encapsulate(rfcID, [SecretSize]byte(rfcSSV))); !bytes.Equal(got, rfcEncapsulated) {
		t.Errorf("encapsulated = %x", got)
	}
	receiver := must(ParseReceiverKey(public, rfcID, rfcRSK))
	if got := must(receiver.Decapsulate(rfcEncapsulated)); !bytes.Equal(got[:], rfcSSV) {
		t.Errorf("SSV = %x", got)
	}
}

func TestGeneratedKeySurvivesItsBytes(t *testing.T) {
	master := GenerateMasterKey()
	secret := [SecretSize]byte{15: 1}
	encapsulated := must(master.PublicKey().Encapsulate(rfcID, secret))
	restored := must(ParseMasterKey(master.Bytes()))
	if got := must(must(restored.Issue(rfcID)).Decapsulate(encapsulated)); got != secret {
		t.Errorf("got %x, want %x", got, secret)
	}
	if bytes.Equal(master.Bytes(), GenerateMasterKey().Bytes()) {
		t.Error("two master keys are equal")
	}
}

// bigPoint is textbook arithmetic on the curve of the RFC, to check the comb and the Edwards form against.
// The identity is nil.
type bigPoint struct{ x, y *big.Int }

var (
	bigP = new(big.Int).SetBytes(pBytes)
	bigQ = new(big.Int).SetBytes(qBytes)
)

func toBig(encoded []byte) *bigPoint {
	return &bigPoint{new(big.Int).SetBytes(encoded[1 : 1+elementSize]), new(big.Int).SetBytes(encoded[1+elementSize:])}
}

func (a *bigPoint) bytes() []byte {
	return slices.Concat([]byte{4}, fullWidth(a.x.Bytes()), fullWidth(a.y.Bytes()))
}

func (a *bigPoint) add(b *bigPoint) *bigPoint {
	if a == nil {
		return b
	}
	rise, run := new(big.Int).Sub(b.y, a.y), new(big.Int).Sub(b.x, a.x)
	if run.Sign() == 0 {
		if rise.Sign() != 0 || a.y.Sign() == 0 {
			return nil
		}
		rise.Mul(a.x, a.x).Sub(rise, big.NewInt(1)).Mul(rise, big.NewInt(3))
		run.Lsh(a.y, 1)
	}
	slope := rise.Mul(rise, run.ModInverse(run, bigP))
	x, y := new(big.Int), new(big.Int)
	x.Mul(slope, slope).Sub(x, a.x).Sub(x, b.x).Mod(x, bigP)
	y.Sub(a.x, x).Mul(y, slope).Sub(y, a.y).Mod(y, bigP)
	return &bigPoint{x, y}
}

func (a *bigPoint) times(n *big.Int) *bigPoint {
	var result *bigPoint
	for i := n.BitLen() - 1; i >= 0; i-- {
		result = result.add(result)
		if n.Bit(i) == 1 {
			result = result.add(a)
		}
	}
	return result
}

func TestCombAgreesWithTextbookArithmetic(t *testing.T) {
	scalars := [][]byte{{1}, {2}, {1, 0}, {1, 0, 0, 0, 0, 0}, qMinus1, qMinus2, bytes.Repeat([]byte{0xff}, elementSize-1)}
	random := rand.NewChaCha8([32]byte{})
	for range 3 {
		scalar := make([]byte, elementSize)
		must(random.Read(scalar))
		scalar[0] &= 0x1f
		scalars = append(scalars, scalar)
	}
	generator := toBig(affinePoint{generatorX, generatorY}.bytes())
	for _, scalar := range scalars {
		got := generatorComb().times(must(bigmod.NewNat().SetBytes(scalar, q))).affine().bytes()
		if !bytes.Equal(got, generator.times(new(big.Int).SetBytes(scalar)).bytes()) {
			t.Errorf("[%x]P is wrong", scalar)
		}
	}
	if !generatorComb().times(bigmod.NewNat().ExpandFor(q)).isIdentity() {
		t.Error("[0]P is not the identity")
	}
}

// pointsOfWrongOrder returns the points of order 2 and 4, and their sums with a valid point.
func pointsOfWrongOrder(valid []byte) [][]byte {
	for x := int64(1); ; x++ {
		y := big.NewInt(x*x*x - 3*x)
		if y.ModSqrt(y.Mod(y, bigP), bigP) == nil {
			continue
		}
		order4 := (&bigPoint{big.NewInt(x), y}).times(bigQ)
		if order4 == nil || order4.y.Sign() == 0 {
			continue
		}
		var points [][]byte
		for multiple := range int64(3) {
			small := order4.times(big.NewInt(multiple + 1))
			points = append(points, small.bytes(), small.add(toBig(valid)).bytes())
		}
		return points
	}
}

func TestPointsOfWrongOrderAreRefused(t *testing.T) {
	for _, point := range pointsOfWrongOrder(rfcPublicKey) {
		_, err := ParsePublicKey(point)
		wantError(t, "public key", err, "does not have order q")
	}
	receiver := must(rfcMasterKey().Issue(rfcID))
	for _, point := range pointsOfWrongOrder(rfcEncapsulated[:pointSize]) {
		_, err := receiver.Decapsulate(append(point, rfcEncapsulated[pointSize:]...))
		wantError(t, "R", err, "was altered")
	}
}

func flipped(b []byte, i int) []byte {
	b = slices.Clone(b)
	b[i] ^= 1
	return b
}

func TestMalformedPointsAreRefused(t *testing.T) {
	master := rfcMasterKey()
	receiver := must(master.Issue(rfcID))
	for _, c := range []struct {
		point []byte
		want  string
	}{
		{flipped(rfcPublicKey, 0), "uncompressed"},
		{flipped(rfcPublicKey, 200), "not on the curve"},
		{slices.Concat([]byte{4}, pBytes, make([]byte, elementSize)), "not below p"},
		{slices.Concat([]byte{4}, make([]byte, elementSize), pBytes), "not below p"},
	} {
		_, err := ParsePublicKey(c.point)
		wantError(t, "public key", err, c.want)
		_, err = ParseReceiverKey(master.PublicKey(), rfcID, c.point)
		wantError(t, "receiver key", err, c.want)
		_, err = receiver.Decapsulate(append(c.point, rfcSSV...))
		wantError(t, "R", err, c.want)
	}
	_, err := ParsePublicKey(nil)
	wantError(t, "no public key", err, "uncompressed")
	_, err = receiver.Decapsulate(rfcEncapsulated[1:])
	wantError(t, "short data", err, "272 bytes")
}

func TestWrongKeysAndIdentitiesAreRefused(t *testing.T) {
	master := rfcMasterKey()
	otherID := flipped(rfcID, 3)
	_, err := ParseReceiverKey(master.PublicKey(), otherID, rfcRSK)
	wantError(t, "another's key", err, "not from this KMS for this identity")
	_, err = must(master.Issue(otherID)).Decapsulate(rfcEncapsulated)
	wantError(t, "another's secret", err, "another identity")
	_, err = must(master.Issue(rfcID)).Decapsulate(flipped(rfcEncapsulated, EncapsulatedSize-1))
	wantError(t, "altered hint", err, "was altered")
	for _, id := range [][]byte{nil, make([]byte, elementSize)} {
		_, err = master.Issue(id)
		wantError(t, "identity", err, "want 1 to 127")
	}
	for _, secret := range [][]byte{nil, {2}, fullWidth(nil), fullWidth([]byte{1}), qBytes} {
		_, err = ParseMasterKey(secret)
		wantError(t, "master key", err, "from 2 to q-1")
	}

	minusOne := must(ParseMasterKey(qMinus1))
	_, err = minusOne.Issue([]byte{1})
	wantError(t, "issue for b = -z", err, "can have no key")
	_, err = minusOne.PublicKey().Encapsulate([]byte{1}, [SecretSize]byte{})
	wantError(t, "encapsulate to b = -z", err, "can have no key")
}

func BenchmarkEncapsulate(b *testing.B) {
	public := rfcMasterKey().PublicKey()
	id := bytes.Repeat([]byte{0xa5}, 32)
	must(public.Encapsulate(id, [SecretSize]byte{}))
	b.ReportAllocs()
	for b.Loop() {
		id[0]++
		must(public.Encapsulate(id, [SecretSize]byte{}))
	}
}

func BenchmarkFirstEncapsulation(b *testing.B) {
	for b.Loop() {
		must(must(ParsePublicKey(rfcPublicKey)).Encapsulate(rfcID, [SecretSize]byte{}))
	}
}

func BenchmarkDecapsulate(b *testing.B) {
	receiver := must(rfcMasterKey().Issue(rfcID))
	must(receiver.Decapsulate(rfcEncapsulated))
	for b.Loop() {
		must(receiver.Decapsulate(rfcEncapsulated))
	}
}

func BenchmarkIssue(b *testing.B) {
	master := rfcMasterKey()
	for b.Loop() {
		must(master.Issue(rfcID))
	}
}
