package keys

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

const (
	patch = "sip:patch@metro.example"
	// period is short, so that the test outlives a key period.
	period = 5 * time.Second
)

// pair gives two systems each other's cards. It is also how they learn each other's new addresses.
func pair(t *testing.T, a, b *servertest.Server) {
	t.Helper()
	for _, sides := range [][2]client{{a.Admin(), b.Admin()}, {b.Admin(), a.Admin()}} {
		card := testutil.Must(sides[0].GetCard(t.Context(), &gmsv1.GetCardRequest{}))
		testutil.Must(sides[1].AddPeer(t.Context(), &gmsv1.AddPeerRequest{Card: card}))
	}
}

// agreed waits until both systems have activated the same number of keys, and returns their IDs.
func agreed(t *testing.T, metro, county *servertest.Server, count int) (ids []string) {
	t.Helper()
	admins := []client{metro.Admin(), county.Admin()}
	testutil.Eventually(t, "both systems to activate the newest key", func() bool {
		var both [2][]string
		for i, admin := range admins {
			list := read(t, admin, "/v1/groups/"+patch+"/keys", &gmsv1.GroupKeys{})
			if len(list.GetKeys()) != count || list.GetKeyStatus().GetState() != gmsv1.KeyStatus_READY {
				return false
			}
			both[i] = idsOf(list.GetKeys())
		}
		ids = both[0]
		return slices.Equal(both[0], both[1])
	})
	return ids
}

// restored stops a server, and starts another from a backup of it.
func restored(t *testing.T, s *servertest.Server) *servertest.Server {
	t.Helper()
	backup, config := filepath.Join(t.TempDir(), "backup"), s.Config
	says(t, 0, at(s, "backup", backup))
	s.Stop()
	config.DataDir = t.TempDir()
	says(t, 0, []string{"restore", backup, "--data", config.DataDir})
	return servertest.Start(t, func(c *server.Config) { *c = config })
}

func TestTwoAgenciesShareTheKeyOfAPatch(t *testing.T) {
	t.Parallel()
	metro := servertest.Start(t, func(c *server.Config) { c.Keys.Period = period })
	county := servertest.Start(t, func(c *server.Config) { c.Domain, c.Keys.Period = "county.example", period+time.Second })
	pair(t, metro, county)
	create(t, metro, "fire", "ann")
	create(t, county, "police", "bob", "cat")
	ok(t, metro.Admin(), "POST", "/v1/groups:regroup", `{"id": "patch", "groups": ["fire", "police@county.example"]}`)

	// sameKeys has a member in each agency get their own keys from their own KMS, and open those of the patch.
	sameKeys := func(count int) []string {
		t.Helper()
		agreed(t, metro, county, count)
		ann, bob := newMember(t, metro, "ann"), newMember(t, county, "bob")
		if ann.Certificate.URI == bob.Certificate.URI {
			t.Fatal("the agencies have one KMS")
		}
		found := fingerprints(ann.open(patch))
		equal(t, fingerprints(bob.open(patch)), found...)
		return found
	}
	first := sameKeys(1)
	cat := newMember(t, county, "cat")
	equal(t, fingerprints(cat.open(patch)), first...)
	refused(t, cat.Do("POST", kms.BasePath+"certcache", ""), 200, "kms.metro.example")

	remove(t, county.Admin(), "police", "cat")
	second := sameKeys(2)
	equal(t, second[1:], first...)
	refused(t, cat.Do("GET", "/v1/groups/"+patch+"/keys", ""), 404, "GROUP_NOT_FOUND")

	// While the partner is away a new key waits, and the one that both have stays in use.
	county.Stop()
	says(t, 0, at(metro, "group", "rekey", "patch"), "not in county.example yet")
	if keys := keysOf(t, metro.Admin(), patch); !keys[0].GetWaiting() || keys[1].GetExpireTime() != nil {
		t.Errorf("with the partner away, the keys are %v", keys)
	}
	metro, county = metro.Restart(), county.Restart()
	pair(t, metro, county)
	third := sameKeys(3)
	equal(t, third[1:], second...)

	early := newMember(t, metro, "ann")
	metro, county = restored(t, metro), restored(t, county)
	pair(t, metro, county)
	began := time.Now()
	testutil.Eventually(t, "the next key period in both systems", func() bool { return time.Since(began) > period+time.Second })
	ok(t, county.As("desk", policy.Dispatcher), "POST", "/v1/groups/"+patch+":rekey", `{"revoke": true}`)
	equal(t, sameKeys(4)[1:], third...)
	if later := newMember(t, metro, "ann"); later.KeySets[0].Period == early.KeySets[0].Period || !later.open(patch)[1].Revoked {
		t.Error("the key period has not changed, or the earlier key is not revoked")
	}
	refused(t, county.WithToken(cat.Token).Do("GET", "/v1/groups/"+patch+"/keys", ""), 404, "GROUP_NOT_FOUND")
}
