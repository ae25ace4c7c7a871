package users

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// column is a set of the columns of tables A.3-1 to A.3-3.
type column int

const (
	// database is the columns of the configuration management server and the user database, which have every row.
	database column = 1 << iota
	radio
	server
)

func columnOf(role auth.Role) column {
	switch role {
	case auth.Admin:
		return database
	case auth.Server:
		return server
	}
	return radio
}

// readers says who besides administrators sees each field. One that is missing is hidden from them.
var readers = map[string]column{
	"id":              radio | server,
	"profileIndex":    radio | server,
	"profileName":     radio | server,
	"disabled":        server,
	"aliases":         radio | server,
	"participantType": radio | server,
	"organization":    radio | server,
	"priority":        server,
	"etag":            radio | server,
	"createTime":      radio | server,
	"updateTime":      radio | server,

	"groupCalls.maxSimultaneousCalls": server,
	"groupCalls.allowTalkerLocation":  server,
	"privateCalls":                    radio | server,
	"emergency":                       radio | server,

	"onNetwork.groups":                       radio | server,
	"onNetwork.implicitAffiliations":         radio | server,
	"onNetwork.maxAffiliations":              server,
	"onNetwork.allowListAffiliations":        server,
	"onNetwork.allowChangeAffiliations":      server,
	"onNetwork.allowRecommendAffiliations":   server,
	"onNetwork.allowRegroup":                 radio | server,
	"onNetwork.presenceVisible":              radio | server,
	"onNetwork.presenceTargets":              radio | server,
	"onNetwork.unavailableForPrivateCalls":   radio | server,
	"onNetwork.allowQueryAvailability":       server,
	"onNetwork.allowPrivateCallOverride":     radio | server,
	"onNetwork.allowRestrictFailureCause":    server,
	"onNetwork.allowCancelAnyAlert":          server,
	"onNetwork.allowDisableUsers":            server,
	"onNetwork.allowDisableRadios":           server,
	"onNetwork.allowRevokeTransmission":      server,
	"onNetwork.allowManualOffNetworkSwitch":  radio | server,
	"onNetwork.maxSimultaneousTransmissions": server,
	"onNetwork.remoteSelectionTargets":       radio | server,

	"offNetwork": radio,
}

// Show returns a profile as a role may see it, with all that follows from membership and from other profiles.
// A user who has no profile gets an empty one with their groups.
func (s *Service) Show(v *state.View, role auth.Role, id string) *gmsv1.User {
	shown := proto.CloneOf(cmp.Or(profiles.Find(v, id), &gmsv1.User{Id: id}))
	on, off := cmp.Or(shown.OnNetwork, &gmsv1.OnNetworkProfile{}), cmp.Or(shown.OffNetwork, &gmsv1.OffNetworkProfile{})
	shown.OnNetwork, shown.OffNetwork = on, off
	for group, record := range groups.OfMember(v, id, "") {
		reference := &gmsv1.GroupReference{Id: group, Server: s.server}
		on.Groups = append(on.Groups, reference)
		if !off.GetDisabled() && !record.GetSettings().GetOffNetwork().GetDisabled() {
			off.Groups = append(off.Groups, reference)
		}
	}
	for i, target := range shown.GetPrivateCalls().GetTargets() {
		shown.PrivateCalls.Targets[i] = privateCallTarget(v, target.GetId())
	}
	if shown.GetEtag() != "" {
		shown.Etag += "." + derivedDigest(shown)
	}
	if reader := columnOf(role); reader != database {
		narrow(shown.ProtoReflect(), "", reader)
	}
	return shown
}

func privateCallTarget(v *state.View, id string) *gmsv1.PrivateCallTarget {
	off := profiles.Find(v, id).GetOffNetwork()
	return &gmsv1.PrivateCallTarget{Id: id, UserInfoId: off.GetUserInfoId(), DiscoveryGroupId: off.GetDiscoveryGroupId()}
}

// derivedDigest covers what a profile takes from other records, or a radio that polls with If-None-Match would miss a new group.
func derivedDigest(shown *gmsv1.User) string {
	digest := fnv.New64a()
	for _, list := range [][]*gmsv1.GroupReference{shown.GetOnNetwork().GetGroups(), shown.GetOffNetwork().GetGroups()} {
		for _, group := range list {
			fmt.Fprintln(digest, group.GetId(), group.GetServer())
		}
		fmt.Fprintln(digest)
	}
	for _, target := range shown.GetPrivateCalls().GetTargets() {
		fmt.Fprintln(digest, target.GetUserInfoId(), target.GetDiscoveryGroupId())
	}
	return fmt.Sprintf("%016X", digest.Sum64())
}

// checkEtag ignores the digest: no write can undo a change in what it covers.
func checkEtag(given string, current *gmsv1.User) error {
	stored, _, _ := strings.Cut(given, ".")
	return fields.CheckEtag("the profile of "+current.GetId(), cmp.Or(stored, given), current.GetEtag())
}

// narrow clears the fields that a column lacks, and the sections that are then empty.
func narrow(m protoreflect.Message, prefix string, reader column) {
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		path := prefix + field.JSONName()
		visible := readers[path]&reader != 0
		if !visible && field.Message() != nil && !field.IsList() {
			narrow(value.Message(), path+".", reader)
			visible = proto.Size(value.Message().Interface()) > 0
		}
		if !visible {
			m.Clear(field)
		}
		return true
	})
}
