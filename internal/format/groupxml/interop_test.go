//go:build interop

package groupxml_test

import (
	"encoding/xml"
	"math/rand/v2"
	"strings"
	"testing"

	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/groupxml/doctest"
)

func TestGeneratedGroupsValidate(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	documents := []string{marshal(parse(t, document(doctest.Extended))), string(groupxml.RegroupResponse(`"a"`))}
	for n := range 200 {
		o := groupxml.Options{ForRadio: n&1 > 0, OmitMembers: n&2 > 0, OmitDurations: n&4 > 0}
		documents = append(documents, string(groupxml.Marshal(doctest.Group(r, n), o)))
	}
	doctest.MustValidate(t, documents...)
}

// A kept element is served back, so we must refuse whatever the schemas do, and should refuse nothing else.
func TestWeJudgeEveryElementAsXmllintDoes(t *testing.T) {
	var documents []string
	for file, namespace := range map[string]string{
		"mcptt-group-info.xsd": groupxml.NamespaceGroupInfo, "poc_listService-v1_0.xsd": groupxml.NamespaceListService,
		"OMA-SUP-XSD_xdm_extensions-V1_0-20080916-C.xsd":     groupxml.NamespaceOMAExtensions,
		"OMA-SUP-XSD_xdm_commonPolicy-V1_0_2-20080627-A.xsd": groupxml.NamespaceOMAPolicy,
	} {
		var schema struct {
			Elements []struct {
				Name string `xml:"name,attr"`
			} `xml:"element"`
		}
		if err := xml.Unmarshal([]byte(doctest.Sample(t, "../../xsd/"+file)), &schema); err != nil || len(schema.Elements) == 0 {
			t.Fatalf("%s: %v", file, err)
		}
		for _, e := range schema.Elements {
			for content := range strings.SplitSeq(",true,0,256,65536,4294967296,0A,PT1S,<v:b/>", ",") {
				documents = append(documents, document("<v:a><"+e.Name+` xmlns="`+namespace+`">`+content+"</"+e.Name+"></v:a>"))
			}
		}
	}
	for i, complaint := range doctest.Lint(t, documents...) {
		if _, err := groupxml.Parse([]byte(documents[i]), home); (err == nil) != (complaint == "") {
			t.Errorf("%s\nwe say %v; xmllint says %q", documents[i], err, complaint)
		}
	}
}
