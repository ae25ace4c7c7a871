package groupxml

import (
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/format/xmltree"
)

// Operation is a GMOP request. Exactly one field is set.
type Operation struct {
	GetExcludingMembers bool
	Regroup             *gmsv1.RegroupRequest
}

// ParseOperation reads a GMOP document (TS 24.481 clause 7.3). The error is a *apierror.Error.
func ParseOperation(document []byte, homeDomain string) (Operation, error) {
	root, err := documentLimits.Parse(document, nil)
	if err != nil {
		return Operation{}, err
	}
	request := root.Child(NamespaceGMOP, "request")
	if !root.Is(NamespaceGMOP, "document") || len(root.Children) != 1 || request == nil {
		return Operation{}, refuse(reason.XMLSchemaViolation, root,
			"is not a <document> of the namespace %s that holds one <request>", NamespaceGMOP)
	}
	var operations []*xmltree.Element
	for _, child := range request.Children {
		if child.Name.Space == NamespaceGMOP {
			operations = append(operations, child)
		}
	}
	if len(operations) != 1 {
		return Operation{}, refuse(reason.XMLConstraintViolation, request, "must hold one operation, not %d", len(operations))
	}
	switch operation := operations[0]; operation.Name.Local {
	case "get-excluding-memberlist":
		return Operation{GetExcludingMembers: true}, nil
	case "group-regroup-creation":
		regroup, err := readRegroup(operation, homeDomain)
		return Operation{Regroup: regroup}, err
	default:
		return Operation{}, refuse(reason.XMLConstraintViolation, operation,
			"is not supported; get-excluding-memberlist and group-regroup-creation are")
	}
}

func readRegroup(operation *xmltree.Element, home string) (*gmsv1.RegroupRequest, error) {
	root := operation.Child(NamespaceListService, "group")
	if root == nil {
		return nil, refuse(reason.XMLSchemaViolation, operation, "must hold a <group>")
	}
	g, err := Read(root, home)
	if err != nil {
		return nil, err
	}
	if g.GetTemporary() == nil {
		return nil, refuse(reason.XMLConstraintViolation, root, "must have <on-network-temporary>, with the groups to join")
	}
	req := &gmsv1.RegroupRequest{Id: g.GetId(), DisplayName: g.GetDisplayName(), OffNetwork: g.GetOffNetwork()}
	for _, constituent := range g.GetTemporary().GetConstituents() {
		req.Groups = append(req.Groups, constituent.GetId())
	}
	for _, m := range g.GetMembers() {
		req.Users = append(req.Users, m.GetId())
	}
	// What the request leaves out comes from the constituents.
	gives := func(name string) bool { return root.Children[0].Child(NamespaceGroupInfo, name) != nil }
	if gives("on-network-group-priority") {
		req.Priority = &g.Priority
	}
	if gives("protect-media") {
		req.ProtectMedia = g.ProtectMedia
	}
	if gives("protect-floor-control-signalling") {
		req.ProtectFloorControl = g.ProtectFloorControl
	}
	return req, nil
}

// RegroupResponse returns the answer to group-regroup-creation, given the ETag header of the new document.
func RegroupResponse(etag string) []byte {
	return []byte(xmltree.Declaration + `<document xmlns="` + NamespaceGMOP + `"><response><group-regroup-creation-response>` +
		"<temporary-group-document-ETag>" + xmltree.Escape(etag) + "</temporary-group-document-ETag>" +
		"</group-regroup-creation-response></response></document>\n")
}
