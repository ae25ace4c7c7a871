package xcap_test

import (
	"bytes"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/groupxml/doctest"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
)

func TestEachAudienceGetsItsColumn(t *testing.T) {
	s, admin := start(t)
	admin.put(201, fire, document(doctest.Extended))
	as := func(user string, role policy.Role) client { return client{s.As(user, role), t} }
	if lost := doctest.Lost(t, document(doctest.Extended), as("console-1", policy.Dispatcher).get(fire).Body); len(lost) > 0 {
		t.Errorf("a dispatcher lacks %q", lost)
	}
	wantText(t, as("mcptt-1", policy.Server).get(fire).Body, "!off-network", "medic-3", "chief-1", "on-network-hang-timer",
		"mcvideo-on-network-group-priority")

	medic, engine := as("medic-3", policy.User), as("engine-7", policy.User)
	hidden := []string{"!chief-1", "!group-priority", "!on-network-hang-timer", "!on-network-maximum", "!minimum-number",
		"!max-participant", "!required", "!reserves", "!cut-in"}
	shown := []string{"off-network-ProSe-layer-2-group-id",
		"off-network-queue-usage", "mcdata-allow-short-data-service", "red &amp;", "medic-3", "<allow-initiate-conference>false"}
	wantText(t, medic.get(fire).Body, append(append(hidden, shown...), "!engine-7", "!ladder-2", "!data-7", "!officers",
		"!emergency-call>true")...)
	// A rule lets this one list the members.
	wantText(t, engine.get(fire).Body, append(append(hidden, shown...), "ladder-2", "data-7", "officers", "!mcdata-max-time")...)
	engine.get("/v1/groups/fire-1/members")
	medic.expect(403, http.MethodGet, "/v1/groups/fire-1/members", "")
	medic.expect(404, http.MethodGet, node(`/list/entry[@uri="sip:engine-7@metro.example"]`), "")

	wantText(t, medic.get("/v1/groups/fire-1").Body, "mcdata-allow-short-data-service", "!engine-7", "!chief-1",
		"!group-priority", "!allowEmergencyCall")
	watch, err := medic.WatchEvents(t.Context(), &gmsv1.WatchEventsRequest{})
	if err != nil {
		t.Fatal(err)
	}
	event, _ := watch.Recv()
	wantText(t, event.String(), "mcdata-allow-short-data-service", "!engine-7", "!chief-1")
}

func TestDurationsCanBeLeftOutForRadios(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *server.Config) { c.Standard.OmitDurations = true })
	admin, medic := client{s.Admin(), t}, client{s.As("medic-3", policy.User), t}
	admin.put(201, fire, document(doctest.Extended))
	wantText(t, medic.get(fire).Body, "!>P", "off-network-queue-usage")
	wantText(t, medic.post(200, fire, getExcludingMembers).Body, "!>P")
	wantText(t, admin.get(fire).Body, "PT30S", "PT20S", "PT1H", "PT9S")
}

func TestExtensionsSurviveTheOtherProtocols(t *testing.T) {
	s, admin := start(t)
	first := etag(admin.put(201, fire, document(doctest.Extended)))
	if etag(admin.put(200, fire, document(strings.Replace(doctest.Extended, "gold", "blue", 1)))) == first {
		t.Error("a change to a vendor's element left the ETag alone")
	}
	update := func(g *gmsv1.Group, paths ...string) error {
		_, err := admin.UpdateGroup(t.Context(),
			&gmsv1.UpdateGroupRequest{Id: fireID, Group: g, UpdateMask: &fieldmaskpb.FieldMask{Paths: paths}})
		return err
	}
	engine := []*gmsv1.Member{{Id: "engine-7"}}
	admin.expect(200, http.MethodPatch, "/v1/groups/fire-1", admin.get("/v1/groups/fire-1").Body)
	admin.expect(200, http.MethodPatch, "/v1/groups/fire-1", `{"priority": 3}`)
	admin.expect(200, http.MethodPost, "/v1/groups/fire-1/members:add", `{"members": [{"id": "engine-7", "priority": 4}]}`)
	if err := update(&gmsv1.Group{Members: engine}, "*"); err != nil {
		t.Fatal(err)
	}
	kept := []string{"blue", "officers", "data-7", "mcdata.sds", "!medic-3"}
	wantText(t, admin.get(fire).Body, kept...)
	wantText(t, restore(t, s).get(fire).Body, kept...)

	broken := []*gmsv1.XmlExtension{{Parent: "list-service", Element: "</list-service>"}}
	for _, g := range []*gmsv1.Group{{XmlExtensions: broken}, {Members: []*gmsv1.Member{{Id: "a", XmlExtensions: broken}}}} {
		wantText(t, admin.expect(400, http.MethodPatch, "/v1/groups/fire-1", protojson.Format(g)).Body, "xmlExtensions")
	}
	if err := update(&gmsv1.Group{Members: engine}, "members", "xml_extensions"); err != nil {
		t.Fatal(err)
	}
	wantText(t, admin.get(fire).Body, "!blue", "!officers", "!data-7", "engine-7")
}

