package kms

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/gms/internal/keys/mikey"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errorOf[T any](_ T, err error) error { return err }

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func reference(t *testing.T, path string) string {
	t.Helper()
	dir := os.Getenv("GMS_REFERENCE_DIR")
	if dir == "" {
		t.Skip("GMS_REFERENCE_DIR is not set, and it has the KMS's schema and samples")
	}
	return filepath.Join(dir, path)
}

const (
	gmsURI   = "https://gms.metro.example/xcap-root/org.3gpp.MCPTT-GKTP/"
	radioURI = "sip:engine+7&co@metro.example"
)

var (
	now      = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	period   = DefaultPeriods.At(now)
	metro    = must(Generate("kms.metro.example", DefaultPeriods))
	county   = must(Generate("kms.county.example", mikey.Periods{Length: 86400, Offset: 3600}))
	response = Response{UserURI: radioURI, KMSURI: "kms.metro.example", Time: now, RequestURL: "https://kms.metro.example/?a&b"}
)

// limited returns metro's certificate with every optional field set.
func limited() *Certificate {
	c := *metro.Certificate()
	c.Validity, c.SecurityGateway = Validity{now, now.AddDate(1, 0, 0), true}, true
	return &c
}

func send(key mikey.Key, from *KeySet, to mikey.Party) []byte {
	return must(must(mikey.Encapsulate(key, to, to.KMS.Periods.At(now))).Seal(key, &from.Credentials, now))
}

func TestAKeyCrossesSystemsThatKnowOnlyEachOthersCertificate(t *testing.T) {
	const partnerURI, memberURI = "https://gms.county.example/", "sip:medic-2@county.example"
	key := mikey.NewGMK()
	countyAtMetro := must(ParseCertificate(county.Certificate().Marshal()))
	metroAtCounty := must(ParseCertificate(metro.Certificate().Marshal()))
	countyPeriod := countyAtMetro.Periods.At(now)

	message := send(key, must(metro.Issue(gmsURI, period)), countyAtMetro.Party(partnerURI))
	partner := must(county.Issue(partnerURI, countyPeriod))
	atPartner := must(must(mikey.Parse(message)).Open(metroAtCounty.Party(gmsURI), &partner.Credentials))

	message = send(atPartner, partner, county.Certificate().Party(memberURI))
	home := must(ParseInit(response.Init(county.Certificate())))
	member := must(ParseKeyProv(response.KeyProv(must(county.Issue(memberURI, countyPeriod))), home))[0]
	got := must(must(mikey.Parse(message)).Open(home.Party(partnerURI), &member.Credentials))
	if got.ID != key.ID || got.Secret != key.Secret || !bytes.Equal(got.RAND, key.RAND) {
		t.Errorf("got %+v, want %+v", got, key)
	}
}

func TestRestore(t *testing.T) {
	stored := county.MarshalSecrets()
	restored := must(Restore(stored))
	if !bytes.Equal(restored.Certificate().Marshal(), county.Certificate().Marshal()) {
		t.Errorf("restored %s", restored.Certificate().Marshal())
	}
	if _, err := ParseKeyProv(response.KeyProv(must(restored.Issue(radioURI, 7))), county.Certificate()); err != nil {
		t.Error(err)
	}
	wantError(t, errorOf(Restore(stored[:100])), "cut short")
	wantError(t, errorOf(Restore(slices.Concat([]byte{2}, stored[1:]))), "later release")
	wantError(t, errorOf(Restore(slices.Concat([]byte{1, 0xff}, stored[2:]))), "master key")
}

// The secrets are those of the RFCs, as in the samples. The bytes are spelled out because stores hold them.
func rfcMaster() *Master {
	digits := fmt.Sprintf("01%0256s%064s%016x%016x%x",
		"aff429d35f84b110d094803b3595a6e2998bc99f", "012345", 2592000, 0, "kms.metro.example")
	return must(Restore(must(hex.DecodeString(digits))))
}

