package mo

import (
	"fmt"
	"slices"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/users/provision/usim"
)

// The identifiers of the two objects (TS 24.333 clauses 5.1 and 4.1).
const (
	PublicSafety = "urn:oma:mo:ext-3gpp-prose-public-safety-direct-provisioning:1.0"
	Direct       = "urn:oma:mo:ext-3gpp-prose-direct-provisioning:1.0"
)

// Contents is what the objects of one radio hold.
type Contents struct {
	// Policy may be nil.
	Policy *gmsv1.Policy
	// Groups are READY.
	Groups     []*gmsv1.OffNetwork
	SourceIPv4 string
	// ServerID names the DM server that alone may read and change the object. Empty leaves the ACL to the radio.
	ServerID string
}

// Build returns the object with an identifier, or nil if that is neither of the two.
// The names are those of the clauses of TS 24.333, where its DDF has others.
func Build(identifier string, c Contents) *Node {
	p := c.Policy
	monitoring := numbered("MonitoringPolicy", p.GetMonitoring(), plmnLeaves)
	announcing := numbered("AnnouncingPolicy", p.GetAnnouncing(), func(entry *gmsv1.AnnouncingPolicy) []*Node {
		return append(plmnLeaves(entry), choice("Range", entry.GetRange()))
	})
	toConRef := numbered("ToConRef", p.GetToConRefs(), func(ref string) []*Node { return []*Node{text("ConRef", ref)} })

	root := &Node{Format: Interior, Identifier: identifier}
	switch identifier {
	case Direct:
		root.Name, root.Children = "ProSeDirect", []*Node{monitoring, announcing, toConRef}
	case PublicSafety:
		root.Name, root.Children = "ProSePublicSafety", []*Node{
			monitoring,
			announcing,
			numbered("DirectCommunicationPolicy", p.GetDirectCommunication(), plmnLeaves),
			outOfCoverage(p.GetOutOfCoverage()),
			groupParameters(c.Groups, c.SourceIPv4),
			usageReporting(p.GetUsageReporting()),
			toConRef,
			// A later release has a leaf for this, under a name that we do not know.
			interior(Ext, interior("gms", boolean("OneToOneAuthorisationNotInEUTRAN", p.GetOutOfCoverage().GetAllowOneToOne()))),
		}
	default:
		return nil
	}
	root.Children = slices.DeleteFunc(root.Children, func(n *Node) bool { return n == nil })
	if c.ServerID != "" {
		// Run-time nodes come and go with the groups, which takes Add and Delete.
		root.ACL = fmt.Sprintf("Add=%[1]s&Delete=%[1]s&Get=%[1]s&Replace=%[1]s", c.ServerID)
	}
	return root
}

func plmnLeaves[T interface {
	GetPlmn() string
	GetT4005Minutes() uint32
}](entry T) []*Node {
	return []*Node{text("PLMN", entry.GetPlmn()), integer("ValidityTimerT4005", entry.GetT4005Minutes())}
}

// outOfCoverage is clauses 5.2.39 to 5.2.50.
func outOfCoverage(settings *gmsv1.OutOfCoverage) *Node {
	point := func(p *gmsv1.Point) []*Node {
		return []*Node{binary("Latitude", usim.Latitude(p.GetLatitude())), binary("Longitude", usim.Longitude(p.GetLongitude()))}
	}
	polygon := func(area *gmsv1.Area) []*Node { return []*Node{numbered("Coordinates", area.GetCorners(), point)} }
	parameters := func(p *gmsv1.RadioParameters) []*Node {
		return []*Node{
			binary("RadioParametersContents", usim.Contents(p)),
			interior("GeographicalArea", numbered("Polygon", p.GetAreas(), polygon)),
		}
	}
	return interior("DirectCommunicationPolicyNotInEUTRAN",
		boolean("DirectCommunicationAuthorisationNotInEUTRAN", settings.GetAllowOneToMany()),
		numbered("DirectCommunicationRadioParameters", settings.GetRadioParameters(), parameters))
}

// groupParameters is clauses 5.2.51 to 5.2.57. An entry is named by its Layer-2 ID,
// so that an update that breaks off cannot leave one group's ID beside another's address.
func groupParameters(groups []*gmsv1.OffNetwork, sourceIPv4 string) *Node {
	entries := make([]*Node, len(groups))
	for i, g := range groups {
		addressType, source := "IPv4", sourceIPv4
		if g.GetIpVersion() == gmsv1.OffNetwork_IPV6 {
			addressType, source = "IPv6", ""
		}
		entries[i] = interior(g.GetLayer2GroupId(),
			text("AddressType", addressType),
			text("IPMulticastAddress", g.GetMulticastAddress()),
			text("PKMFAddress", g.GetPkmfAddress()),
			text("SourceIPv4address", source),
			text("Layer2GroupID", g.GetLayer2GroupId()))
	}
	return interior("GroupParameters", entries...)
}

// usageReporting is clauses 5.2.58 to 5.2.66B.
func usageReporting(r *gmsv1.UsageReporting) *Node {
	if r == nil {
		return nil
	}
	return interior("UsageInformationReportingConfiguration",
		text("ServerAddress", r.GetServerAddress()),
		integer("CollectionPeriod", r.GetCollectionPeriodMinutes()),
		integer("ReportingWindow", r.GetReportingWindowMinutes()),
		boolean("ReportGroupParameters", r.GetReportGroupParameters()),
		boolean("ReportTimeStampsFirstTransmissionAndReception", r.GetReportFirstTransmissionAndReception()),
		choice("ReportDataTransmitted", r.GetReportDataTransmitted()),
		choice("ReportDataReceived", r.GetReportDataReceived()),
		boolean("ReportTimeStampsOutOfCoverage", r.GetReportOutOfCoverageTimes()),
		boolean("ReportLocationInCoverage", r.GetReportLocationInCoverage()),
		boolean("ReportRadioParameters", r.GetReportRadioParameters()))
}
