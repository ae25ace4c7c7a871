package users

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"math"
	"regexp"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/users/policies"
)

const (
	maxAliases = 32
	maxTargets = 1000
	// They are all made in one commit, with an event for each.
	maxImplicitAffiliations = 16
	maxProfileBytes         = 256 << 10
	userInfoIDBytes         = 6
)

var userInfoIDPattern = regexp.MustCompile(`^[[:xdigit:]]{12}$`)

// checker puts a profile into canonical form, and gathers all that is wrong with it.
type checker struct {
	fields.Rules
	view   *state.View
	reader groups.Reader
	home   string
}

func (s *Service) newChecker(c *groups.Change, caller policy.Caller, bad *apierror.List) checker {
	return checker{fields.Rules{List: bad}, c.Tx.View, groups.NewReader(c.Tx.View, s.home, caller), s.home}
}

func (k checker) profile(old, p *gmsv1.User) {
	k.AtMost("profileIndex", p.GetProfileIndex(), math.MaxUint8)
	k.AtMost("priority", p.GetPriority(), math.MaxUint8)
	k.AtMost("groupCalls.maxSimultaneousCalls", p.GetGroupCalls().GetMaxSimultaneousCalls(), math.MaxUint16)
	k.AtMost("groupCalls.maxCreatedGroups", p.GetGroupCalls().GetMaxCreatedGroups(), math.MaxUint16)
	k.Text("profileName", p.GetProfileName())
	k.Text("participantType", p.GetParticipantType())
	k.Text("organization", p.GetOrganization())
	if k.fits("aliases", len(p.GetAliases()), maxAliases) {
		k.Labels("aliases", p.GetAliases())
	}
	k.targets(p.GetPrivateCalls().GetTargets())

	emergency := p.GetEmergency()
	k.destination("emergency.groupCallDestination", emergency.GetGroupCallDestination(), toGroup)
	k.destination("emergency.imminentPerilDestination", emergency.GetImminentPerilDestination(), toGroup)
	k.destination("emergency.privateCallDestination", emergency.GetPrivateCallDestination(), toUser)
	k.destination("emergency.alertDestination", emergency.GetAlertDestination(), toGroup|toUser)

	if p.GetOnNetwork() != nil {
		k.onNetwork(p.GetOnNetwork())
	}
	p.OffNetwork = cmp.Or(p.OffNetwork, &gmsv1.OffNetworkProfile{})
	k.offNetwork(p.GetOffNetwork())
	k.userInfoID(old, p)

	if size := proto.Size(fields.Only(writable, p)); size > maxProfileBytes {
		k.AddReason("user", reason.LimitExceeded, "the profile takes %d bytes, and the limit is %d KiB", size, maxProfileBytes>>10)
	}
}

func (k checker) fits(field string, entries, most int) bool {
	if entries > most {
		k.AddReason(field, reason.LimitExceeded, "has %d entries, and the limit is %d", entries, most)
	}
	return entries <= most
}

func (k checker) ids(field string, typed []string, most int) []string {
	if !k.fits(field, len(typed), most) {
		return nil
	}
	return groups.ParseIDs(k.List, field, typed, k.home)
}

func (k checker) optionalID(field, typed string) string {
	id, err := mcpttid.Parse(typed, k.home)
	if err != nil && typed != "" {
		k.Add(field, "%v", err)
	}
	return id
}

// targets keeps only the IDs. Identifiers that are sent back as they were read are dropped, and others refused,
// since whoever wrote them believes that a radio will get them.
func (k checker) targets(targets []*gmsv1.PrivateCallTarget) {
	const field = "privateCalls.targets"
	typed := make([]string, len(targets))
	for i, target := range targets {
		typed[i] = target.GetId()
	}
	differs := func(given, current string) bool { return given != "" && !strings.EqualFold(given, current) }
	for i, id := range k.ids(field, typed, maxTargets) {
		given, current := targets[i], privateCallTarget(k.reader, id)
		isEdited := differs(given.GetUserInfoId(), current.GetUserInfoId()) ||
			differs(given.GetDiscoveryGroupId(), current.GetDiscoveryGroupId())
		if id != "" && isEdited {
			k.Add(fmt.Sprintf("%s[%d]", field, i),
				"userInfoId and discoveryGroupId come from the profile of %s; set them there, and give only the ID here", id)
		}
		targets[i] = &gmsv1.PrivateCallTarget{Id: id}
	}
}

