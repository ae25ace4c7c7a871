package groupxml_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/groupxml/doctest"
)

const home = "metro.example"

func document(children string) string { return doctest.Document("sip:fire-1@metro.example", children) }

func parse(t testing.TB, document string) *gmsv1.Group {
	t.Helper()
	g, err := groupxml.Parse([]byte(document), home)
	if err != nil {
		t.Fatalf("%v\n%s", err, document)
	}
	return g
}

func marshal(g *gmsv1.Group) string { return string(groupxml.Marshal(g, groupxml.Options{})) }

func checkExtensions(g *gmsv1.Group) error {
	for _, m := range g.GetMembers() {
		if err := groupxml.CheckMemberExtensions(m.GetXmlExtensions()); err != nil {
			return err
		}
	}
	return groupxml.CheckExtensions(g.GetXmlExtensions())
}

func TestGeneratedGroupsComeBackAndSetEveryField(t *testing.T) {
	r, set := rand.New(rand.NewPCG(1, 2)), map[string]bool{}
	for n := range 300 {
		g := doctest.Group(r, n)
		back := parse(t, marshal(g))
		if !proto.Equal(g, back) {
			t.Fatalf("wrote %v\nread %v", g, back)
		}
		for prefix, section := range map[string]proto.Message{
			"": back, "on_network.": back.GetOnNetwork(),
			"off_network.": back.GetOffNetwork(), "off_network.pppp.": back.GetOffNetwork().GetPppp(),
		} {
			section.ProtoReflect().Range(func(f protoreflect.FieldDescriptor, _ protoreflect.Value) bool {
				set[prefix+string(f.Name())] = true
				return true
			})
		}
	}
	for _, path := range append([]string{"id", "on_network", "off_network", "off_network.pppp"}, groupxml.FieldsOf(nil)...) {
		if !set[path] && path != "xml_extensions" {
			t.Errorf("no document set %s", path)
		}
		delete(set, path)
	}
	if len(set) > 0 {
		t.Errorf("FieldsOf lacks %v", set)
	}
}

func TestNothingIsLost(t *testing.T) {
	check := func(t *testing.T, given string) {
		g := parse(t, given)
		if lost := doctest.Lost(t, given, marshal(g)); len(lost) > 0 {
			t.Errorf("lost %q\n%s", lost, marshal(g))
		}
		if again := parse(t, marshal(g)); !proto.Equal(g, again) {
			t.Errorf("read %v\nthen %v", g, again)
		}
		if err := checkExtensions(g); err != nil {
			t.Error(err)
		}
	}
	t.Run("extended", func(t *testing.T) { check(t, document(doctest.Extended)) })
	for _, name := range doctest.ValidGroups {
		t.Run(name, func(t *testing.T) { check(t, doctest.Sample(t, name)) })
	}
}

func TestSpellingMakesNoDifference(t *testing.T) {
	plain := document(doctest.Extended)
	want := parse(t, plain)
	for name, spelled := range map[string]string{
		"prefixes":                            strings.NewReplacer("mcpttgi:", "g:", "xmlns:mcpttgi", "xmlns:g").Replace(plain),
		"a vendor's prefix declared in place": strings.Replace(plain, "<v:mask/>", `<x:mask xmlns:x="urn:example:vendor"/>`, 1),
		"byte-order mark":                     "\uFEFF" + `<?xml version="1.0" encoding="utf-8"?>` + plain,
		"CRLF":                                strings.ReplaceAll(plain, "\n", "\r\n"),
		"comments": "<!-- a -->" + strings.NewReplacer("Fire 1", "Fi<!-- b -->re <?c d?>1", "<list>",
			"<list><!-- <entry/> -->").Replace(plain) + "<!-- e -->\n",
		"CDATA":      strings.NewReplacer("Fire 1", "<![CDATA[Fire]]> &#49;", ">200<", "><![CDATA[200]]><").Replace(plain),
		"1 for true": strings.ReplaceAll(plain, ">true<", ">1<"),
		"white space": strings.NewReplacer(">true<", ">\n true\t<", ">200<", "> +0200 <", ">PT30S<", "> PT30.0S\n<",
			"Fire 1", "\n Fire 1\n", `uri="sip:m`, `uri=" sip:m`).Replace(plain),
		"attribute order": strings.Replace(plain, `b="2" a="1"`, `a='1' b='2'`, 1),
		"schema location": strings.Replace(plain, "<group ",
			`<group xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:schemaLocation="a b" `, 1),
	} {
		if got := parse(t, spelled); spelled == plain || !proto.Equal(got, want) {
			t.Errorf("%s: got %v\nwant %v", name, got, want)
		}
	}
}

