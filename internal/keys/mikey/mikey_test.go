package mikey

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/gms/internal/keys/eccsi"
	"mcptt.example/gms/internal/keys/sakke"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, name string, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("%s: got %v, want an error with %q", name, err, text)
	}
}

var now = time.Date(2027, 1, 1, 12, 0, 0, 0, time.UTC)

// enrol makes a KMS, and its one user's credentials for now.
func enrol(uri string, kms KMS) *Credentials {
	encryption, signing := sakke.GenerateMasterKey(), eccsi.GenerateMasterKey()
	kms.SAKKE, kms.ECCSI = encryption.PublicKey(), signing.PublicKey()
	c := &Credentials{Party: Party{uri, &kms}, Period: kms.Periods.At(now)}
	c.SAKKE = must(encryption.Issue(c.Identity(c.Period)))
	c.ECCSI = must(signing.Issue(rand.Reader, c.Identity(c.Period)))
	return c
}

// The two parties share no setting, so a test fails if one's is used for the other.
var (
	gms   = enrol("https://gms.metro.example/", KMS{URI: "kms.metro.example", Periods: Periods{Length: 2592000}})
	radio = enrol("sip:engine-7@county.example", KMS{URI: "kms.county.example", Periods: Periods{86400, 60}, TextUID: true})
)

func send(key Key) []byte {
	return must(must(Encapsulate(key, radio.Party, radio.Period)).Seal(key, gms, now))
}

func open(data []byte) (Key, error) {
	m, err := Parse(data)
	if err != nil {
		return Key{}, err
	}
	return m.Open(gms.Party, radio)
}

// resign replaces the signature of a message that a test has changed.
func resign(data []byte) []byte {
	signed := data[:len(data)-eccsi.SignatureSize]
	return slices.Concat(signed, must(gms.ECCSI.Sign(rand.Reader, signed)))
}

func TestUIDOfTS33180(t *testing.T) {
	user := Party{"sip:user@example.org", &KMS{URI: "kms.example.org", Periods: Periods{Length: 2592000}}}
	period := user.KMS.Periods.At(FromNTP(3599719634 << 32))
	uid := user.UID(period)
	if period != 1388 || hex.EncodeToString(uid[:]) != "3a81fb14c3b1d0fe43c9c577104d55a6d81788bfd2f09743c4557746a5a0353b" {
		t.Errorf("period %d, UID %x", period, uid)
	}
}

func TestPeriods(t *testing.T) {
	periods := Periods{Length: 86400, Offset: 60}
	for _, year := range []int{1970, 2027, 2036, 2037, 2100} {
		start := time.Date(year, 3, 1, 0, 1, 0, 0, time.UTC)
		period := periods.At(start)
		if !periods.Start(period).Equal(start) || periods.At(start.Add(-time.Nanosecond)) != period-1 {
			t.Errorf("period %d starts at %v, want %v", period, periods.Start(period), start)
		}
		if got := FromNTP(ToNTP(start)); !got.Equal(start) {
			t.Errorf("NTP turned %v into %v", start, got)
		}
	}
	for _, bad := range []Periods{{}, {10, 10}, {1 << 32, 0}} {
		wantError(t, fmt.Sprint(bad), bad.Check(), "key period")
	}
}

func TestKeysArriveWhole(t *testing.T) {
	for name, change := range map[string]func(*Key){
		"bare": func(*Key) {},
		"full": func(k *Key) {
			k.Activation, k.Expiry = now.Add(time.Hour), now.AddDate(100, 0, 0)
			k.Name, k.Groups = "Löschzug", []string{"sip:fire-1@metro.example", "sip:fire-2@metro.example"}
			k.SharedWithGateway = true
		},
		"revoked": func(k *Key) { k.Revoked = true },
		"CSK":     func(k *Key) { k.ID |= KeyID(CSK) << 28 },
	} {
		key := NewGMK()
		change(&key)
		m := must(Parse(send(key)))
		if m.From != gms.URI || m.To != radio.URI || m.FromKMS != gms.KMS.URI || m.ToKMS != radio.KMS.URI || !m.Time.Equal(now) {
			t.Errorf("%s: parsed %+v", name, m)
		}
		if got := must(m.Open(gms.Party, radio)); !reflect.DeepEqual(got, key) {
			t.Errorf("%s: got %+v, want %+v", name, got, key)
		}
	}
}

