package api

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

// fullGroup sets every field that a caller can write, in canonical form.
const fullGroup = `{
  "id": "sip:full@metro.example", "displayName": "소방 <1> & \"co\"", "owner": "Metro Fire", "aliases": ["tel:+15550100"],
  "priority": 200, "securityLevel": 3, "sharedWith": ["county.example"], "preferredVoiceCodecs": ["AMR-WB"],
  "members": [
    {"id": "sip:engine-7@metro.example", "displayName": "Engine 7", "priority": 9, "participantType": "first responder", "required": true},
    {"id": "sip:chief@metro.example", "receiveOnly": true}],
  "groupHierarchyLevel": 0, "userHierarchyLevel": 2,
  "allowEmergencyCall": true, "allowImminentPerilCall": true, "allowEmergencyAlert": true,
  "protectMedia": false, "protectFloorControl": true, "mediaKey": "bWVkaWEta2V5",
  "onNetwork": {
    "disabled": true, "callModel": "CHAT", "emergencyCancelTimeout": "60s", "imminentPerilCancelTimeout": "61s", "hangTimer": "5s",
    "maxCallDuration": "3600s", "maxMembers": 20, "minAcknowledgements": 1, "acknowledgementTimeout": "2.500s",
    "acknowledgementArea": {"corners": [{"latitude": 1, "longitude": 2}, {"latitude": -3, "longitude": 4},
	{"latitude": 5, "longitude": -6}]},
    "acknowledgementTimeoutAction": "ABANDON", "allowMemberList": true, "allowAffiliationList": true,
    "canPreempt": true, "preemptible": true, "floorControlKey": "Zmxvb3Ita2V5", "audioCutIn": true},
  "offNetwork": {
    "layer2GroupId": "00A1B2", "multicastAddress": "ff15::7", "ipVersion": "IPV6", "relayServiceCode": "0000FF", "pkmfAddress": "192.0.2.7",
    "emergencyCancelTimeout": "70s", "imminentPerilCancelTimeout": "71s", "hangTimer": "6s", "maxCallDuration": "600s",
    "pppp": {"signalling": 8, "media": 7, "emergencySignalling": 2, "emergencyMedia": 1, "imminentPerilSignalling": 4,
	"imminentPerilMedia": 3}}
}`

func TestEveryFieldOutlivesARestart(t *testing.T) {
	s := servertest.Start(t)
	made, want := create(t, s.Admin(), fullGroup), parseGroup(t, fullGroup)
	want.Etag, want.CreateTime, want.UpdateTime = made.GetEtag(), made.GetCreateTime(), made.GetCreateTime()
	want.MemberCount, want.OffNetwork.State = 2, gmsv1.OffNetwork_READY
	same(t, made, want)
	same(t, get(t, s.Restart().Admin(), "SIP:full@METRO.example"), want)
}

func TestDefaults(t *testing.T) {
	admin := servertest.Start(t).Admin()
	g := create(t, admin, `{}`)
	off, pppp := g.GetOffNetwork(), g.GetOffNetwork().GetPppp()
	if !strings.HasSuffix(g.GetId(), "@metro.example") || !g.GetProtectMedia() || !g.GetProtectFloorControl() ||
		len(g.GetSharedWith()) > 0 ||
		len(off.GetLayer2GroupId()) != 6 || !strings.HasPrefix(off.GetMulticastAddress(), "239.") ||
		pppp.GetEmergencyMedia() >= pppp.GetImminentPerilMedia() || pppp.GetImminentPerilMedia() >= pppp.GetMedia() {
		t.Errorf("got %v", g)
	}
	if off := create(t, admin,
		`{"offNetwork": {"disabled": true}}`).GetOffNetwork(); off.GetLayer2GroupId()+off.GetMulticastAddress() != "" {
		t.Errorf("an on-network group has %v", off)
	}
}