func element(name, text string) string {
	return fmt.Sprintf("<mcpttgi:%s>%s</mcpttgi:%[1]s>", name, text)
}

type refusal struct{ document, reason, says string }

var refusals = map[string]refusal{
	"empty":                 {"", reason.XMLNotWellFormed, "no element"},
	"cut short":             {document("")[:300], reason.XMLNotWellFormed, "line 1"},
	"crossed tags":          {document("<v:a><v:b></v:a></v:b>"), reason.XMLNotWellFormed, "</a>"},
	"two roots":             {document("") + document(""), reason.XMLNotWellFormed, "second root"},
	"trailing text":         {document("") + "x", reason.XMLNotWellFormed, "outside"},
	"late declaration":      {` <?xml version="1.0"?>` + document(""), reason.XMLNotWellFormed, "declaration"},
	"unbound prefix":        {document("<q:a/>"), reason.XMLNotWellFormed, `"q"`},
	"attribute twice":       {document(`<v:a xmlns:w="urn:example:vendor" v:b="1" w:b="2"/>`), reason.XMLNotWellFormed, "repeats"},
	"prefix declared twice": {document(`<v:a xmlns:w="urn:a" xmlns:w="urn:b"/>`), reason.XMLNotWellFormed, "twice"},
	"bare ampersand":        {document("<display-name>A & B</display-name>"), reason.XMLNotWellFormed, "entity"},
	"control character":     {document("<display-name>&#1;</display-name>"), reason.XMLNotWellFormed, "U+0001"},
	"DTD":                   {`<!DOCTYPE group [<!ENTITY a "b">]>` + document(""), reason.XMLNotWellFormed, "DTD"},
	"entity":                {document("<display-name>&nbsp;</display-name>"), reason.XMLNotWellFormed, "&nbsp;"},
	"Latin-1":               {document("<display-name>M\xFCller</display-name>"), reason.XMLNotUTF8, "UTF-8"},
	"declared Latin-1":      {`<?xml version="1.0" encoding="ISO-8859-1"?>` + document(""), reason.XMLNotUTF8, "ISO-8859-1"},
	"UTF-16":                {"<\x00g\x00/\x00>\x00", reason.XMLNotUTF8, "UTF-8"},
	"too deep":              {document(strings.Repeat("<v:a>", 63) + strings.Repeat("</v:a>", 63)), reason.LimitExceeded, "64"},

	"another root":        {`<group/>`, reason.XMLSchemaViolation, "root"},
	"no ID":               {strings.Replace(document(""), " uri=", " v:uri=", 1), reason.XMLSchemaViolation, "lacks the attribute uri"},
	"out of order":        {document("<list/><display-name>a</display-name>"), reason.XMLSchemaViolation, "order"},
	"unknown OMA element": {document("<colour/>"), reason.XMLSchemaViolation, "<colour>"},
	"text in the list":    {document("<list>engine-7</list>"), reason.XMLSchemaViolation, "text"},
	"priority 256":        {document(element("on-network-group-priority", "256")), reason.XMLSchemaViolation, "0 to 255"},
	"negative priority": {document(`<list><entry uri="a">` + element("user-priority", "-1") + "</entry></list>"),
		reason.XMLSchemaViolation, "0 to 255"},
	"yes for true":         {document(element("protect-media", "yes")), reason.XMLSchemaViolation, "true or false"},
	"seconds for duration": {document(element("on-network-hang-timer", "30")), reason.XMLSchemaViolation, "PT30S"},
	"flag with a value":    {document(element("on-network-disabled", "false")), reason.XMLSchemaViolation, "text"},
	"kept value":           {document(element("mcdata-on-network-group-priority", "300")), reason.XMLSchemaViolation, "0 to 255"},
	"kept value in another": {document("<v:a>" + element("mcvideo-protect-media", "on") + "</v:a>"), reason.XMLSchemaViolation,
		"true or false"},
	"rule without an ID": {document("<cp:ruleset><cp:rule/></cp:ruleset>"), reason.XMLSchemaViolation, "id"},
	"rule ID twice":      {document(`<cp:ruleset><cp:rule id="a"/><cp:rule id="a"/></cp:ruleset>`), reason.XMLSchemaViolation, `"a"`},
	"empty identity": {document(
		`<cp:ruleset><cp:rule id="a"><cp:conditions><cp:identity/></cp:conditions></cp:rule></cp:ruleset>`),
		reason.XMLSchemaViolation, "one"},

	"member twice": {document(
		`<list><entry uri="sip:a@metro.example"/><entry uri="SIP:a@METRO.example"/></list>`), reason.XMLConstraintViolation,
		"sip:a@metro.example"},
	"setting twice": {document(element("protect-media", "true") + element("protect-media", "true")),
		reason.XMLConstraintViolation, "protect-media"},
	"kept setting twice": {document(element("multi-talker-control", "true") + element("multi-talker-control", "false")),
		reason.XMLConstraintViolation, "repeated"},
	"two groups":      {document(`</list-service><list-service uri="b">`), reason.XMLConstraintViolation, "one group"},
	"member's ID":     {document(`<list><entry uri="mailto:a b"/></list>`), reason.XMLConstraintViolation, "not an ID"},
	"PPPP 0":          {document(element("off-network-ProSe-media-PPPP", "00")), reason.XMLConstraintViolation, "01"},
	"negative timer":  {document(element("on-network-hang-timer", "-PT1S")), reason.XMLConstraintViolation, "zero or more"},
	"timer in months": {document(element("on-network-hang-timer", "P1M")), reason.XMLConstraintViolation, "days"},
	"IP version":      {document(element("off-network-PDN-type", "IPX")), reason.XMLConstraintViolation, "IPv4 or IPv6"},
	"key material":    {document(`<GKTP xmlns="urn:3gpp:ns:mcpttGKTP:1.0"/>`), reason.XMLConstraintViolation, "key material"},
}

