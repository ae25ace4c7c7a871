package eccsi

import (
	"bytes"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
)

func fromHex(digits string) []byte { return must(hex.DecodeString(digits)) }

func flipped(b []byte, i int) []byte {
	b = slices.Clone(b)
	b[i] ^= 1
	return b
}

func errorOf[T any](_ T, err error) error { return err }

func TestRFC6507(t *testing.T) {
	master := must(ParseMasterKey(rfcKSAK))
	if got := master.PublicKey().Bytes(); !bytes.Equal(got, rfcKPAK) {
		t.Errorf("KPAK = %x", got)
	}
	issued := must(master.Issue(bytes.NewReader(rfcV), rfcID))
	if !bytes.Equal(issued.SSK(), rfcSSK) || !bytes.Equal(issued.PVT(), rfcPVT) {
		t.Errorf("SSK = %x, PVT = %x", issued.SSK(), issued.PVT())
	}
	public := must(ParsePublicKey(rfcKPAK))
	key := must(ParseSigningKey(public, rfcID, rfcSSK, rfcPVT))
	// The first two draws are out of range, and must be drawn again.
	random := slices.Concat(make([]byte, scalarSize), bytes.Repeat([]byte{0xff}, scalarSize), rfcJ)
	if got := must(key.Sign(bytes.NewReader(random), rfcMessage)); !bytes.Equal(got, rfcSignature) {
		t.Errorf("signature = %x", got)
	}
	if err := public.Verify(rfcID, rfcMessage, rfcSignature); err != nil {
		t.Error(err)
	}
}

func TestGeneratedKeySurvivesItsBytes(t *testing.T) {
	master := GenerateMasterKey()
	key := must(must(ParseMasterKey(master.Bytes())).Issue(rand.Reader, rfcID))
	signature := must(key.Sign(rand.Reader, rfcMessage))
	if err := master.PublicKey().Verify(rfcID, rfcMessage, signature); err != nil {
		t.Error(err)
	}
}

func TestEveryByteOfASignatureCounts(t *testing.T) {
	public := must(ParsePublicKey(rfcKPAK))
	for i := range rfcSignature {
		if public.Verify(rfcID, rfcMessage, flipped(rfcSignature, i)) == nil {
			t.Errorf("accepted a change of byte %d", i)
		}
	}
}

func TestRefusals(t *testing.T) {
	public := must(ParsePublicKey(rfcKPAK))
	key := must(ParseSigningKey(public, rfcID, rfcSSK, rfcPVT))
	zero, n := make([]byte, scalarSize), elliptic.P256().Params().N.Bytes()
	r, s := rfcSignature[:scalarSize], rfcSignature[scalarSize:2*scalarSize]
	verify := func(parts ...[]byte) error { return public.Verify(rfcID, rfcMessage, slices.Concat(parts...)) }
	for name, c := range map[string]struct {
		err  error
		want string
	}{
		"another identity":      {public.Verify(flipped(rfcID, 0), rfcMessage, rfcSignature), "another identity"},
		"another message":       {public.Verify(rfcID, flipped(rfcMessage, 0), rfcSignature), "altered"},
		"another KMS":           {GenerateMasterKey().PublicKey().Verify(rfcID, rfcMessage, rfcSignature), "or KMS"},
		"short signature":       {verify(r, s), "64 bytes"},
		"r is zero":             {verify(zero, s, rfcPVT), "altered"},
		"s is zero":             {verify(r, zero, rfcPVT), "altered"},
		"both are zero":         {verify(zero, zero, rfcPVT), "altered"},
		"s is the order":        {verify(r, n, rfcPVT), "altered"},
		"PVT off the curve":     {verify(r, s, flipped(rfcPVT, 9)), "not on the curve"},
		"KPAK off the curve":    {errorOf(ParsePublicKey(flipped(rfcKPAK, 9))), "not on the curve"},
		"KPAK is the identity":  {errorOf(ParsePublicKey([]byte{0})), "uncompressed"},
		"KSAK is zero":          {errorOf(ParseMasterKey(zero)), "above zero"},
		"KSAK is the order":     {errorOf(ParseMasterKey(n)), "below the order"},
		"another's signing key": {errorOf(ParseSigningKey(public, flipped(rfcID, 0), rfcSSK, rfcPVT)), "not from this KMS"},
		"altered signing key":   {errorOf(ParseSigningKey(public, rfcID, flipped(rfcSSK, 5), rfcPVT)), "not from this KMS"},
		"no randomness":         {errorOf(key.Sign(bytes.NewReader(nil), rfcMessage)), "random bytes"},
	} {
		if c.err == nil || !strings.Contains(c.err.Error(), c.want) {
			t.Errorf("%s: got %v, want an error with %q", name, c.err, c.want)
		}
	}
}

func BenchmarkSign(b *testing.B) {
	key := must(GenerateMasterKey().Issue(rand.Reader, rfcID))
	for b.Loop() {
		must(key.Sign(rand.Reader, rfcMessage))
	}
}

func BenchmarkVerify(b *testing.B) {
	public := must(ParsePublicKey(rfcKPAK))
	for b.Loop() {
		if err := public.Verify(rfcID, rfcMessage, rfcSignature); err != nil {
			b.Fatal(err)
		}
	}
}