func TestStoredFormat(t *testing.T) {
	c := rfcMaster().Certificate()
	got := fmt.Sprintf("%s %v %.6x %.6x", c.URI, c.Periods, c.SAKKE.Bytes(), c.ECCSI.Bytes())
	if want := "kms.metro.example {2592000 0} 045958ef1b16 0450d4670bde"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSamples(t *testing.T) {
	c := must(ParseInit(must(os.ReadFile(reference(t, "samples/keys/kms-init.xml")))))
	if !bytes.Equal(c.Marshal(), rfcMaster().Certificate().Marshal()) {
		t.Errorf("read %s", c.Marshal())
	}
	sample := must(os.ReadFile(reference(t, "samples/keys/kms-keyprov.xml")))
	set := must(KeySetAt(must(ParseKeyProv(sample, c)), now))
	if set.URI != gmsURI || !bytes.Equal(set.SAKKE.Bytes(), must(rfcMaster().Issue(gmsURI, period)).SAKKE.Bytes()) {
		t.Errorf("read %+v", set)
	}
	written := Response{gmsURI, c.URI, now, "https://kms.metro.example" + BasePath + "keyprov"}.KeyProv(set)
	if want := regexp.MustCompile(`<!--.*-->\n`).ReplaceAll(sample, nil); !bytes.Equal(bytes.TrimSpace(written), bytes.TrimSpace(want)) {
		t.Errorf("wrote %s", written)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	wantError(t, errorOf(Generate("kms.example", mikey.Periods{})), "key period")
	for _, uri := range []string{"", "a b", "a\x00", "\xff", "\uffff", strings.Repeat("a", maxURISize+1)} {
		wantError(t, errorOf(Generate(uri, DefaultPeriods)), "the KMS's URI")
		wantError(t, errorOf(metro.Issue(uri, period)), "the user's URI")
	}
}

func TestCertCache(t *testing.T) {
	got := must(ParseCertCache(response.CertCache(3, limited(), county.Certificate())))
	if len(got) != 2 || got[0].Validity != limited().Validity || !got[0].SecurityGateway || got[1].Periods.Offset != 3600 {
		t.Errorf("got %+v", got)
	}
	if got := must(ParseCertCache(response.CertCache(0))); len(got) != 0 {
		t.Errorf("got %+v", got)
	}
}

func TestKeySetAt(t *testing.T) {
	set := must(metro.Issue(radioURI, period))
	for want, validity := range map[string]Validity{
		"revoked":                      {Revoked: true},
		"not valid before 2027-01-02T": {ValidFrom: now.AddDate(0, 0, 1)},
		"expired at 2026-12-31T23:59":  {ValidTo: now.Add(-time.Second)},
	} {
		sets := must(ParseKeyProv(response.KeyProv(&KeySet{set.Credentials, validity}), metro.Certificate()))
		wantError(t, errorOf(KeySetAt(sets, now)), want)
		if got, _ := KeySetAt(append(sets, set), now); got != set {
			t.Errorf("%s: did not pick the valid set", want)
		}
	}
	wantError(t, errorOf(KeySetAt([]*KeySet{set}, DefaultPeriods.Start(period+1))), "none for that key period")
	if err := (Validity{ValidFrom: now, ValidTo: now}).CheckValid(now.Add(time.Second / 2)); err != nil {
		t.Errorf("in the last second: %v", err)
	}
}

// edit replaces each match of a pattern, and fails if there is none.
func edit(t *testing.T, document []byte, pattern, replacement string) []byte {
	t.Helper()
	edited := regexp.MustCompile("(?s)"+pattern).ReplaceAll(document, []byte(replacement))
	if bytes.Equal(edited, document) {
		t.Fatalf("%s changes nothing", pattern)
	}
	return edited
}

func TestFormsOfOtherProducts(t *testing.T) {
	set := must(metro.Issue(radioURI, period))
	set.ValidFrom = now
	for _, change := range [][2]string{
		{`<UserID>.*</UserID>`, `<UserID>0abc</UserID>`},
		{` xsi:type="KeyContentType"`, ``},
		{`:00Z<`, `:00<`},
		{`T00:00:00Z<`, `T01:00:00.000+01:00<`},
		{`>([^<\n]+)<`, ">\r\n  $1\r\n<"},
		{`<(/?)(Kms|User)`, `<${1}se:$2`},
		{`^`, "\ufeff"},
		{`<KmsResponse.*`, `<SignedKmsResponse>$0<Signature/></SignedKmsResponse>`},
	} {
		sets, err := ParseKeyProv(edit(t, response.KeyProv(set), change[0], change[1]), metro.Certificate())
		if err != nil || len(sets) != 1 || sets[0].URI != radioURI || !sets[0].ValidFrom.Equal(now) {
			t.Errorf("%q: got %+v, %v", change, sets, err)
		}
	}
	signed := edit(t, response.Init(metro.Certificate()),
		`<KmsCertificate.*</KmsCertificate>`, `<SignedKmsCertificate>$0</SignedKmsCertificate>`)
	if c, err := ParseInit(signed); err != nil || c.URI != "kms.metro.example" {
		t.Errorf("a signed certificate: got %+v, %v", c, err)
	}
}

func TestBadCertificatesAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{`<UserIdFormat>2`, `<UserIdFormat>1`, "UserIdFormat"},
		{`<ParameterSet>1`, `<ParameterSet>2`, "ParameterSet"},
		{`<UserKeyPeriod>\d+`, `<UserKeyPeriod>0`, "key period"},
		{`<UserKeyOffset>0`, `<UserKeyOffset>2592000`, "smaller offset"},
		{`<PubEncKey>04.{16}`, `<PubEncKey>040000000000000000`, "sakke: public key"},
		{`<PubAuthKey>04.{16}`, `<PubAuthKey>040000000000000000`, "eccsi: public key"},
		{`<PubAuthKey>04`, `<PubAuthKey>zz`, "not in hex"},
		{`<ValidTo>2028`, `<ValidTo>soon`, "not a date"},
		{`<KmsUri>[^<]*`, `<KmsUri>`, "KmsUri"},
		{`<KmsCertificate.*</KmsCertificate>`, ``, "one certificate"},
		{`<KmsMessage.*</KmsMessage>`, ``, "no KmsInit"},
		{`KmsResponse`, `html`, `but "html"`},
		{`</KmsInit>.*`, ``, "not a KmsResponse"},
	} {
		wantError(t, errorOf(ParseInit(edit(t, response.Init(limited()), c[0], c[1]))), c[2])
	}
	wantError(t, errorOf(ParseCertificate(response.Init(limited()))), "not a KmsCertificate")
	wantError(t, errorOf(ParseCertCache(response.Init(limited()))), "no KmsCertCache")
	wantError(t, errorOf(ParseCertCache(response.CertCache(1, slices.Repeat([]*Certificate{limited()}, 257)...))), "limit is 256")
}

