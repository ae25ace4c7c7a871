// Package groupxml reads and writes the group document of TS 24.481 clause 7.2, and the GMOP
// documents of clause 7.3. It knows the format only: the rules of a group are the core's.
package groupxml

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/xmltree"
)

// The namespaces of the documents.
const (
	NamespaceListService   = "urn:oma:xml:poc:list-service"
	NamespaceResourceLists = "urn:ietf:params:xml:ns:resource-lists"
	NamespacePolicy        = "urn:ietf:params:xml:ns:common-policy"
	NamespaceOMAPolicy     = "urn:oma:xml:xdm:common-policy"
	NamespaceOMAExtensions = "urn:oma:xml:xdm:extensions"
	NamespaceGroupInfo     = "urn:3gpp:ns:mcpttGroupInfo:1.0"
	NamespaceGMOP          = "urn:3gpp:ns:mcpttGMOP:1.0"

	namespaceKeyTransport = "urn:3gpp:ns:mcpttGKTP:1.0"
	namespaceInstance     = "http://www.w3.org/2001/XMLSchema-instance"
)

// commonFields has the update-mask paths that every document decides.
var commonFields = []string{
	"display_name", "owner", "priority", "members", "preferred_voice_codecs", "group_hierarchy_level", "user_hierarchy_level",
	"allow_emergency_call", "allow_imminent_peril_call", "allow_emergency_alert", "protect_media", "protect_floor_control",
	"on_network.disabled", "on_network.call_model", "on_network.emergency_cancel_timeout", "on_network.imminent_peril_cancel_timeout",
	"on_network.hang_timer", "on_network.max_call_duration", "on_network.max_members", "on_network.min_acknowledgements",
	"on_network.acknowledgement_timeout", "on_network.acknowledgement_timeout_action", "on_network.allow_member_list",
	"on_network.allow_affiliation_list", "on_network.audio_cut_in", "xml_extensions", "off_network.disabled",
}

var offNetworkFields = []string{
	"off_network.layer2_group_id", "off_network.multicast_address", "off_network.ip_version", "off_network.relay_service_code",
	"off_network.emergency_cancel_timeout", "off_network.imminent_peril_cancel_timeout", "off_network.hang_timer",
	"off_network.max_call_duration", "off_network.pppp",
}

// FieldsOf returns the update-mask paths that a parsed document decides. The rest of a group has no element.
// The document of an on-network group cannot carry the off-network settings that lie unused, so it leaves them alone.
func FieldsOf(parsed *gmsv1.Group) []string {
	if parsed.GetOffNetwork().GetDisabled() {
		return slices.Clone(commonFields)
	}
	return slices.Concat(commonFields, offNetworkFields)
}

// The root of every document that we write declares these prefixes, so kept elements rely on them.
const declarations = `xmlns="` + NamespaceListService + `" xmlns:rl="` + NamespaceResourceLists + `" xmlns:cp="` + NamespacePolicy +
	`" xmlns:ocp="` + NamespaceOMAPolicy + `" xmlns:oxe="` + NamespaceOMAExtensions + `" xmlns:mcpttgi="` + NamespaceGroupInfo + `"`

var prefixes = map[string]string{
	NamespaceListService: "", NamespaceResourceLists: "rl:", NamespacePolicy: "cp:", NamespaceOMAPolicy: "ocp:",
	NamespaceOMAExtensions: "oxe:", NamespaceGroupInfo: "mcpttgi:", xmltree.NamespaceXML: "xml:",
}

// qualified returns a name as we write it, whatever prefix it came with.
func qualified(name xml.Name) string {
	if prefix, ours := prefixes[name.Space]; ours {
		return prefix + name.Local
	}
	return "{" + name.Space + "}" + name.Local
}

func refuse(reason string, at *xmltree.Element, format string, args ...any) error {
	return apierror.New(codes.InvalidArgument, reason, "line %d: <%.100s> %.400s", at.Line, at.Name.Local, fmt.Sprintf(format, args...))
}

// nameOf returns the qualified name of an element that we wrote.
func nameOf(element string) string {
	if end := strings.IndexAny(element, " />"); end > 0 {
		return element[1:end]
	}
	return ""
}