func TestRefusalNamesEveryBadFieldAndChangesNothing(t *testing.T) {
	admin := servertest.Start(t).Admin()
	e := refused(t, admin.Do("POST", "/v1/groups", `{
	  "id": "mailto:a@b", "displayName": "bell\u0007", "priority": 256, "securityLevel": 256, "sharedWith": ["metro.example"],
	  "members": [{"id": "a"}, {"id": "SIP:a@Metro.Example"}, {"id": "b", "priority": 300}], "preferredVoiceCodecs": ["a b"],
	  "onNetwork": {"maxMembers": 2, "minAcknowledgements": 3, "hangTimer": "-1s", "acknowledgementArea": {"corners": [{"latitude": 91}]}},
	  "offNetwork": {"layer2GroupId": "12345", "multicastAddress": "ff15::1", "ipVersion": "IPV4",
		"pppp": {"media": 9}}}`), 400, "INVALID_ARGUMENT")
	var fields []string
	for _, v := range e.GetViolations() {
		fields = append(fields, v.GetField())
	}
	equal(t, fields, "id", "members[1].id", "members[2].priority", "displayName", "priority", "securityLevel",
		"preferredVoiceCodecs[0]", "sharedWith",
		"onNetwork.hangTimer", "onNetwork.minAcknowledgements", "onNetwork.acknowledgementArea.corners",
		"onNetwork.acknowledgementArea.corners[0]",
		"offNetwork.layer2GroupId", "offNetwork.multicastAddress", "offNetwork.pppp.media", "members")
	refused(t, admin.Do("POST", "/v1/groups",
		`{"offNetwork": {"multicastAddress": "10.0.0.1"}}`), 400, "INVALID_ARGUMENT", "not a multicast address")
	if body := admin.Do("GET", "/v1/events", "").Body; body != "{}" {
		t.Errorf("the history has %s", body)
	}
}

func TestLimitsAreNamed(t *testing.T) {
	admin := servertest.Start(t).Admin()
	for limit, g := range map[string]*gmsv1.Group{
		"10,000": {Members: manyMembers("u", 10_001, "")},
		"1 MiB":  {Members: manyMembers("u", 2000, strings.Repeat("n", 600))},
		"4 KiB":  {MediaKey: make([]byte, 4097)},
		"1024":   {DisplayName: strings.Repeat("é", 1025)},
	} {
		_, err := admin.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g})
		if e := failure(err); len(e.Violations) != 1 || e.Violations[0].Reason != "LIMIT_EXCEEDED" || !strings.Contains(e.Message, limit) {
			t.Errorf("past %s: %v", limit, err)
		}
	}
	create(t, admin, `{"id": "small", "onNetwork": {"maxMembers": 1}, "members": [{"id": "a"}]}`)
	refused(t, admin.Do("POST", "/v1/groups/small/members:add", `{"members": [{"id": "b"}]}`), 400, "INVALID_ARGUMENT", "N11")
}

func TestLargestChangesFitOneCommit(t *testing.T) {
	admin := servertest.Start(t).Admin()
	name := strings.Repeat("n", 70)
	_, err := admin.CreateGroup(t.Context(),
		&gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: "big", Members: manyMembers("a", 10_000, name)}})
	testutil.Check(t, err)
	ids := []string{"big"}
	for i := range 31 {
		g := &gmsv1.Group{Id: fmt.Sprint("g", i), MediaKey: make([]byte, 4096), Members: manyMembers(fmt.Sprint("m", i), 50, "")}
		for j := range 70 {
			g.Aliases = append(g.Aliases, fmt.Sprint(strings.Repeat("a", 150), j))
		}
		_, err := admin.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g})
		testutil.Check(t, err)
		ids = append(ids, g.GetId())
	}
	_, err = admin.Regroup(t.Context(), &gmsv1.RegroupRequest{Id: "all", Groups: append(ids, "one-more")})
	if !strings.Contains(failure(err).Message, "limit is 32") {
		t.Errorf("33 constituents: %v", err)
	}
	_, err = admin.Regroup(t.Context(), &gmsv1.RegroupRequest{Id: "all", Groups: ids})
	testutil.Check(t, err)
	_, err = admin.UpdateGroup(t.Context(),
		&gmsv1.UpdateGroupRequest{Id: "big", Group: &gmsv1.Group{Members: manyMembers("b", 10_000, name)}})
	testutil.Check(t, err)
	if all := get(t, admin, "all"); all.GetMemberCount() != 10_000+31*50 || !all.GetMembersOmitted() {
		t.Errorf("the temporary group has %d members, omitted: %v", all.GetMemberCount(), all.GetMembersOmitted())
	}
	_, err = admin.DeleteGroup(t.Context(), &gmsv1.DeleteGroupRequest{Id: "all"})
	testutil.Check(t, err)
}

