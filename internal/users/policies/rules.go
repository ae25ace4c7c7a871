package policies

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
)

const (
	maxPolicyBytes          = 64 << 10
	maxRadioParametersBytes = 8 << 10
	// TS 24.333 clauses 5.2.6 and 5.2.60.
	maxT4005Minutes  = 525600
	maxReportMinutes = 129600
)

var (
	idPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,62}$`)
	// An MCC and an MNC (TS 23.003 clause 12.1).
	plmnPattern = regexp.MustCompile(`^[0-9]{5,6}$`)
	// A ConRef is the URI of another node in the radio's tree.
	conRefPattern = regexp.MustCompile(`^[!-~](?:[ -~]{0,254}[!-~])?$`)
)

type checker struct{ fields.Rules }

// check puts a policy into canonical form, and adds all that is wrong with it to bad.
func check(bad *apierror.List, p *gmsv1.Policy) {
	k := checker{fields.Rules{List: bad}}
	if !idPattern.MatchString(p.GetId()) {
		k.Add("id", "%s is not a policy's name: use at most 63 lower-case letters, digits and hyphens", apierror.Quote(p.GetId()))
	}
	checkPLMNs(k, "monitoring", p.GetMonitoring())
	checkPLMNs(k, "announcing", p.GetAnnouncing())
	checkPLMNs(k, "directCommunication", p.GetDirectCommunication())
	for i, entry := range p.GetAnnouncing() {
		if entry.Range != nil && entry.GetRange() == gmsv1.AnnouncingPolicy_RANGE_UNSPECIFIED {
			k.Add(fmt.Sprintf("announcing[%d].range", i), "0 is reserved; use SHORT, MEDIUM or LONG, or leave it out")
		}
	}
	for i, parameters := range p.GetOutOfCoverage().GetRadioParameters() {
		k.radioParameters(fmt.Sprintf("outOfCoverage.radioParameters[%d].", i), parameters)
	}
	if proto.Size(p.GetUsageReporting()) == 0 {
		p.UsageReporting = nil
	} else {
		k.usageReporting(p.GetUsageReporting())
	}
	for i, ref := range p.GetToConRefs() {
		if !conRefPattern.MatchString(ref) {
			k.Add(fmt.Sprintf("toConRefs[%d]", i),
				"%s is not a reference of at most 256 ASCII characters, such as ./NAP/prose", apierror.Quote(ref))
		}
	}
	if size := proto.Size(fields.Only(writable, p)); size > maxPolicyBytes {
		k.AddReason("policy", reason.LimitExceeded,
			"takes %d bytes, and the limit is %d KiB; simplify its polygons", size, maxPolicyBytes>>10)
	}
}

func checkPLMNs[T interface {
	GetPlmn() string
	GetT4005Minutes() uint32
}](k checker, list string, entries []T) {
	places := map[string]int{}
	for i, entry := range entries {
		field, plmn := fmt.Sprintf("%s[%d].", list, i), entry.GetPlmn()
		if first, repeated := places[plmn]; !plmnPattern.MatchString(plmn) {
			k.Add(field+"plmn", "%s is not three digits of MCC and two or three of MNC, such as 00101", apierror.Quote(plmn))
		} else if repeated {
			k.Add(field+"plmn", "%s repeats %s[%d]", plmn, list, first)
		} else {
			places[plmn] = i
		}
		if minutes := entry.GetT4005Minutes(); minutes < 1 || minutes > maxT4005Minutes {
			k.Add(field+"t4005Minutes", "T4005 must be 1 to %d minutes, not %d", maxT4005Minutes, minutes)
		}
	}
}

func (k checker) radioParameters(prefix string, p *gmsv1.RadioParameters) {
	// Long values are folded over lines, or written in pairs.
	p.Contents = strings.ToUpper(strings.Join(strings.Fields(p.GetContents()), ""))
	switch contents, err := hex.DecodeString(p.GetContents()); {
	case err != nil || len(contents) == 0:
		k.Add(prefix+"contents", "%s is not an SL-Preconfiguration in hex, two digits to a byte", apierror.Quote(p.GetContents()))
	case len(contents) > maxRadioParametersBytes:
		k.AddReason(prefix+"contents", reason.LimitExceeded,
			"has %d bytes, and the limit is %d KiB", len(contents), maxRadioParametersBytes>>10)
	}
	if len(p.GetAreas()) == 0 {
		k.Add(prefix+"areas", "give at least one polygon, since a radio uses these parameters only inside one")
	}
	for i, area := range p.GetAreas() {
		field := fmt.Sprintf("%sareas[%d].corners", prefix, i)
		distinct := map[[2]float64]bool{}
		for _, corner := range area.GetCorners() {
			distinct[[2]float64{corner.GetLatitude(), corner.GetLongitude()}] = true
		}
		if len(distinct) < 3 {
			k.Add(field, "a polygon has 3 or more different points, not %d", len(distinct))
		}
		k.Corners(field, area.GetCorners())
	}
}

func (k checker) usageReporting(r *gmsv1.UsageReporting) {
	const prefix = "usageReporting."
	minutes := func(field string, value *uint32) {
		if value == nil {
			k.Add(prefix+field, "is required; 0 turns it off")
		} else {
			k.AtMost(prefix+field, *value, maxReportMinutes)
		}
	}
	data := func(field string, value *gmsv1.UsageReporting_DataReport) {
		if value != nil && *value == gmsv1.UsageReporting_DATA_REPORT_UNSPECIFIED {
			k.Add(prefix+field, "0 is reserved; use NONE, WITHOUT_LOCATION or WITH_LOCATION, or leave it out")
		}
	}
	r.ServerAddress = k.HostAddress(prefix+"serverAddress", r.GetServerAddress())
	minutes("collectionPeriodMinutes", r.CollectionPeriodMinutes)
	minutes("reportingWindowMinutes", r.ReportingWindowMinutes)
	data("reportDataTransmitted", r.ReportDataTransmitted)
	data("reportDataReceived", r.ReportDataReceived)
}