func TestRefusals(t *testing.T) {
	for name, c := range refusals {
		if _, err := groupxml.Parse([]byte(c.document), home); apierror.Reason(err) != c.reason || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: got %s (%v), want %s and %q", name, apierror.Reason(err), err, c.reason, c.says)
		}
	}
	parse(t, document(strings.Repeat("<v:a>", 62)+strings.Repeat("</v:a>", 62)))
	if _, err := groupxml.Parse([]byte(document(strings.Repeat("<v:a/>", 200_000))), home); apierror.Reason(err) != reason.LimitExceeded {
		t.Errorf("200,000 elements: %v", err)
	}
}

func rule(id, conditions, actions string) string {
	return `<cp:rule id="` + id + `"><cp:conditions>` + conditions + "</cp:conditions><cp:actions>" + actions + "</cp:actions></cp:rule>"
}

func TestOnlyWhatEveryMemberIsGrantedBecomesAField(t *testing.T) {
	const member, one = "<is-list-member/>", `<cp:identity><cp:one id="sip:engine-7@metro.example"/></cp:identity>`
	const validity = "<cp:validity><cp:from>2030-01-01T00:00:00Z</cp:from><cp:until>2030-01-02T00:00:00Z</cp:until></cp:validity>"
	yes := element("allow-MCPTT-emergency-call", "true") + "<allow-initiate-conference>true</allow-initiate-conference>"
	no := strings.ReplaceAll(yes, "true", "false")
	for rules, want := range map[string]bool{
		rule("a", member, yes):                            true,
		rule("a", "", yes):                                true,
		rule("a", member, no) + rule("b", member, yes):    true,
		rule("a", "", yes) + rule("b", member, no):        true,
		rule("members", one, yes):                         false,
		rule("a", member+one, yes):                        false,
		rule("a", member+validity, yes):                   false,
		rule("a", "<v:on-duty/>", yes):                    false,
		rule("a", member, "") + rule("members", one, yes): false,
		rule("a", one, yes) + rule("members", member, no): false,
	} {
		g := parse(t, document("<cp:ruleset>"+rules+"</cp:ruleset>"))
		forAll, _, _ := strings.Cut(marshal(g), "</cp:rule>")
		if g.GetAllowEmergencyCall() != want || strings.Contains(forAll, "<allow-initiate-conference>true") != want {
			t.Errorf("%s: want %t for all members\n%s", rules, want, marshal(g))
		}
		if again := parse(t, marshal(g)); !proto.Equal(g, again) || checkExtensions(g) != nil {
			t.Errorf("%s: read %v\nthen %v", rules, g, again)
		}
	}
}