func TestUpdateChangesOnlyWhatItNames(t *testing.T) {
	admin := servertest.Start(t).Admin()
	want := create(t, admin, fullGroup)
	for _, step := range []struct {
		mask   []string
		values string
		change func()
	}{
		{nil, `{"priority": 7}`, func() { want.Priority = 7 }},
		{[]string{"owner"}, `{"priority": 1}`, func() { want.Owner = "" }},
		{[]string{"on_network.hang_timer"}, `{}`, func() { want.OnNetwork.HangTimer = nil }},
		{[]string{"offNetwork.pppp"}, `{}`, func() { want.OffNetwork.Pppp = create(t, admin, `{}`).GetOffNetwork().GetPppp() }},
		{[]string{"members"}, `{}`, func() { want.Members, want.MemberCount = nil, 0 }},
	} {
		request := &gmsv1.UpdateGroupRequest{Id: "full", Group: parseGroup(t, step.values)}
		if step.mask != nil {
			request.UpdateMask = &fieldmaskpb.FieldMask{Paths: step.mask}
		}
		got, err := admin.UpdateGroup(t.Context(), request)
		testutil.Check(t, err)
		step.change()
		if got.GetEtag() == want.GetEtag() {
			t.Errorf("%v kept the etag", step.mask)
		}
		want.Etag, want.UpdateTime = got.GetEtag(), got.GetUpdateTime()
		same(t, got, want)
	}
	refused(t, admin.Do("PATCH", "/v1/groups/full?updateMask=prioity", `{}`), 400, "INVALID_ARGUMENT", "prioity")
	refused(t, admin.Do("PATCH", "/v1/groups/full", `{"id": "other"}`), 400, "INVALID_ARGUMENT", "cannot change")
	if off := patch(t, admin, "full?updateMask=*", `{}`).GetOffNetwork(); off.GetLayer2GroupId() != "00A1B2" {
		t.Errorf("radios lost their identifiers: %v", off)
	}
}

func TestEtagFollowsConfigurationAlone(t *testing.T) {
	admin := servertest.Start(t).Admin()
	etag := create(t, admin, `{"id": "g", "priority": 1, "members": [{"id": "a"}]}`).GetEtag()
	post(t, admin, "g/affiliations:report", `{"affiliated": ["a"]}`)
	post(t, admin, "g/callState:report", `{"ongoing": true}`)
	post(t, admin, "g/members:add", `{"members": [{"id": "a"}]}`)
	if g := patch(t, admin, "g", `{"priority": 1}`); g.GetEtag() != etag || !g.GetCallOngoing() || !g.GetMembers()[0].GetAffiliated() {
		t.Errorf("got %v, want the etag %s", g, etag)
	}
	post(t, admin, "g/members:add", `{"members": [{"id": "b"}], "etag": "`+etag+`"}`)
	refused(t, admin.Do("POST", "/v1/groups/g/members:remove", `{"members": ["a"], "etag": "`+etag+`"}`), 412, "ETAG_MISMATCH")
	refused(t, admin.Do("DELETE", "/v1/groups/g?etag="+etag, ""), 412, "ETAG_MISMATCH")
}

func TestRequestIDMakesARetrySafe(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	create(t, admin, `{"id": "a"}`)
	create(t, admin, `{"id": "b"}`)
	var retries sync.WaitGroup
	var made, joined [8]*gmsv1.Group
	for i := range made {
		retries.Go(func() {
			made[i], _ = admin.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{}, RequestId: "1"})
			joined[i], _ = admin.Regroup(t.Context(), &gmsv1.RegroupRequest{Groups: []string{"a", "b"}, RequestId: "2"})
		})
	}
	retries.Wait()
	admin = s.Restart().Admin()
	for i := range made {
		same(t, made[i], call(t, admin, "POST", "/v1/groups?requestId=1", `{}`))
		same(t, joined[i], regroup(t, admin, `{"groups": ["a", "b"], "requestId": "2"}`))
	}
	refused(t, admin.Do("POST", "/v1/groups?requestId=1", `{"priority": 1}`), 400, "REQUEST_ID_REUSED")
}

