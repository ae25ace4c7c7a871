//go:build interop

package kms

import (
	"bytes"
	"os/exec"
	"slices"
	"testing"

	"mcptt.example/gms/internal/keys/eccsi"
	"mcptt.example/gms/internal/keys/mikey"
	"mcptt.example/gms/internal/keys/sakke"
	"mcptt.example/gms/internal/keys/wolfssl"
)

func TestWolfSSLOpensOurMessageWithKeysFromOurKMS(t *testing.T) {
	judge := must(wolfssl.Build(t.TempDir()))
	client := connect(t, serveMetro, ClientConfig{Token: goodToken})
	certificate := must(client.Certificate(t.Context()))
	radio := must(client.KeySets(t.Context(), certificate, radioURI, now))[0]
	key := mikey.NewGMK()
	message := send(key, must(metro.Issue(gmsURI, period)), metro.Certificate().Party(radioURI))

	// wolfSSL knows no MIKEY, so cut out its parts: the signature ends the message, and the SAKKE data follows its header.
	signed, signature := message[:len(message)-eccsi.SignatureSize], message[len(message)-eccsi.SignatureSize:]
	_, rest, _ := bytes.Cut(message, []byte{21, 1, 2, 0x01, 0x11})
	encapsulated := slices.Clone(rest[:sakke.EncapsulatedSize])
	verify := func() error {
		return judge.Verify(certificate.ECCSI.Bytes(), certificate.Party(gmsURI).Identity(period), signed, signature)
	}
	open := func() ([]byte, error) {
		return judge.Decapsulate(certificate.SAKKE.Bytes(), radio.Identity(period), radio.SAKKE.Bytes(), encapsulated)
	}
	if err := verify(); err != nil {
		t.Error(err)
	}
	if secret, err := open(); err != nil || !bytes.Equal(secret, key.Secret[:]) {
		t.Errorf("got %x, %v", secret, err)
	}

	signed[5] ^= 1
	wantError(t, verify(), "!verified")
	encapsulated[len(encapsulated)-1] ^= 1
	wantError(t, errorOf(open()), "wc_DeriveSakkeSSV")
}

func TestXmllintAcceptsOurResponses(t *testing.T) {
	schema := reference(t, "xsd/kms-interface.xsd")
	xmllint := func(document []byte) ([]byte, error) {
		command := exec.Command("xmllint", "--nonet", "--noout", "--schema", schema, "-")
		command.Stdin = bytes.NewReader(document)
		return command.CombinedOutput()
	}
	set := must(metro.Issue(radioURI, period))
	for _, document := range [][]byte{
		response.Init(metro.Certificate()),
		response.KeyProv(),
		response.KeyProv(set, &KeySet{set.Credentials, limited().Validity}),
		response.CertCache(0),
		response.CertCache(2, limited(), county.Certificate()),
		response.Refusal(403, "<no> \x00"),
		limited().Marshal(),
	} {
		if output, err := xmllint(document); err != nil {
			t.Errorf("%v: %s\n%s", err, output, document)
		}
	}
	if _, err := xmllint(edit(t, response.KeyProv(set), ` xsi:type="KeyContentType"`, "")); err == nil {
		t.Error("xmllint accepts an invalid response")
	}
}
