//go:build interop

package groupdoc_test

import (
	"encoding/xml"
	"math/rand/v2"
	"strings"
	"testing"

	"mcptt.example/gms/internal/groupdoc"
	"mcptt.example/gms/internal/groupdoc/doctest"
)

func TestGeneratedGroupsValidate(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	documents := []string{marshal(parse(t, document(doctest.Extended))), string(groupdoc.RegroupResponse(`"a"`))}
	for n := range 200 {
		o := groupdoc.Options{ForRadio: n&1 > 0, OmitMembers: n&2 > 0, OmitDurations: n&4 > 0}
		documents = append(documents, string(groupdoc.Marshal(doctest.Group(r, n), o)))
	}
	doctest.MustValidate(t, documents...)
}

// A kept element is served back, so we must refuse whatever the schemas do, and should refuse nothing else.
func TestWeJudgeEveryElementAsXmllintDoes(t *testing.T) {
	var documents []string
	for file, namespace := range map[string]string{
		"mcptt-group-info.xsd": groupdoc.NamespaceGroupInfo, "poc_listService-v1_0.xsd": groupdoc.NamespaceListService,
		"OMA-SUP-XSD_xdm_extensions-V1_0-20080916-C.xsd":     groupdoc.NamespaceOMAExtensions,
		"OMA-SUP-XSD_xdm_commonPolicy-V1_0_2-20080627-A.xsd": groupdoc.NamespaceOMAPolicy,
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
		if _, err := groupdoc.Parse([]byte(documents[i]), home); (err == nil) != (complaint == "") {
			t.Errorf("%s\nwe say %v; xmllint says %q", documents[i][strings.Index(documents[i], "<v:a>"):], err, complaint)
		}
	}
}