func TestNewGMKIsRandomAndNeverPrinted(t *testing.T) {
	key, other := NewGMK(), NewGMK()
	if key.ID.Purpose() != GMK || key.Secret == other.Secret || bytes.Equal(key.RAND, other.RAND) {
		t.Errorf("got %+v and %+v", key, other)
	}
	for _, verb := range []string{"%v", "%+v", "%#v", "%x", "%s", "%d"} {
		same := key
		same.Secret = other.Secret
		if fmt.Sprintf(verb, key) != fmt.Sprintf(verb, same) {
			t.Errorf("%s prints the secret", verb)
		}
	}
}

func TestEveryChangeAndCutIsRefused(t *testing.T) {
	data := send(NewGMK())
	for i := range data {
		changed := slices.Clone(data)
		changed[i] ^= 1
		if _, err := open(changed); err == nil {
			t.Errorf("opened with byte %d changed", i)
		}
		if _, err := Parse(data[:i]); err == nil {
			t.Errorf("parsed the first %d bytes", i)
		}
	}
	_, err := Parse(append(data, 0))
	wantError(t, "one more byte", err, "does not end with")
}

func TestParseNamesTheFault(t *testing.T) {
	header := func(next byte) []byte { return []byte{1, 26, next, 1, 0, 0, 0, 0, 0, mapEmpty} }
	timestamp := func(next byte) []byte { return []byte{next, 0, 0xee, 0, 0, 0, 0, 0, 0, 0} }
	random := func(next byte) []byte { return append([]byte{next, 16}, make([]byte, 16)...) }
	signature := append([]byte{0x20, 0x81}, make([]byte, eccsi.SignatureSize)...)
	for want, parts := range map[string][][]byte{
		"cut short":                  {},
		"data type 0":                {{1, 0}},
		"map type 3":                 {{1, 26, 4, 1, 0, 0, 0, 0, 0, 3}},
		"payload type 1 ":            {header(1), signature},
		"timestamp type 2":           {header(5), {4, 2, 0, 0, 0, 0}, signature},
		"ID scheme 1":                {header(26), {4, 1, 1, 0, 0}, signature},
		"no timestamp":               {header(4), signature},
		"no RAND":                    {header(5), timestamp(11), {4, 1, 0}, signature},
		"no SAKKE":                   {header(11), random(5), timestamp(4), signature},
		"two timestamps":             {header(5), timestamp(5), timestamp(4), signature},
		"two RAND":                   {header(11), random(11), random(4), signature},
		"two SAKKE":                  {header(26), {26, 1, 2, 0, 0}, {4, 1, 2, 0, 0}, signature},
		"two key parameter":          {header(21), {21, 7, 0, 0}, {4, 7, 0, 0}, signature},
		"two identities with role 2": {header(14), {14, 2, 1, 0, 1, 'a'}, {4, 2, 1, 0, 1, 'b'}, signature},
	} {
		_, err := Parse(slices.Concat(parts...))
		wantError(t, want, err, want)
	}
}

func TestOpenNamesTheFault(t *testing.T) {
	data := send(NewGMK())
	m := must(Parse(data))
	_, err := m.Open(radio.Party, radio)
	wantError(t, "another sender", err, `sender is "https://gms.metro.example/"`)
	_, err = m.Open(gms.Party, gms)
	wantError(t, "another recipient", err, `recipient is "sip:engine-7@county.example"`)
	_, err = m.Open(enrol(gms.URI, *gms.KMS).Party, radio)
	wantError(t, "another KMS of the same name", err, "signature")
	later := *radio
	later.Period++
	_, err = m.Open(gms.Party, &later)
	wantError(t, "another period", err, "key period")

	data[len(data)-eccsi.SignatureSize-3] ^= 1
	_, err = open(resign(data))
	wantError(t, "altered parameters", err, "key parameters")
}

