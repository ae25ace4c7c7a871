package users

import (
	"cmp"
	"fmt"
	"hash/fnv"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// Show returns a profile as an audience may see it, with all that follows from membership and from other profiles.
// A user who has no profile gets an empty one with their groups.
func (s *Service) Show(v *state.View, audience policy.Audience, id string) *gmsv1.User {
	return audience.Profile(s.complete(v, audience, id))
}

// complete is Show with every field.
func (s *Service) complete(v *state.View, audience policy.Audience, id string) *gmsv1.User {
	r := groups.ReaderFor(v, s.home, audience)
	shown := proto.CloneOf(cmp.Or(profiles.Find(v, id), &gmsv1.User{Id: id}))
	shown.Disablement, shown.WorkPending = policy.DisablementOf(shown), pendingWork.Get(v, id) != nil
	on, off := cmp.Or(shown.OnNetwork, &gmsv1.OnNetworkProfile{}), cmp.Or(shown.OffNetwork, &gmsv1.OffNetworkProfile{})
	shown.OnNetwork, shown.OffNetwork = on, off
	for g := range r.OfMember(id, "") {
		reference := &gmsv1.GroupReference{Id: g.GetId(), Server: s.server}
		on.Groups = append(on.Groups, reference)
		if !off.GetDisabled() && !g.GetOffNetwork().GetDisabled() {
			off.Groups = append(off.Groups, reference)
		}
	}
	for i, target := range shown.GetPrivateCalls().GetTargets() {
		shown.PrivateCalls.Targets[i] = privateCallTarget(r, target.GetId())
	}
	if shown.GetEtag() != "" {
		shown.Etag += "." + derivedDigest(shown)
	}
	return shown
}

func privateCallTarget(r groups.Reader, id string) *gmsv1.PrivateCallTarget {
	off := r.Profile(id).GetOffNetwork()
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
	if shown.GetWorkPending() {
		fmt.Fprintln(digest, "pending")
	}
	return fmt.Sprintf("%016X", digest.Sum64())
}
