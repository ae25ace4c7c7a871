// Package doctest has what the tests of group documents share: generated groups, the reference
// folder and its schemas, and a comparison of documents.
package doctest

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/xmltree"
)

// ValidGroups names the samples that are valid group documents.
var ValidGroups = []string{"cims-api-doc-put.xml", "cims-group_g102_mcptt_only.xml", "openmcx-group-valid.xml"}

// Sample returns a document that another implementation wrote.
func Sample(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile(testutil.Reference(t, "samples", "group-documents", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// Lint has xmllint check documents against the schemas, and returns its complaint of each, or "".
func Lint(t testing.TB, documents ...string) []string {
	t.Helper()
	args, dir := []string{"--nonet", "--noout", "--schema", testutil.Reference(t, "xsd", "all.xsd")}, t.TempDir()
	for i, document := range documents {
		args = append(args, filepath.Join(dir, fmt.Sprintf("%d.xml", i)))
		if err := os.WriteFile(args[len(args)-1], []byte(document), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	output, err := exec.CommandContext(t.Context(), "xmllint", args...).CombinedOutput()
	complaints := make([]string, len(documents))
	for i, file := range args[4:] {
		at := strings.Index(string(output), file)
		if at < 0 {
			t.Fatalf("xmllint (Debian: libxml2-utils) gave no verdict: %v\n%s", err, output)
		}
		if line, _, _ := strings.Cut(string(output[at+len(file):]), "\n"); line != " validates" {
			complaints[i] = line
		}
	}
	return complaints
}

// MustValidate fails the test for each document that xmllint refuses.
func MustValidate(t testing.TB, documents ...string) {
	t.Helper()
	for i, complaint := range Lint(t, documents...) {
		if complaint != "" {
			t.Errorf("xmllint%s\n%s", complaint, documents[i])
		}
	}
}

// Lost returns each value, attribute and empty element of one document that another lacks at the same path.
func Lost(t testing.TB, before, after string) []string {
	t.Helper()
	kept := facts(t, after)
	return slices.DeleteFunc(facts(t, before), func(fact string) bool { return slices.Contains(kept, fact) })
}

func facts(t testing.TB, document string) (all []string) {
	t.Helper()
	root, err := xmltree.Parse([]byte(document), nil)
	if err != nil {
		t.Fatalf("%v\n%s", err, document)
	}
	var walk func(path string, e *xmltree.Element)
	walk = func(path string, e *xmltree.Element) {
		path += fmt.Sprintf("/{%s}%s[%s]", e.Name.Space, e.Name.Local, e.Attr("uri")+e.Attr("id"))
		all = append(all, path+"="+e.Value())
		for _, a := range e.Attrs {
			all = append(all, fmt.Sprintf("%s/@%v", path, a))
		}
		for _, child := range e.Children {
			walk(path, child)
		}
	}
	walk("", root)
	return all
}

// Document wraps the children of list-service. It declares our prefixes, and v for a vendor.
func Document(id, children string) string {
	return `<group xmlns="` + groupxml.NamespaceListService + `" xmlns:rl="` + groupxml.NamespaceResourceLists +
		`" xmlns:cp="` + groupxml.NamespacePolicy + `" xmlns:oxe="` + groupxml.NamespaceOMAExtensions +
		`" xmlns:mcpttgi="` + groupxml.NamespaceGroupInfo + `" xmlns:v="urn:example:vendor"><list-service uri="` + id + `">` +
		children + `</list-service></group>`
}

// Extended is the children of a list-service with something unmodelled in every place that can hold it.
const Extended = `<display-name xml:lang="en-GB">Fire 1</display-name>
<list>
  <entry uri="sip:engine-7@metro.example" v:seat="front"><rl:display-name xml:lang="cy">Injan 7</rl:display-name>
    <mcpttgi:user-priority>200</mcpttgi:user-priority><mcpttgi:on-network-required/>
    <mcpttgi:mcdata-mcdata-id uri="sip:data-7@metro.example"/><mcpttgi:mcvideo-on-network-required/></entry>
  <entry uri="sip:medic-3@metro.example">
    <mcpttgi:mcdata-max-time-in-single-request>PT9S</mcpttgi:mcdata-max-time-in-single-request></entry>
  <entry uri="sip:ladder-2@metro.example"/>
  <external anchor="http://lists.example/reserves"/>
</list>
<max-participant-count>200</max-participant-count>
<cp:ruleset>
  <cp:rule id="all"><cp:conditions><is-list-member/></cp:conditions>
    <cp:actions><join-handling>true</join-handling>
      <mcpttgi:on-network-allow-conference-state>true</mcpttgi:on-network-allow-conference-state></cp:actions>
    <cp:transformations><v:mask/></cp:transformations></cp:rule>
  <cp:rule id="officers">
    <cp:conditions><cp:identity><cp:one id="sip:engine-7@metro.example"/>
      <cp:one id="sip:chief-1@metro.example"/></cp:identity></cp:conditions>
    <cp:actions><allow-initiate-conference>true</allow-initiate-conference>
      <mcpttgi:allow-MCPTT-emergency-call>true</mcpttgi:allow-MCPTT-emergency-call>
      <mcpttgi:on-network-allow-getting-member-list>true</mcpttgi:on-network-allow-getting-member-list></cp:actions></cp:rule>
</cp:ruleset>
<mcpttgi:on-network-group-priority>200</mcpttgi:on-network-group-priority>
<mcpttgi:on-network-hang-timer>PT30S</mcpttgi:on-network-hang-timer>
<mcpttgi:off-network-hang-timer>PT20S</mcpttgi:off-network-hang-timer>
<mcpttgi:off-network-PDN-type>IPv4</mcpttgi:off-network-PDN-type>
<mcpttgi:off-network-queue-usage>true</mcpttgi:off-network-queue-usage>
<mcpttgi:mcdata-allow-short-data-service>true</mcpttgi:mcdata-allow-short-data-service>
<mcpttgi:mcvideo-on-network-group-priority>9</mcpttgi:mcvideo-on-network-group-priority>
<mcpttgi:mcvideo-off-network-maximum-duration>PT1H</mcpttgi:mcvideo-off-network-maximum-duration>
<mcpttgi:preferred-voice-encodings v:strict="yes">
  <mcpttgi:encoding name="AMR-WB" rate="16000"><v:mode>8</v:mode></mcpttgi:encoding><v:fallback/></mcpttgi:preferred-voice-encodings>
<v:colour v:shade="dark" b="2" a="1">red &amp; <plain xmlns="">bold</plain> gold</v:colour>
<v:supervisor>sip:chief-1@metro.example</v:supervisor>
<oxe:supported-services>
  <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt"><oxe:group-media><mcpttgi:mcptt-speech/></oxe:group-media></oxe:service>
  <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"/></oxe:supported-services>`

// Group returns a group that the core accepts, with only what a document carries. n keeps its ID and identifiers apart from others'.
func Group(r *rand.Rand, n int) *gmsv1.Group {
	coin := func() bool { return r.IntN(2) == 0 }
	words := []string{"", "Fire 1", `R&D <"1'>`, "]]> &amp; <!-- -->", "관제채널", "إطفاء 🚒", "two\r\nlines\tand a tab"}
	text := func() string { return words[r.IntN(len(words))] }
	timer := func() *durationpb.Duration {
		random := time.Duration(r.Int64N(int64(366 * 24 * time.Hour)))
		return []*durationpb.Duration{nil, {}, durationpb.New(1500 * time.Millisecond), durationpb.New(random)}[r.IntN(4)]
	}
	level := func() *uint32 { return []*uint32{nil, new(uint32(0)), new(r.Uint32N(65536))}[r.IntN(3)] }
	id := func(name string, n int) string {
		return fmt.Sprintf([]string{"sip:%s-%d@metro.example", "sips:%s&'/%%41;x=%d@metro.example:5061", "tel:%s+%d"}[r.IntN(3)], name, n)
	}
	g := &gmsv1.Group{
		Id: id("fire", n), DisplayName: text(), Owner: text(), Priority: r.Uint32N(256), GroupHierarchyLevel: level(),
		UserHierarchyLevel:   level(),
		PreferredVoiceCodecs: []string{"AMR-WB", "EVS", "x&y"}[:r.IntN(4)],
		AllowEmergencyCall:   coin(), AllowImminentPerilCall: coin(), AllowEmergencyAlert: coin(), ProtectMedia: new(coin()),
		ProtectFloorControl: new(coin()),
		OnNetwork: &gmsv1.OnNetwork{
			Disabled: r.IntN(5) == 0, CallModel: gmsv1.OnNetwork_CallModel(1 + r.IntN(2)), MaxMembers: 5000 * r.Uint32N(3),
			MinAcknowledgements:    r.Uint32N(5),
			EmergencyCancelTimeout: timer(), ImminentPerilCancelTimeout: timer(), HangTimer: timer(), MaxCallDuration: timer(),
			AcknowledgementTimeout:       timer(),
			AcknowledgementTimeoutAction: gmsv1.OnNetwork_TimeoutAction(1 + r.IntN(2)), AllowMemberList: coin(),
			AllowAffiliationList: coin(), AudioCutIn: coin(),
		},
		OffNetwork: &gmsv1.OffNetwork{Disabled: true, Pppp: &gmsv1.PacketPriorities{}},
	}
	for i := range r.IntN(5) {
		g.Members = append(g.Members, &gmsv1.Member{
			Id: id("engine", i), DisplayName: text(), Priority: r.Uint32N(256), ParticipantType: text(), Required: coin(),
			ReceiveOnly: coin(),
		})
	}
	if version, pppp := r.IntN(3), func() uint32 { return 1 + r.Uint32N(8) }; version > 0 {
		g.OffNetwork = &gmsv1.OffNetwork{
			Layer2GroupId: fmt.Sprintf("AB%04X", n), RelayServiceCode: []string{"", "00C0DE"}[r.IntN(2)],
			IpVersion:              gmsv1.OffNetwork_IpVersion(version),
			MulticastAddress:       []string{fmt.Sprintf("238.1.%d.%d", n>>8, n&255), fmt.Sprintf("ff18::1:%x", n)}[version-1],
			EmergencyCancelTimeout: timer(), ImminentPerilCancelTimeout: timer(), HangTimer: timer(), MaxCallDuration: timer(),
			Pppp: &gmsv1.PacketPriorities{
				Signalling: pppp(), Media: pppp(), EmergencySignalling: pppp(), EmergencyMedia: pppp(),
				ImminentPerilSignalling: pppp(), ImminentPerilMedia: pppp(),
			},
		}
	}
	return g
}