func TestUnusedOffNetworkSettingsSurviveASave(t *testing.T) {
	_, admin := start(t)
	admin.put(201, fire, document(doctest.Extended))
	admin.expect(200, http.MethodPatch, "/v1/groups/fire-1", `{"offNetwork": {"disabled": true}}`)
	read := admin.get(fire)
	wantText(t, read.Body, "!off-network")
	if etag(admin.put(200, fire, read.Body)) != etag(read) {
		t.Error("an identical PUT changed the ETag")
	}
	admin.put(201, node("/g:multi-talker-control"), element("multi-talker-control", "1"))
	admin.expect(200, http.MethodPatch, "/v1/groups/fire-1", `{"offNetwork": {"disabled": false}}`)
	wantText(t, admin.get(fire).Body, "off-network-queue-usage", "PT20S", "multi-talker-control>true")
}

// restore starts another server from a backup.
func restore(t *testing.T, s *servertest.Server) client {
	var backup []byte
	stream, err := gmsv1.NewSystemServiceClient(s.Admin().Conn).Backup(t.Context(), &gmsv1.BackupRequest{})
	for err == nil {
		var part *gmsv1.BackupResponse
		part, err = stream.Recv()
		backup = append(backup, part.GetData()...)
	}
	dir := t.TempDir()
	file, err := bolt.Open(filepath.Join(dir, server.DataFile), bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if err := state.Restore(t.Context(), bytes.NewReader(backup), file); err != nil || file.Close() != nil {
		t.Fatal(err)
	}
	return client{servertest.Start(t, func(c *server.Config) { c.DataDir = dir }).Admin(), t}
}

func TestTheLargestRegroupStillFitsOneCommit(t *testing.T) {
	_, admin := start(t)
	var ids []string
	for i := range groups.MaxConstituents {
		ids = append(ids, fmt.Sprintf("sip:%0200d@metro.example", i))
		address := fmt.Sprintf("%s/users/%s/%0768d", groupsRoot, ids[i], i)
		admin.put(409, address, doctest.Document(ids[i], "<v:a>"+strings.Repeat("x", 16<<10)+"</v:a>"))
		admin.put(201, address, doctest.Document(ids[i], "<v:a>"+strings.Repeat("x", 16<<10-150)+"</v:a>"))
	}
	admin.post(200, at("tel:1"), regroupRequest("tel:1", "", ids...))
	admin.delete(200, at("tel:1"))
}

func TestAUsersDocumentAlwaysHasAName(t *testing.T) {
	s, admin := start(t)
	admin.put(201, fire, document("<list>"+entry("engine-7", "")+"</list>"))
	wantText(t, client{s.As("engine-7", policy.User), t}.get(fire).Body, "<display-name>fire-1</display-name>")
	wantText(t, admin.get(fire).Body, "!display-name")
}

func TestOnlyANewRuleWithTwoIdentityConditionsIsRefused(t *testing.T) {
	_, admin := start(t)
	rule := func(id, user string) string {
		return `<cp:rule id="` + id + `"><cp:conditions><is-list-member/><cp:identity><cp:one id="` + user + `"/></cp:identity>` +
			"</cp:conditions></cp:rule>"
	}
	stored := document("<cp:ruleset>" + rule("old", "tel:1") + "</cp:ruleset>")
	wantText(t, wantError(t, admin.put(409, fire, stored), "constraint-failure").Attr("phrase"), `"old"`)

	// An import stores it, as earlier releases did over XCAP.
	admin.create(testutil.Must(groupxml.Parse([]byte(stored), servertest.Domain)))
	admin.put(201, node("/display-name"), "<display-name>Fire</display-name>")
	admin.put(201, node(`/cp:ruleset/cp:rule[@id="old"]/cp:actions`), "<cp:actions/>")
	admin.put(200, fire, stored)
	refused := admin.put(409, node(`/cp:ruleset/cp:rule[@id="new"]`), rule("new", "tel:2"))
	wantText(t, wantError(t, refused, "constraint-failure").Attr("phrase"), `"new"`)
}

func TestSettingsWithoutAnElementSurviveAPut(t *testing.T) {
	_, admin := start(t)
	admin.create(&gmsv1.Group{Id: fireID, Description: "North side", Tags: []string{"fire"}, SecurityLevel: 3, MediaKey: []byte("key")})
	admin.put(200, fire, document(doctest.Extended))
	admin.put(201, node("/g:owner"), element("owner", "Metro"))
	g := admin.group(fireID)
	if g.GetDescription() != "North side" || len(g.GetTags()) != 1 || g.GetSecurityLevel() != 3 || string(g.GetMediaKey()) != "key" {
		t.Errorf("got %v", g)
	}
}