func TestBadKeySetsAreRefused(t *testing.T) {
	set := must(metro.Issue(radioURI, period))
	anothersRSK := hex.EncodeToString(must(metro.Issue(gmsURI, period)).SAKKE.Bytes())
	for _, c := range [][3]string{
		{`engine`, `ladder`, "signing key is not from this KMS"},
		{`<KeyPeriodNo>`, `<KeyPeriodNo>1`, "signing key is not from this KMS"},
		{`>\w+</UserDecryptKey`, ">" + anothersRSK + "</UserDecryptKey", "receiver key is not from this KMS"},
		{`>\w+</UserDecryptKey`, "><EncryptedKey/></UserDecryptKey", "transport key"},
		{`kms\.metro`, `kms.other`, `from the KMS "kms.other.example"`},
		{`KmsKeyProv`, `KmsInit`, "no KmsKeyProv"},
		{`<KmsKeySet.*</KmsKeySet>`, strings.Repeat("$0", 65), "limit is 64"},
	} {
		wantError(t, errorOf(ParseKeyProv(edit(t, response.KeyProv(set), c[0], c[1]), metro.Certificate())), c[2])
	}
}

func TestRefusalKeepsItsText(t *testing.T) {
	want := Error{403, "<no> & \"never\"\n"}
	got, _ := errors.AsType[*Error](errorOf(ParseInit(response.Refusal(want.Code, want.Message))))
	if got == nil || *got != want || strings.Contains(got.Error(), "\n") {
		t.Errorf("got %v", got)
	}
}

func TestRequestPaths(t *testing.T) {
	for path, want := range map[string]Request{
		"init":                         {Operation: Init},
		"keyprov":                      {Operation: KeyProv},
		"keyprov/https%3A%2F%2Fgms%2F": {Operation: KeyProv, URI: "https://gms/"},
		"keyprov/sip%3Aa%2B%40b/EEE16B0000000000": {KeyProv, "sip:a+@b", now},
		"certcache":        {Operation: CertCache},
		"cert/kms.example": {Operation: Cert, URI: "kms.example"},
	} {
		if got, err := ParseRequest(BasePath + path); got != want || err != nil || want.Path() != BasePath+path {
			t.Errorf("%s: got %+v, %v, and back %s", path, got, err, want.Path())
		}
	}
	for path, want := range map[string]Request{
		"init/":                             {Operation: Init},
		"certcache/12":                      {Operation: CertCache},
		"keyprov/sip:a+@b/eee16b00ffffffff": {KeyProv, "sip:a+@b", now},
	} {
		if got, err := ParseRequest(BasePath + path); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", path, got, err)
		}
	}
	for path, want := range map[string]string{
		"": "want init", "lookup": "want init", "init/x": "want init", "cert": "want init", "keyprov/a/b/c": "want init",
		"certcache/x": "number of a cache", "keyprov/a/12": "NTP time", "keyprov/%zz": "escape", "keyprov/a%0A": "control",
		"keyprov//EEE16B0000000000": "the URI",
	} {
		wantError(t, errorOf(ParseRequest(BasePath+path)), want)
	}
	wantError(t, errorOf(ParseRequest("init")), "does not start with")
}

func FuzzResponse(f *testing.F) {
	f.Add(response.Init(limited()))
	f.Add(response.KeyProv(must(metro.Issue(radioURI, period))))
	f.Add(response.Refusal(403, "no"))
	f.Fuzz(func(t *testing.T, document []byte) {
		if c, err := ParseInit(document); err == nil {
			if _, err := ParseCertificate(c.Marshal()); err != nil {
				t.Errorf("cannot read back a certificate: %v", err)
			}
		}
		if sets, err := ParseKeyProv(document, metro.Certificate()); err == nil {
			if _, err := ParseKeyProv(response.KeyProv(sets...), metro.Certificate()); err != nil {
				t.Errorf("cannot read back key sets: %v", err)
			}
		}
	})
}
