//go:build unix

package test

import (
	"encoding/hex"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

const (
	metroFire  = "sip:fire-1@metro.example"
	countyFire = "sip:fire-2@county.example"
	incident   = "sip:incident-42@metro.example"
)

// scene is two agencies and their ProSe Function, as three processes.
type scene struct {
	t             *testing.T
	metro, county *side
	proseFunction *process
	proseDir      string
	pc2           *relay
	dispatcher    string
	// etcd is the address of the store of all three, or empty if each has a file.
	etcd string
}

// side is an agency with one shared group, and those who watch it.
type side struct {
	*system
	link              *relay
	groupID, memberID string

	mcpttServer, member, outsider, console *watcher
	memberToken                            string
	formed                                 *gmsv1.Event
}

func TestTwoAgenciesRegroup(t *testing.T) {
	t.Parallel()
	playScene(t, "")
}

func TestTwoAgenciesRegroupOnEtcd(t *testing.T) {
	t.Parallel()
	playScene(t, etcdtest.Start(t))
}

func playScene(t *testing.T, etcd string) {
	s := &scene{t: t, proseDir: t.TempDir(), pc2: newRelay(t), etcd: etcd}
	s.startAndPair()
	s.createGroups()
	s.regroupWhileWatched()
	s.refuseWhatCannotBeRegrouped()
	s.killAndRestart()
	s.tearDown()
	s.outsidersHeardNothing()
	s.metroNeverLearntCountysPeople()
}

func (s *scene) sides() []*side { return []*side{s.metro, s.county} }

// stored adds the flags that give a process its store.
func (s *scene) stored(owner string, flags ...string) []string {
	if s.etcd == "" {
		return flags
	}
	return append(flags, "--etcd", s.etcd, "--etcd-prefix", "/"+owner)
}

// storedBytes returns all that an agency's store holds.
func (s *scene) storedBytes(side *side) string {
	if s.etcd == "" {
		return string(readFile(s.t, side.dir, server.DataFile))
	}
	_, domain, _ := strings.Cut(side.groupID, "@")
	found, err := etcdtest.Client(s.t, s.etcd).Get(s.t.Context(), "/"+domain+"/", clientv3.WithPrefix())
	testutil.Check(s.t, err)
	var all strings.Builder
	for _, record := range found.Kvs {
		all.Write(record.Key)
		all.Write(record.Value)
	}
	return all.String()
}

func (s *scene) startProSeFunction() {
	// With next to no rest, a release shows as the identifiers becoming free.
	s.proseFunction = start(s.t,
		s.stored("prose", "prose-function", "--data", s.proseDir, "--listen", anyPort, "--identifier-rest", "1ms")...)
	s.pc2.target.Store(s.proseFunction.await(`Diameter +(\S+)\n`))
}

func (s *scene) startAndPair() {
	s.startProSeFunction()
	agency := func(domain, groupID, memberID string) *side {
		link := newRelay(s.t)
		system := serve(s.t, s.t.TempDir(), s.stored(domain, "--domain", domain, "--prose-function", s.pc2.address,
			"--federation-advertise", link.address, "--log-level", "debug")...)
		link.target.Store(system.federation)
		return &side{system: system, link: link, groupID: groupID, memberID: memberID}
	}
	s.metro, s.county = agency("metro.example", metroFire, "engine-7"), agency("county.example", countyFire, "tanker-3")
	pair(s.metro.system, s.county.system)
}

func (s *scene) createGroups() {
	key := writeFile(s.t, "key.yaml", []byte("mediaKey: c2VjcmV0IGtleQ=="))
	s.metro.gms("group", "create", "fire-1", "-f", key, "--member", "engine-7,ladder-2", "--security-level", "2")
	s.county.gms("group", "create", "fire-2", "-f", key, "--member", "tanker-3,brush-5", "--security-level", "5",
		"--shared-with", "metro.example")
	s.county.gms("group", "create", "sheriff-1", "--member", "unit-21")
	s.metro.gms("group", "create", "ems-1")
	s.checkIdentifiers(s.metro.settled(metroFire), s.county.settled(countyFire), s.county.settled("sheriff-1"), s.metro.settled("ems-1"))

	if shared := s.metro.gms("peer", "groups", "county.example"); !strings.Contains(shared, countyFire) ||
		strings.Contains(shared, "sheriff") {
		s.t.Errorf("the county shares:\n%s", shared)
	}
}

// checkIdentifiers wants them distinct, and seen on the wire from the ProSe Function.
func (s *scene) checkIdentifiers(groups ...*gmsv1.Group) {
	seen := map[string]bool{}
	for _, group := range groups {
		layer2, err := hex.DecodeString(group.GetOffNetwork().GetLayer2GroupId())
		testutil.Check(s.t, err)
		address, err := netip.ParseAddr(group.GetOffNetwork().GetMulticastAddress())
		testutil.Check(s.t, err)
		// Each AVP ends in 3GPP's vendor ID and its data. An Address starts with its family (RFC 6733 clause 4.3.1).
		const vendor, ipv4 = "\x00\x00\x28\xaf", "\x00\x01"
		for _, avp := range []string{vendor + string(layer2), vendor + ipv4 + string(address.AsSlice())} {
			if len(layer2) != 3 || !address.IsMulticast() || seen[avp] || !strings.Contains(s.pc2.replies.String(), avp) {
				s.t.Errorf("%s has identifiers that are taken or did not cross Diameter: %v", group.GetId(), group.GetOffNetwork())
			}
			seen[avp] = true
		}
	}
}

func (s *scene) regroupWhileWatched() {
	for _, side := range s.sides() {
		serverToken := side.token("mcptt-server", "server")
		side.gms("member", "affiliate", side.groupID, side.memberID, "--token", serverToken)
		side.memberToken = side.token(side.memberID, "user")
		side.mcpttServer, side.member = side.synced("--token", serverToken), side.synced("--token", side.memberToken)
		side.outsider, side.console = side.synced("--token", side.token("outsider", "user")), side.synced()
	}
	s.dispatcher = s.metro.token("console-1", "dispatcher")
	s.metro.gms("regroup", "fire-1", "fire-2@county.example", "--id", "incident-42", "--security-level", "2", "--token", s.dispatcher)
	temporary := s.metro.settled(incident)
	s.checkIdentifiers(temporary, s.metro.settled(metroFire), s.county.settled(countyFire))

	for _, side := range s.sides() {
		side.formed = side.member.next(gmsv1.Event_TEMPORARY_GROUP_FORMED)
		for _, event := range []*gmsv1.Event{side.formed, side.mcpttServer.next(gmsv1.Event_TEMPORARY_GROUP_FORMED)} {
			if event.GetGroup().GetId() != incident || !slices.Equal(constituents(event.GetGroup()), []string{metroFire, countyFire}) {
				s.t.Errorf("%s was told %v", side.groupID, event)
			}
		}
		if got := side.formed.GetLowerSecurityLevel(); got != (side == s.county) {
			s.t.Errorf("%s has lowerSecurityLevel = %v", side.memberID, got)
		}
		side.member.await(`"id":"` + incident + `".*"layer2GroupId":"` + temporary.GetOffNetwork().GetLayer2GroupId() +
			`","multicastAddress":"` + temporary.GetOffNetwork().GetMulticastAddress() + `"`)
		side.member.await(`"mediaKey":"c2VjcmV0IGtleQ=="`)
	}
}

func constituents(group *gmsv1.Group) (ids []string) {
	for _, constituent := range group.GetTemporary().GetConstituents() {
		ids = append(ids, constituent.GetId())
	}
	return slices.Sorted(slices.Values(ids))
}

func (s *scene) refuseWhatCannotBeRegrouped() {
	for group, reason := range map[string]string{
		incident:                       "TEMPORARY_GROUP",
		metroFire:                      "ALREADY_REGROUPED",
		countyFire:                     "ALREADY_REGROUPED",
		"sip:sheriff-1@county.example": "NOT_SHARED",
	} {
		refusal := decode(s.t, s.metro.refuses(reason, "regroup", "ems-1", group, "--token", s.dispatcher, "-o", "json"), &gmsv1.Error{})
		if v := refusal.GetViolations(); len(v) != 1 || v[0].GetReason() != reason || !strings.Contains(v[0].GetDescription(), group) {
			s.t.Errorf("regrouping %s was refused with %v", group, refusal)
		}
	}
}

func (s *scene) killAndRestart() {
	before := [][]*gmsv1.Group{s.metro.groups(), s.county.groups()}
	s.pc2.target.Store("")
	s.proseFunction.kill()
	for _, side := range s.sides() {
		side.link.target.Store("")
		side.kill()
	}

	s.startProSeFunction()
	for i, side := range s.sides() {
		side.start()
		side.link.target.Store(side.federation)
		if after := side.groups(); len(after) != 3 || !slices.EqualFunc(before[i], after, equal) {
			s.t.Errorf("before the crash:\n%v\nafter it:\n%v", before[i], after)
		}
	}
	for _, side := range s.sides() {
		side.awaitPartner()
		side.gms("group", "update", side.groupID, "--name", "After the crash")
		resumed := side.synced("--token", side.memberToken, "--cursor", side.formed.GetCursor())
		if text := resumed.stdout.String(); !strings.Contains(text, "After the crash") ||
			strings.Contains(text, "GROUP_SNAPSHOT") || strings.Contains(text, "FORMED") {
			s.t.Errorf("a watch from the cursor of the regroup got:\n%s", text)
		}
	}
	s.metro.gms("group", "create", "fire-3")
	s.checkIdentifiers(append(s.metro.groups()[:2], s.metro.settled("fire-3"), s.county.settled(incident), s.county.settled(countyFire))...)
}

func equal[T proto.Message](a, b T) bool { return proto.Equal(a, b) }

func (s *scene) tearDown() {
	held := s.metro.settled(incident).GetOffNetwork()
	s.metro.gms("teardown", "incident-42", "--token", s.dispatcher)
	for _, side := range s.sides() {
		// These watches began before the crash, and have resumed by themselves.
		for _, w := range []*watcher{side.mcpttServer, side.member, side.console} {
			if event := w.next(gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN); event.GetGroup().GetId() != incident {
				s.t.Errorf("torn down: %v", event)
			}
			if text := w.stdout.String(); strings.Count(text, "TEMPORARY_GROUP_FORMED") != 1 || !strings.Contains(text, "After the crash") {
				s.t.Errorf("a watch across the crash lost or repeated an event:\n%s", text)
			}
		}
		side.refuses("GROUP_NOT_FOUND", "group", "get", incident)
		if into := side.group("group", "get", side.groupID).GetRegroupedInto(); into != "" {
			s.t.Errorf("%s is still in %s", side.groupID, into)
		}
		for _, field := range []string{"layer2GroupId", "multicastAddress", "mediaKey"} {
			if strings.Contains(side.mcpttServer.stdout.String(), field) {
				s.t.Errorf("the MCPTT server of %s saw %s", side.groupID, field)
			}
		}
	}

	// The ProSe Function gives them to the county only once it has had metro's release.
	heir := &gmsv1.Group{Id: "heir",
		OffNetwork: &gmsv1.OffNetwork{Layer2GroupId: held.GetLayer2GroupId(), MulticastAddress: held.GetMulticastAddress()}}
	testutil.Eventually(s.t, "the release of the identifiers", func() bool {
		_, err := s.county.api.CreateGroup(s.t.Context(), &gmsv1.CreateGroupRequest{Group: heir})
		if apierror.Reason(err) == "IDENTIFIERS_TAKEN" {
			return false
		}
		testutil.Check(s.t, err)
		return true
	})
	if got := s.county.settled("heir").GetOffNetwork(); got.GetLayer2GroupId() != held.GetLayer2GroupId() {
		s.t.Errorf("the released identifiers are %v, but their heir has %v", held, got)
	}
}

func (s *scene) outsidersHeardNothing() {
	for _, side := range s.sides() {
		// Events come in order, so anything that had leaked would be ahead of this one.
		side.gms("group", "create", "last", "--member", "outsider")
		side.outsider.next(gmsv1.Event_GROUP_CREATED)
		for _, event := range side.outsider.events() {
			if id := event.GetGroup().GetId(); id != "" && !strings.HasPrefix(id, "sip:last@") {
				s.t.Errorf("a non-member heard %v", event)
			}
		}
	}
}

func (s *scene) metroNeverLearntCountysPeople() {
	everything := func(side *side) string {
		for _, path := range []string{"/v1/groups", "/v1/events", "/v1/peers"} {
			_, err := io.Copy(io.Discard, side.open(path))
			testutil.Check(s.t, err)
		}
		side.stop()
		all := side.answers.String() + s.storedBytes(side)
		for _, p := range append(side.earlier, side.process, side.mcpttServer.process, side.member.process, side.console.process) {
			all += p.stdout.String() + p.stderr.String()
		}
		return all
	}
	metro, county := everything(s.metro), everything(s.county)
	for _, user := range []string{"tanker-3", "brush-5", "unit-21"} {
		if strings.Contains(metro, user) || !strings.Contains(county, user) {
			s.t.Errorf("%s must be known to the county alone", user)
		}
	}
	for _, user := range []string{"engine-7", "ladder-2", "console-1"} {
		if strings.Contains(county, user) || !strings.Contains(metro, user) {
			s.t.Errorf("%s must be known to metro alone", user)
		}
	}
}
