//go:build interop

package sip_test

import (
	"bytes"
	"encoding/hex"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/keys/eccsi"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/keys/mikey"
	"mcptt.example/gms/internal/keys/sakke"
	"mcptt.example/gms/internal/keys/wolfssl"
)

// sippGetsKeys returns the GKTPs element that SIPp is sent for a group that is in a temporary group.
func sippGetsKeys(s system, token string) string {
	t, logFile := s.t, filepath.Join(s.t.TempDir(), "sipp.log")
	s.do(http.MethodPost, "/v1/groups:regroup", `{"groups": ["fire-1", "ems-1"]}`)
	wait := run(t, "sip-tester", "sipp", s.SIPAddr(), "-sf", testdata(t, "keys.xml"), "-m", "1", "-t", "t1", "-nostdin",
		"-i", "127.0.0.1", "-bind_local", "-p", freePort(t), "-ci", "127.0.0.1", "-cp", freePort(t), "-mi", "127.0.0.1", "-mp", freePort(t),
		"-key", "token", token, "-key", "sel", fireKeys, "-trace_logs", "-log_file", logFile)
	testutil.Check(t, wait())
	return string(testutil.Must(os.ReadFile(logFile)))
}

func TestWolfSSLOpensTheKeysThatSIPpIsSent(t *testing.T) {
	s := start(t)
	token := s.radio()
	r, judge := s.newRadio(token), testutil.Must(wolfssl.Build(t.TempDir()))
	found := regexp.MustCompile(`>([0-9a-f]+)</mgktp:GKTP>`).FindAllStringSubmatch(sippGetsKeys(s, token), -1)
	if len(found) != 2 {
		t.Fatalf("got %d keys, want the group's and the temporary group's", len(found))
	}
	for _, match := range found {
		message := testutil.Must(hex.DecodeString(match[1]))
		opened := testutil.Must(r.Open(t.Context(), message))
		own := testutil.Must(kms.KeySetAt(r.KeySets, testutil.Must(mikey.Parse(message)).Time))

		// wolfSSL knows no MIKEY. The signature ends the message, and the SAKKE data follows its header.
		signed, signature := message[:len(message)-eccsi.SignatureSize], message[len(message)-eccsi.SignatureSize:]
		_, encapsulated, _ := bytes.Cut(message, []byte{21, 1, 2, 0x01, 0x11})
		sender := r.Certificate.Party(opened.Sender).Identity(own.Period)
		testutil.Check(t, judge.Verify(r.Certificate.ECCSI.Bytes(), sender, signed, signature))
		secret, err := judge.Decapsulate(
			r.Certificate.SAKKE.Bytes(), own.Identity(own.Period), own.SAKKE.Bytes(), encapsulated[:sakke.EncapsulatedSize])
		if err != nil || !bytes.Equal(secret, opened.Secret[:]) {
			t.Errorf("wolfSSL opens the key %v as another, or fails: %v", opened.ID, err)
		}
	}
}

func TestXmllintAcceptsGKTPsAndTheRepliesOfTheKMS(t *testing.T) {
	gktpSchema, kmsSchema := testutil.Reference(t, "xsd", "mcpttgktp-24481-j30.xsd"), testutil.Reference(t, "xsd", "kms-interface.xsd")
	s := start(t)
	check := func(schema, document string, wantValid bool) {
		t.Helper()
		xmllint := exec.Command("xmllint", "--nonet", "--noout", "--schema", schema, "-")
		xmllint.Stdin = strings.NewReader(document)
		if output, err := xmllint.CombinedOutput(); (err == nil) != wantValid {
			t.Errorf("xmllint (Debian: libxml2-utils): %v: %s\n%s", err, output, document)
		}
	}
	element := sippGetsKeys(s, s.radio())
	check(gktpSchema, element, true)
	check(gktpSchema, strings.Replace(element, "temporary-MCPTT-group-ID", "group", 1), false)
	for _, request := range []string{"init", "keyprov", "certcache", "keyprov/sip%3Aother%40metro.example"} {
		check(kmsSchema, s.WithToken(s.radio()).Do(http.MethodPost, kms.BasePath+request, "").Body, true)
	}
}