// reach is what a kind of call can be made to.
type reach int

const (
	toGroup reach = 1 << iota
	toUser
)

func (k checker) destination(field string, d *gmsv1.Destination, allowed reach) {
	if d == nil {
		return
	}
	switch mode := d.GetMode(); {
	case allowed&toGroup == 0 && (d.GetGroup() != "" || mode == gmsv1.Destination_SELECTED_GROUP):
		k.Add(field, "a private call goes to a user, not to a group")
	case allowed&toUser == 0 && (d.GetUser() != "" || mode == gmsv1.Destination_SELECTED_USER):
		k.Add(field, "a group call goes to a group, not to a user")
	case d.GetGroup() != "" && d.GetUser() != "":
		k.Add(field, "name a group or a user, not both")
	case mode == gmsv1.Destination_FIXED && d.GetGroup()+d.GetUser() == "":
		k.Add(field, "is FIXED, so it must name its group or user")
	}
	d.Group, d.User = k.optionalID(field+".group", d.GetGroup()), k.optionalID(field+".user", d.GetUser())
}

func (k checker) onNetwork(on *gmsv1.OnNetworkProfile) {
	k.AtMost("onNetwork.maxAffiliations", on.GetMaxAffiliations(), math.MaxUint16)
	k.AtMost("onNetwork.maxSimultaneousTransmissions", on.GetMaxSimultaneousTransmissions(), math.MaxUint16)
	on.PresenceTargets = k.ids("onNetwork.presenceTargets", on.GetPresenceTargets(), maxTargets)
	on.RemoteSelectionTargets = k.ids("onNetwork.remoteSelectionTargets", on.GetRemoteSelectionTargets(), maxTargets)
	on.ImplicitAffiliations = k.ids("onNetwork.implicitAffiliations", on.GetImplicitAffiliations(), maxImplicitAffiliations)
	if n, n2 := len(on.GetImplicitAffiliations()), int(on.GetMaxAffiliations()); n2 != 0 && n > n2 {
		k.Add("onNetwork.implicitAffiliations", "names %d groups, and onNetwork.maxAffiliations (N2) is %d", n, n2)
	}
}

func (k checker) offNetwork(off *gmsv1.OffNetworkProfile) {
	off.DiscoveryGroupId = k.Hex24("offNetwork.discoveryGroupId", off.GetDiscoveryGroupId())
	if source := off.GetSourceIpv4Address(); strings.Contains(source, ":") {
		k.Add("offNetwork.sourceIpv4Address", "%s is not an IPv4 address, such as 192.0.2.7", apierror.Quote(source))
	} else {
		off.SourceIpv4Address = k.HostAddress("offNetwork.sourceIpv4Address", source)
	}
	if policy := off.GetPolicy(); policy != "" && policies.Find(k.view, policy) == nil {
		k.AddReason("offNetwork.policy", reason.PolicyNotFound, "there is no policy %s; apply it first", apierror.Quote(policy))
	}
}

// userInfoID keeps the one that a user has unless the edit gives another, since other radios hold it.
func (k checker) userInfoID(old, p *gmsv1.User) {
	const field = "offNetwork.userInfoId"
	given := cmp.Or(p.GetOffNetwork().GetUserInfoId(), old.GetOffNetwork().GetUserInfoId(), k.freeUserInfoID())
	p.OffNetwork.UserInfoId = strings.ToUpper(given)
	if holder := profiles.WithUserInfoID(k.view, p.GetOffNetwork().GetUserInfoId()); !userInfoIDPattern.MatchString(given) {
		k.Add(field, "%s is not twelve hex digits, such as 0000A1B2C3D4", apierror.Quote(given))
	} else if holder != "" && holder != p.GetId() {
		if k.reader.Profile(holder) == nil {
			holder = "another user"
		}
		k.AddReason(field, reason.UserInfoIDTaken, "%s belongs to %s; choose another, or leave it out to have one generated", given, holder)
	}
}

func (k checker) freeUserInfoID() string {
	for random := make([]byte, userInfoIDBytes); ; {
		rand.Read(random)
		if id := fmt.Sprintf("%X", random); profiles.WithUserInfoID(k.view, id) == "" {
			return id
		}
	}
}
