package mikey

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"mcptt.example/gms/internal/keys/eccsi"
	"mcptt.example/gms/internal/keys/sakke"
)

func readSample(t *testing.T, name string, into any) {
	t.Helper()
	dir := os.Getenv("GMS_REFERENCE_DIR")
	if dir == "" {
		t.Skip("GMS_REFERENCE_DIR is not set, and it has the messages of other implementations")
	}
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "samples", "keys", name))), into); err != nil {
		t.Fatal(err)
	}
}

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

func (h hexBytes) keyID() KeyID { return KeyID(binary.BigEndian.Uint32(h)) }

type samplePeriod struct {
	Length uint64 `json:"key_period"`
	Offset uint64 `json:"key_offset"`
	Number uint64 `json:"key_period_no"`
}

type sampleFile struct {
	KMS struct {
		samplePeriod
		URI          string
		Z            hexBytes `json:"Z"`
		MasterSecret hexBytes `json:"z"`
		KPAK         hexBytes
	}
	Users []struct {
		URI                string
		UID, RSK, SSK, PVT hexBytes
	}
	Messages []struct {
		Name, From, To, Group string
		Key, RAND, IV, J, Hex hexBytes
		KeyID                 hexBytes `json:"key_id"`
		Time                  int64    `json:"unix_time"`
		Activation, Expiry    int64
	}
	EdgeCases []struct {
		Case                        string
		UID, SSV, RSK, Encapsulated hexBytes
	} `json:"sakke_edge_cases"`
}

func (f *sampleFile) kms(textUID bool) *KMS {
	return &KMS{
		URI: f.KMS.URI, Periods: Periods{f.KMS.Length, f.KMS.Offset}, TextUID: textUID,
		SAKKE: must(sakke.ParsePublicKey(f.KMS.Z)), ECCSI: must(eccsi.ParsePublicKey(f.KMS.KPAK)),
	}
}

// credentials returns a user's keys, as far as the file has them.
func (f *sampleFile) credentials(t *testing.T, kms *KMS, uri string) *Credentials {
	for _, user := range f.Users {
		if user.URI != uri {
			continue
		}
		c := &Credentials{Party: Party{user.URI, kms}, Period: f.KMS.Number}
		if got := c.Identity(c.Period); !bytes.Equal(got, user.UID) {
			t.Fatalf("%s has the UID %x, want %x", user.URI, got, user.UID)
		}
		if user.RSK != nil {
			c.SAKKE = must(sakke.ParseReceiverKey(kms.SAKKE, user.UID, user.RSK))
		}
		if user.SSK != nil {
			c.ECCSI = must(eccsi.ParseSigningKey(kms.ECCSI, user.UID, user.SSK, user.PVT))
		}
		return c
	}
	t.Fatalf("the file has no user %s", uri)
	return nil
}

func TestMessagesOfOtherImplementations(t *testing.T) {
	// Alea sends status 0 for a good key, which TS 33.180 reads as revoked.
	type parameters struct {
		groups  []string
		expiry  uint64
		revoked bool
	}
	for product, wants := range map[string][]parameters{
		"streamwide": {{}, {}, {}, {}},
		"alea":       {{[]string{"sip:g4.chat@veronica-cluster"}, 0xffffffff, true}, {}},
		"openmcx":    {{[]string{"sip:operations@mcx.test"}, 0x6abb46aa, false}},
	} {
		t.Run(product, func(t *testing.T) {
			var file sampleFile
			readSample(t, "imessage-"+product+".json", &file)
			kms := file.kms(product == "openmcx")
			for i, want := range wants {
				sample := file.Messages[i]
				key := must(must(Parse(sample.Hex)).Open(Party{sample.From, kms}, file.credentials(t, kms, sample.To)))
				if key.Secret != Secret(sample.Key) || key.ID != sample.KeyID.keyID() {
					t.Errorf("%s: got key %v, %x", sample.Name, key.ID, key.Secret[:])
				}
				if !slices.Equal(key.Groups, want.groups) || toUnix(key.Expiry) != want.expiry || key.Revoked != want.revoked {
					t.Errorf("%s: got %+v, want %+v", sample.Name, key, want)
				}
			}
		})
	}
}

func TestOurMessageByteForByte(t *testing.T) {
	var file sampleFile
	readSample(t, "imessage-ours.json", &file)
	kms := file.kms(false)
	sample := file.Messages[0]
	from, to := file.credentials(t, kms, sample.From), file.credentials(t, kms, sample.To)
	key := Key{
		ID: sample.KeyID.keyID(), Secret: Secret(sample.Key), RAND: sample.RAND, Groups: []string{sample.Group},
		Activation: time.Unix(sample.Activation, 0), Expiry: time.Unix(sample.Expiry, 0),
	}
	random := bytes.NewReader(slices.Concat(sample.IV, make([]byte, 32-len(sample.J)), sample.J))
	got := must(must(Encapsulate(key, to.Party, to.Period)).seal(random, key, from, time.Unix(sample.Time, 0)))
	if !bytes.Equal(got, sample.Hex) {
		t.Errorf("got  %x\nwant %x", got, sample.Hex)
	}

	for _, edge := range file.EdgeCases {
		if got := must(to.KMS.SAKKE.Encapsulate(edge.UID, Secret(edge.SSV))); !bytes.Equal(got, edge.Encapsulated) {
			t.Errorf("%s: encapsulated %x", edge.Case, got)
		}
		receiver := must(sakke.ParseReceiverKey(to.KMS.SAKKE, edge.UID, edge.RSK))
		if got := must(receiver.Decapsulate(edge.Encapsulated)); !bytes.Equal(got[:], edge.SSV) {
			t.Errorf("%s: decapsulated %x", edge.Case, got)
		}
	}
}

func TestDerivationsOfOtherImplementations(t *testing.T) {
	var file struct {
		UID []struct {
			samplePeriod
			URI    string
			KMSURI string `json:"kms_uri"`
			UID    hexBytes
		}
		GUKID []struct {
			URI   string
			GMK   hexBytes
			GMKID hexBytes `json:"gmk_id"`
			GUKID hexBytes `json:"guk_id"`
		} `json:"guk_id"`
	}
	readSample(t, "derivations.json", &file)
	if len(file.UID) == 0 || len(file.GUKID) == 0 {
		t.Fatal("the file has no derivations")
	}
	for _, c := range file.UID {
		party := Party{c.URI, &KMS{URI: c.KMSURI, Periods: Periods{c.Length, c.Offset}}}
		if got := party.Identity(c.Number); !bytes.Equal(got, c.UID) {
			t.Errorf("got UID %x, want %x", got, c.UID)
		}
	}
	for _, c := range file.GUKID {
		if got := c.GMKID.keyID().Salted(Secret(c.GMK), c.URI); got != c.GUKID.keyID() {
			t.Errorf("got GUK-ID %v, want %x", got, c.GUKID)
		}
	}
}