func TestWhoARuleIsFor(t *testing.T) {
	const user = "sip:engine-7@metro.example"
	for identity, want := range map[string]bool{
		`<cp:one id="SIP:engine-7@Metro.example"/><cp:one id="tel:+15550100"/>`:     true,
		`<cp:one id="sip:Engine-7@metro.example"/>`:                                 false,
		`<cp:many domain="metro.example"><cp:except id="tel:+15550100"/></cp:many>`: true,
		`<cp:many domain="county.example"/>`:                                        false,
		`<cp:many><cp:except id="` + user + `"/></cp:many>`:                         false,
		`<cp:many><cp:except domain="metro.example"/></cp:many>`:                    false,
	} {
		rules := rule("a", "<cp:identity>"+identity+"</cp:identity>", element(groupxml.MayListMembers, "true"))
		kept := parse(t, document("<cp:ruleset>"+rules+"</cp:ruleset>")).GetXmlExtensions()
		shown := marshal(&gmsv1.Group{XmlExtensions: groupxml.ForUser(kept, user)})
		if groupxml.Grants(kept, groupxml.MayListMembers, user) != want || strings.Contains(shown, `id="a"`) != want ||
			strings.Contains(shown, "5550100") {
			t.Errorf("%s: want %t\n%s", identity, want, shown)
		}
	}
}

func TestExtensionsCannotBreakADocument(t *testing.T) {
	for _, x := range []*gmsv1.XmlExtension{
		{},
		{Parent: "elsewhere", Element: "<mcpttgi:a/>"},
		{Parent: "list-service", Element: "<mcpttgi:a>"},
		{Parent: "list-service", Element: "<!-- -->"},
		{Parent: "list-service", Element: element("owner", "a field")},
		{Parent: "list-service", Element: element("mcdata-protect-media", "maybe")},
		{Parent: "list-service", Attributes: `uri="sip:other@metro.example"`},
		{Parent: "list", Element: `<entry uri="sip:extra@metro.example"/>`},
		{Parent: "actions", Element: element("allow-MCPTT-emergency-call", "true")},
		{Parent: "entry", Element: `</entry><entry uri="sip:extra@metro.example">`},
		{Parent: "entry", Element: "<mcpttgi:on-network-required/>"},
	} {
		if kept := []*gmsv1.XmlExtension{x}; groupxml.CheckExtensions(kept) == nil || groupxml.CheckMemberExtensions(kept) == nil {
			t.Errorf("accepted %v", x)
		}
	}
}

func TestDenseStoredExtensionsStayValid(t *testing.T) {
	dense := `<ns1:a xmlns:ns1="urn:example:vendor">` + strings.Repeat("<ns1:b/>", 2000) + "</ns1:a>"
	if err := groupxml.CheckExtensions([]*gmsv1.XmlExtension{{Parent: "list-service", Element: dense}}); err != nil {
		t.Error(err)
	}
}

func TestOffNetworkUseFollowsTheElements(t *testing.T) {
	for children, want := range map[string]bool{
		"": false, element("off-network-hang-timer", "PT1S"): true, element("off-network-queue-usage", "true"): true,
		"<v:off-network-x/>": false,
	} {
		g := parse(t, document(children))
		if g.GetOffNetwork().GetDisabled() == want || slices.Contains(groupxml.FieldsOf(g), "off_network.hang_timer") != want {
			t.Errorf("%q: got %v", children, g.GetOffNetwork())
		}
		g.OffNetwork.Disabled = true
		if !parse(t, marshal(g)).GetOffNetwork().GetDisabled() {
			t.Errorf("%q: saving the document turns off-network use back on", children)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(document(doctest.Extended))
	f.Add(marshal(doctest.Group(rand.New(rand.NewPCG(3, 4)), 1)))
	f.Add(`<document xmlns="` + groupxml.NamespaceGMOP + `"><request><group-regroup-creation>` + document("") +
		"</group-regroup-creation></request></document>")
	for _, c := range refusals {
		f.Add(c.document)
	}
	f.Fuzz(func(t *testing.T, given string) {
		if _, err := groupxml.ParseOperation([]byte(given), home); err != nil && apierror.Reason(err) == "" {
			t.Fatalf("an error without a reason: %v", err)
		}
		g, err := groupxml.Parse([]byte(given), home)
		if err != nil && apierror.Reason(err) == "" {
			t.Fatalf("an error without a reason: %v", err)
		}
		if err != nil || checkExtensions(g) != nil {
			return
		}
		if written := marshal(g); marshal(parse(t, written)) != written {
			t.Fatalf("saving changes the document:\n%s\n%s", written, marshal(parse(t, written)))
		}
	})
}

func BenchmarkMarshal50Members(b *testing.B) {
	g := doctest.Group(rand.New(rand.NewPCG(1, 2)), 1)
	g.Members = nil
	for i := range 50 {
		g.Members = append(g.Members, &gmsv1.Member{Id: fmt.Sprintf("sip:engine-%d@metro.example", i), DisplayName: "Engine",
			ParticipantType: "first responder"})
	}
	for b.Loop() {
		groupxml.Marshal(g, groupxml.Options{})
	}
}
