package xcap_test

import (
	"net/http"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/format/groupxml/doctest"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

const patchID = "sip:patch-1@metro.example"

func TestGMOPSamples(t *testing.T) {
	_, admin := start(t)
	for _, id := range []string{"sip:team@mcx.test", "sip:ops@mcx.test"} {
		admin.create(&gmsv1.Group{Id: id, ProtectMedia: new(false), Members: []*gmsv1.Member{{Id: "engine-7"}}})
	}
	temporary := at("sip:temp-1@mcx.test")
	wantError(t, admin.post(409, temporary, doctest.Sample(t, "openmcx-gmop-invalid-empty-group.xml")), "schema-validation-error")
	wantError(t, admin.post(409, temporary, doctest.Sample(t, "openmcx-gmop-regroup-response.xml")), "schema-validation-error")
	admin.post(200, temporary, doctest.Sample(t, "openmcx-gmop-regroup-creation.xml"))
	wantText(t, admin.post(200, temporary, doctest.Sample(t,
		"cims-gmop-get-excluding-memberlist.xml")).Body, "sip:ops@mcx.test", "protect-media>true", "!<list>")
}

func TestRegroupWithAPartner(t *testing.T) {
	s, admin := start(t)
	county := client{servertest.Start(t, func(c *server.Config) { c.Domain = "county.example" }).Admin(), t}
	admin.expect(200, http.MethodPost, "/v1/peers", county.get("/v1/card").Body)
	county.expect(200, http.MethodPost, "/v1/peers", admin.get("/v1/card").Body)
	const theirs, private = "sip:ems-1@county.example", "sip:ems-2@county.example"
	county.create(&gmsv1.Group{Id: theirs, Priority: 77, SharedWith: []string{servertest.Domain}})
	county.create(&gmsv1.Group{Id: private})
	admin.create(&gmsv1.Group{Id: fireID, Members: []*gmsv1.Member{{Id: "engine-7"}}})

	const address = groupsRoot + "/users/sip:console-1@metro.example/patch.xml"
	dispatcher, engine := client{s.As("console-1", policy.Dispatcher), t}, client{s.As("engine-7", policy.User), t}
	request := regroupRequest(patchID, "<display-name>Incident 4</display-name>", fireID, theirs)
	engine.post(403, address, request)
	wantText(t, dispatcher.post(403, address, regroupRequest(patchID, "", fireID, private)).Body, private, "not shared")
	formed := dispatcher.post(200, address, request)
	read := dispatcher.get(address)
	wantText(t, formed.Body, "<temporary-group-document-ETag>&quot;"+strings.Trim(etag(read), `"`)+"&quot;<")
	wantText(t, read.Body, "on-network-temporary", theirs, "Incident 4", "engine-7", element("on-network-group-priority", "77"))
	wantText(t, admin.get(fire).Body, `temporary-MCPTT-group-ID="`+patchID, `requestor="sip:console-1@metro.example"`, theirs, ">77<")
	wantText(t, engine.post(200, fire, getExcludingMembers).Body, "on-network-regrouped", "!group-priority", "!<list>")
	wantText(t, county.get(at(theirs)).Body, patchID, `requestor="sip:metro.example"`, "!console-1")
	wantError(t, dispatcher.post(409, address, request), "uniqueness-failure")

	dispatcher.delete(200, address)
	wantText(t, admin.get(fire).Body, "!regrouped")
	admin.expect(404, http.MethodGet, at(patchID), "")
}

func TestOnlyARegroupChangesTheMarks(t *testing.T) {
	_, admin := start(t)
	for _, id := range []string{fireID, "tel:2", "tel:3"} {
		admin.put(201, at(id), doctest.Document(id, "<list>"+entry("engine-7", "<v:kept/>")+"</list>"))
	}
	admin.post(200, at(patchID), regroupRequest(patchID, element("on-network-group-priority", "0"), fireID, "tel:2", "tel:3"))
	constituent, temporary := admin.get(fire), admin.get(at(patchID))
	for _, refusal := range []servertest.Reply{
		admin.put(409, fire, document("")),
		admin.put(409, at(patchID), strings.Replace(temporary.Body, "tel:3", "tel:4", 1)),
		admin.put(409, at(patchID), strings.Replace(temporary.Body, "engine-7", "medic-3", 1)),
		admin.put(409, at("tel:9"), strings.Replace(temporary.Body, patchID, "tel:9", 1)),
		admin.put(409, node("/g:on-network-regrouped/g:protect-media"), element("protect-media", "false")),
		admin.delete(409, node("/g:on-network-regrouped")),
		admin.delete(409, fire),
	} {
		wantError(t, refusal, "constraint-failure")
	}
	for address, read := range map[string]servertest.Reply{fire: constituent, at(patchID): temporary} {
		if saved := etag(admin.put(200, address, read.Body, "If-Match", etag(read))); saved != etag(read) {
			t.Errorf("%s went from %s to %s", address, etag(read), saved)
		}
	}

	// The document of a constituent changes when another leaves, so its ETag must.
	admin.expect(200, http.MethodPost, "/v1/groups/tel:3:withdraw", "{}")
	wantText(t, admin.expect(200, http.MethodGet, fire, "", "If-None-Match", etag(constituent)).Body, "tel:2", "!tel:3")
}

func TestUserRegroup(t *testing.T) {
	_, admin := start(t)
	admin.post(200, at(patchID), regroupRequest(patchID, "<list>"+entry("engine-7", "")+"</list>"))
	if g := admin.group(patchID); g.GetTemporary() == nil || g.GetMemberCount() != 1 {
		t.Errorf("got %v", g)
	}
	wantError(t, admin.post(409, fire, strings.Replace(getExcludingMembers, "get-excluding-memberlist", "group-regroup-check",
		1)), "constraint-failure")
	admin.post(404, fire, getExcludingMembers)
}

func TestAUserIsOfferedAnIDAndLearnsOfNoOtherGroup(t *testing.T) {
	s, admin := start(t)
	for _, id := range []string{"tel:1", "tel:2"} {
		admin.create(&gmsv1.Group{Id: id, Members: []*gmsv1.Member{{Id: "engine-7"}}})
	}
	admin.expect(200, http.MethodPost, "/v1/users", `{"id": "engine-7", "onNetwork": {"allowRegroup": true}}`)
	user := client{s.As("engine-7", policy.User), t}
	ask := func() *xmltree.Element {
		return wantError(t, user.post(409, at(patchID), regroupRequest(patchID, "", "tel:1", "tel:2")), "uniqueness-failure")
	}
	absent := ask()
	admin.create(&gmsv1.Group{Id: patchID})
	if present := ask(); present.Attr("phrase") != absent.Attr("phrase") {
		t.Errorf("%q became %q", absent.Attr("phrase"), present.Attr("phrase"))
	}
	offered := absent.Children[0].Children[0].Text
	user.post(200, at(offered), regroupRequest(offered, "", "tel:1", "tel:2"))
}