func TestUnknownExtensionsAreSkipped(t *testing.T) {
	key := NewGMK()
	data := send(key)
	const headerSize = 10
	data[2] = payloadExtension
	data = slices.Insert(data, headerSize, payloadTimestamp, 6, 0, 2, 0xab, 0xcd)
	if got := must(open(resign(data))); !reflect.DeepEqual(got, key) {
		t.Errorf("got %+v, want %+v", got, key)
	}
}

func TestSealRefusesWhatCannotBeOpened(t *testing.T) {
	key := NewGMK()
	encapsulation := must(Encapsulate(key, radio.Party, radio.Period))
	long := strings.Repeat("x", 1<<16)
	for want, change := range map[string]func(*Key, *Credentials, *time.Time){
		"encapsulation is of key":  func(k *Key, _ *Credentials, _ *time.Time) { k.ID ^= 1 },
		"RAND has 0":               func(k *Key, _ *Credentials, _ *time.Time) { k.RAND = nil },
		"the key's name":           func(k *Key, _ *Credentials, _ *time.Time) { k.Name = long },
		"the key parameters":       func(k *Key, _ *Credentials, _ *time.Time) { k.Name = long[1:] },
		"number of groups":         func(k *Key, _ *Credentials, _ *time.Time) { k.Groups = make([]string, 256) },
		"expiry time":              func(k *Key, _ *Credentials, _ *time.Time) { k.Expiry = time.Unix(-1, 0) },
		"key set is for key":       func(_ *Key, c *Credentials, _ *time.Time) { c.Period-- },
		"encapsulation is for key": func(_ *Key, _ *Credentials, at *time.Time) { *at = at.AddDate(0, 0, 1) },
		"cannot be dated 2127":     func(_ *Key, _ *Credentials, at *time.Time) { *at = at.AddDate(100, 0, 0) },
	} {
		key, from, at := key, *gms, now
		change(&key, &from, &at)
		_, err := encapsulation.Seal(key, &from, at)
		wantError(t, want, err, want)
	}
	_, err := Encapsulate(key, Party{long, radio.KMS}, radio.Period)
	wantError(t, "long URI", err, "65536 bytes")
}

func FuzzParse(f *testing.F) {
	f.Add(send(NewGMK()))
	f.Add([]byte{1, 26, payloadPolicy, 1, 0, 0, 0, 0, 1, mapGeneric, 4, 0, 1, 0, 0, 0, 1, 0, 4, 0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err == nil && !bytes.Equal(slices.Concat(m.signed, m.signature), data) {
			t.Error("the signature does not cover all that precedes it")
		}
	})
}

// FuzzKeyParameters reaches the code that Open runs only after a valid signature.
func FuzzKeyParameters(f *testing.F) {
	seed := must((&Key{Name: "day", Expiry: now, Groups: []string{"sip:a@b", "sip:c@d"}}).marshalParameters())
	f.Add(seed)
	f.Add(append([]byte{0x79, 0, byte(len(seed))}, seed...))
	f.Add(must(protect(seed, Secret{}, 0, make([]byte, ivSize), now)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if plain, err := unprotect(data, Secret{}, 0); err == nil {
			data = plain
		}
		var key, again Key
		if key.parseParameters(data) != nil {
			return
		}
		if err := again.parseParameters(must(key.marshalParameters())); err != nil || !reflect.DeepEqual(again, key) {
			t.Errorf("%+v came back as %+v, %v", key, again, err)
		}
	})
}

func BenchmarkSeal(b *testing.B) {
	key := NewGMK()
	encapsulation := must(Encapsulate(key, radio.Party, radio.Period))
	for b.Loop() {
		must(encapsulation.Seal(key, gms, now))
	}
}
