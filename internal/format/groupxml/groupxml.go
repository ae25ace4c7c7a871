// Package groupxml reads and writes the group document of TS 24.481 clause 7.2, and the GMOP
// documents of clause 7.3. It knows the format only: the rules of a group are the core's.
package groupxml

import (
	"encoding/xml"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"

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

// The root of every document that we write declares these prefixes, so kept elements rely on them.
const declarations = `xmlns="` + NamespaceListService + `" xmlns:rl="` + NamespaceResourceLists + `" xmlns:cp="` + NamespacePolicy +
	`" xmlns:ocp="` + NamespaceOMAPolicy + `" xmlns:oxe="` + NamespaceOMAExtensions + `" xmlns:mcpttgi="` + NamespaceGroupInfo + `"`

var prefixes = map[string]string{
	NamespaceListService: "", NamespaceResourceLists: "rl:", NamespacePolicy: "cp:", NamespaceOMAPolicy: "ocp:",
	NamespaceOMAExtensions: "oxe:", NamespaceGroupInfo: "mcpttgi:", xmltree.NamespaceXML: "xml:",
}

// qualified returns a name as we write it, whatever prefix it came with. It is "" for a namespace that no schema of ours has.
func qualified(name xml.Name) string {
	if prefix, ours := prefixes[name.Space]; ours {
		return prefix + name.Local
	}
	return ""
}

// idAttributes has, for each element that has one, the attribute whose value is an MCPTT ID.
var idAttributes = map[string]string{
	"list-service": "uri", "entry": "uri", "cp:one": "id", "cp:except": "id",
	"mcpttgi:on-network-regrouped": "temporary-MCPTT-group-ID",
}

// HoldsID reports whether the value of an attribute is an MCPTT ID, which has several spellings.
func HoldsID(element, attribute xml.Name) bool {
	return attribute == xml.Name{Local: idAttributes[qualified(element)]}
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