func TestValidateOnlyChangesNothing(t *testing.T) {
	admin := servertest.Start(t).Admin()
	create(t, admin, `{"id": "a", "members": [{"id": "u"}]}`)
	create(t, admin, `{"id": "b", "priority": 4}`)
	before := admin.Do("GET", "/v1/events", "").Body
	call(t, admin, "POST", "/v1/groups?validateOnly=true&requestId=1", `{"id": "c"}`)
	patch(t, admin, "a?validateOnly=true", `{"priority": 9}`)
	post(t, admin, "a/members:remove", `{"members": ["u"], "validateOnly": true}`)
	call(t, admin, "DELETE", "/v1/groups/a?validateOnly=true", "")
	if g := regroup(t, admin, `{"groups": ["a", "b"], "validateOnly": true}`); g.GetPriority() != 4 {
		t.Errorf("the rehearsal shows %v", g)
	}
	refused(t, admin.Do("POST", "/v1/groups?validateOnly=true", `{"id": "a"}`), 409, "GROUP_EXISTS")
	if after := admin.Do("GET", "/v1/events", "").Body; after != before {
		t.Errorf("the history has become %s", after)
	}
	call(t, admin, "POST", "/v1/groups?requestId=1", `{"id": "c"}`)
	get(t, admin, "c")
}

func TestSuppliedIdentifiersAreReservedAndRest(t *testing.T) {
	admin := servertest.Start(t).Admin()
	const wanting = `{"id": %q, "offNetwork": {"layer2GroupId": "abcdef"}}`
	create(t, admin, fmt.Sprintf(wanting, "first"))
	refused(t, admin.Do("POST", "/v1/groups", fmt.Sprintf(wanting, "second")), 409, "IDENTIFIERS_TAKEN", "ABCDEF")
	call(t, admin, "DELETE", "/v1/groups/first", "")
	refused(t, admin.Do("POST", "/v1/groups", fmt.Sprintf(wanting, "second")), 409, "IDENTIFIERS_TAKEN")
	if off := create(t, admin, fmt.Sprintf(wanting, "first")).GetOffNetwork(); off.GetState() != gmsv1.OffNetwork_READY {
		t.Errorf("a group cannot have its own identifiers back: %v", off)
	}
}

func TestListsAreFilteredAndPaged(t *testing.T) {
	admin := servertest.Start(t).Admin()
	create(t, admin, `{"id": "c", "displayName": "STRASSE", "members": [{"id": "z"}, {"id": "u"}, {"id": "m"}]}`)
	create(t, admin, `{"id": "a", "owner": "Straßenbau"}`)
	create(t, admin, `{"id": "b", "members": [{"id": "u"}]}`)
	regroup(t, admin, `{"id": "t", "groups": ["a", "c"]}`)
	for filter, want := range map[string]string{
		"": "a b c t", "member=u": "b c t", "query=stra%C3%9Fe": "a c t", "kind=TEMPORARY": "t", "kind=PERMANENT": "a b c",
		"kind=REGROUPED&member=u": "c", "member=nobody": "",
	} {
		var got []string
		for page, more := (&gmsv1.ListGroupsResponse{}), true; more; more = page.GetNextPageToken() != "" {
			admin.Do("GET", "/v1/groups?pageSize=1&pageToken="+page.GetNextPageToken()+"&"+filter, "").Decode(t, 200, page)
			got = append(got, names(page.GetGroups())...)
		}
		equal(t, got, strings.Fields(want)...)
	}
	var members gmsv1.ListMembersResponse
	admin.Do("GET", "/v1/groups/t/members?pageSize=2", "").Decode(t, 200, &members)
	first := proto.CloneOf(&members)
	admin.Do("GET", "/v1/groups/t/members?pageToken="+first.GetNextPageToken(), "").Decode(t, 200, &members)
	equal(t, names(append(first.GetMembers(), members.GetMembers()...)), "m", "u", "z")
	refused(t, admin.Do("GET", "/v1/groups?pageToken="+first.GetNextPageToken(), ""), 400, "INVALID_ARGUMENT", "pageToken")
}
