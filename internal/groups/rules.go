package groups

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups/roster"
)

var (
	writable = fields.Writable(&gmsv1.Group{})
	// A media subtype name (RFC 6838 clause 4.2).
	codecPattern = regexp.MustCompile(`^[[:alnum:]][\w!#$&^.+-]{0,126}$`)
)

// checker puts a group into canonical form, fills in its defaults, and gathers all that is wrong with it.
type checker struct {
	fields.Rules
	home string
}

func newChecker(home string) checker { return checkerWith(new(apierror.List), home) }

func checkerWith(bad *apierror.List, home string) checker {
	return checker{fields.Rules{List: bad}, home}
}

func (k checker) settings(g *gmsv1.Group) {
	k.Text("displayName", g.GetDisplayName())
	k.Text("owner", g.GetOwner())
	k.Text("description", g.GetDescription())
	k.labels("tags", g.GetTags())
	k.AtMost("priority", g.GetPriority(), math.MaxUint8)
	k.AtMost("securityLevel", g.GetSecurityLevel(), math.MaxUint8)
	k.AtMost("groupHierarchyLevel", g.GetGroupHierarchyLevel(), math.MaxUint16)
	k.AtMost("userHierarchyLevel", g.GetUserHierarchyLevel(), math.MaxUint16)
	k.key("mediaKey", g.GetMediaKey())
	g.Aliases = ParseIDs(k.List, "aliases", g.GetAliases(), k.home)
	g.PreferredVoiceCodecs = parseEach(k.List, "preferredVoiceCodecs", g.GetPreferredVoiceCodecs(), parseCodec)
	k.sharing(g)
	k.extensions(g)
	g.ProtectMedia = cmp.Or(g.ProtectMedia, new(true))
	g.ProtectFloorControl = cmp.Or(g.ProtectFloorControl, new(true))
	g.OnNetwork = cmp.Or(g.OnNetwork, &gmsv1.OnNetwork{})
	k.onNetwork(g.GetOnNetwork())
	g.OffNetwork = cmp.Or(g.OffNetwork, &gmsv1.OffNetwork{})
	k.offNetwork(g.GetOffNetwork())
	if size := configuredSize(g, maxSettingsBytes); size > maxSettingsBytes {
		k.AddReason("group", reason.LimitExceeded,
			"its settings, less members, take %d bytes, and the limit is %d KiB", size, maxSettingsBytes>>10)
	}
}

// configured returns what callers wrote of g. Only that counts towards a limit, so no mark can break one.
func configured(g *gmsv1.Group) *gmsv1.Group { return fields.Only(writable, g) }

// configuredSize returns the size of what callers wrote of g or, where all of g is within a limit, of that.
func configuredSize(g *gmsv1.Group, limit int) int {
	if size := proto.Size(g); size <= limit {
		return size
	}
	return proto.Size(configured(g))
}

func (k checker) labels(field string, labels []string) {
	if len(labels) > maxLabels {
		k.AddReason(field, reason.LimitExceeded, "has %d entries, and the limit is %d", len(labels), maxLabels)
		return
	}
	k.Labels(field, labels)
}

func parseCodec(name string) (string, error) {
	if !codecPattern.MatchString(name) {
		return "", fmt.Errorf("%s is not an RTP payload name, such as AMR-WB", apierror.Quote(name))
	}
	return name, nil
}

func (k checker) sharing(g *gmsv1.Group) {
	g.SharedWith = parseEach(k.List, "sharedWith", g.GetSharedWith(), mcpttid.ParseDomain)
	k.labels("sharedWithOwners", g.GetSharedWithOwners())
	switch {
	case g.GetTemporary() != nil && len(g.GetSharedWithOwners()) > 0:
		k.Add("sharedWithOwners", "a temporary group cannot be regrouped, so it cannot be shared")
	case len(g.GetSharedWith()) == 0:
	case g.GetTemporary() != nil:
		k.Add("sharedWith", "a temporary group cannot be regrouped, so it cannot be shared")
	case slices.Contains(g.GetSharedWith(), k.home):
		k.Add("sharedWith", "%s is our own domain; list partners' domains", k.home)
	case g.GetId() != "" && mcpttid.Domain(g.GetId()) != k.home:
		k.Add("sharedWith", "partners find a group by the domain in its ID, so only one in %s can be shared", k.home)
	}
}

func (k checker) onNetwork(on *gmsv1.OnNetwork) {
	on.CallModel = cmp.Or(on.GetCallModel(), gmsv1.OnNetwork_PREARRANGED)
	on.AcknowledgementTimeoutAction = cmp.Or(on.GetAcknowledgementTimeoutAction(), gmsv1.OnNetwork_PROCEED)
	k.timers("onNetwork.", on)
	k.duration("onNetwork.", "acknowledgementTimeout", on.GetAcknowledgementTimeout())
	k.AtMost("onNetwork.maxMembers", on.GetMaxMembers(), MaxMembers)
	k.AtMost("onNetwork.minAcknowledgements", on.GetMinAcknowledgements(), cmp.Or(on.GetMaxMembers(), MaxMembers))
	k.key("onNetwork.floorControlKey", on.GetFloorControlKey())

	corners := on.GetAcknowledgementArea().GetCorners()
	if len(corners) == 0 {
		on.AcknowledgementArea = nil
	} else if len(corners) < 3 || len(corners) > 15 {
		k.Add("onNetwork.acknowledgementArea.corners", "a polygon has 3 to 15 corners, not %d", len(corners))
	}
	k.Corners("onNetwork.acknowledgementArea.corners", corners)
}

func (k checker) offNetwork(off *gmsv1.OffNetwork) {
	k.timers("offNetwork.", off)
	off.Layer2GroupId = k.Hex24("offNetwork.layer2GroupId", off.GetLayer2GroupId())
	off.RelayServiceCode = k.Hex24("offNetwork.relayServiceCode", off.GetRelayServiceCode())
	off.PkmfAddress = k.HostAddress("offNetwork.pkmfAddress", off.GetPkmfAddress())
	if off.GetMulticastAddress() != "" {
		k.multicastAddress(off)
	}
	off.IpVersion = cmp.Or(off.GetIpVersion(), gmsv1.OffNetwork_IPV4)
	if off.GetDisabled() && off.GetLayer2GroupId()+off.GetMulticastAddress() != "" {
		k.Add("offNetwork.disabled", "a group that is not used off-network has no layer2GroupId or multicastAddress")
	}

	off.Pppp = cmp.Or(off.Pppp, &gmsv1.PacketPriorities{})
	for i, p := range []struct {
		name  string
		value *uint32
	}{ // In the order of their defaults, from 1.
		{"emergencySignalling", &off.Pppp.EmergencySignalling},
		{"emergencyMedia", &off.Pppp.EmergencyMedia},
		{"imminentPerilSignalling", &off.Pppp.ImminentPerilSignalling},
		{"imminentPerilMedia", &off.Pppp.ImminentPerilMedia},
		{"signalling", &off.Pppp.Signalling},
		{"media", &off.Pppp.Media},
	} {
		*p.value = cmp.Or(*p.value, uint32(i+1))
		if *p.value > 8 {
			k.Add("offNetwork.pppp."+p.name, "must be 1 (highest) to 8, not %d", *p.value)
		}
	}
}

func (k checker) multicastAddress(off *gmsv1.OffNetwork) {
	const field = "offNetwork.multicastAddress"
	address, err := netip.ParseAddr(off.GetMulticastAddress())
	if err != nil || !address.IsMulticast() || address.Is4In6() || address.Zone() != "" {
		k.Add(field, "%s is not a multicast address, such as 239.1.2.3 or ff15::1", apierror.Quote(off.GetMulticastAddress()))
		return
	}
	version := gmsv1.OffNetwork_IPV4
	if address.Is6() {
		version = gmsv1.OffNetwork_IPV6
	}
	off.MulticastAddress, off.IpVersion = address.String(), cmp.Or(off.GetIpVersion(), version)
	if off.GetIpVersion() != version {
		k.Add(field, "%s is an %s address, but offNetwork.ipVersion is %s", address, version, off.GetIpVersion())
	}
}

// timers checks the four that tables A.4-2 and A.4-3 have in common.
func (k checker) timers(prefix string, t interface {
	GetEmergencyCancelTimeout() *durationpb.Duration
	GetImminentPerilCancelTimeout() *durationpb.Duration
	GetHangTimer() *durationpb.Duration
	GetMaxCallDuration() *durationpb.Duration
},
) {
	k.duration(prefix, "emergencyCancelTimeout", t.GetEmergencyCancelTimeout())
	k.duration(prefix, "imminentPerilCancelTimeout", t.GetImminentPerilCancelTimeout())
	k.duration(prefix, "hangTimer", t.GetHangTimer())
	k.duration(prefix, "maxCallDuration", t.GetMaxCallDuration())
}

// members returns canonical copies of the members in a request.
func (k checker) members(given []*gmsv1.Member) []*gmsv1.Member {
	if !k.count(len(given)) {
		return nil
	}
	members := make([]*gmsv1.Member, len(given))
	places := make(map[string]int, len(given))
	for i, m := range given {
		id, err := mcpttid.Parse(m.GetId(), k.home)
		if first, repeated := places[id]; err != nil {
			k.Add(fmt.Sprintf("members[%d].id", i), "%v", err)
		} else if repeated {
			k.Add(fmt.Sprintf("members[%d].id", i), "%s repeats members[%d]", id, first)
		} else {
			places[id] = i
		}
		// The names of a member's fields take more memory than the member, so they are made only for a refusal.
		if trial := newChecker(k.home); !trial.member("", m) {
			k.member(fmt.Sprintf("members[%d].", i), m)
		}
		members[i] = proto.CloneOf(cmp.Or(m, &gmsv1.Member{}))
		members[i].Id, members[i].Affiliated, members[i].Guest = id, false, false
		members[i].Disabled, members[i].ProfileName = false, ""
	}
	return members
}

// member checks one member's settings, and reports whether k has found nothing wrong.
func (k checker) member(prefix string, m *gmsv1.Member) bool {
	k.Text(prefix+"displayName", m.GetDisplayName())
	k.Text(prefix+"participantType", m.GetParticipantType())
	k.AtMost(prefix+"priority", m.GetPriority(), math.MaxUint8)
	k.memberExtensions(prefix, m)
	return k.IsEmpty()
}

func (k checker) count(members int) bool {
	if members > MaxMembers {
		k.AddReason("members", reason.LimitExceeded, "the group would have %d members, and the limit is 10,000", members)
	}
	return members <= MaxMembers
}

// whole checks the rules that span settings and members.
func (k checker) whole(g *gmsv1.Group, members roster.Roster) {
	if n11 := int(g.GetOnNetwork().GetMaxMembers()); k.count(members.Len()) && n11 != 0 && members.Len() > n11 {
		k.AddReason("members", reason.LimitExceeded,
			"the group would have %d members, and its onNetwork.maxMembers (N11) is %d", members.Len(), n11)
	}
	if size := configuredSize(g, maxGroupBytes-members.Size()) + members.Size(); size > maxGroupBytes {
		k.AddReason("members", reason.LimitExceeded, "the group would take %d bytes, and the limit is 1 MiB", size)
	}
}

func (k checker) key(field string, key []byte) {
	if len(key) > maxKeyBytes {
		k.AddReason(field, reason.LimitExceeded, "has %d bytes, and the limit is %d KiB", len(key), maxKeyBytes>>10)
	}
}

func (k checker) duration(prefix, field string, d *durationpb.Duration) {
	if d != nil && (!d.IsValid() || d.AsDuration() < 0 || d.AsDuration() > Year) {
		k.Add(prefix+field, `must be from zero to one year, such as "30s"`)
	}
}

// Year bounds timers and the ttl.
const Year = 366 * 24 * time.Hour

// ParseIDs returns the canonical form of each ID in a request field, and records those that are bad or repeated.
func ParseIDs(bad *apierror.List, field string, typed []string, home string) []string {
	return parseEach(bad, field, typed, func(id string) (string, error) { return mcpttid.Parse(id, home) })
}

func parseEach(bad *apierror.List, field string, typed []string, parse func(string) (string, error)) []string {
	if len(typed) > MaxMembers {
		bad.AddReason(field, reason.LimitExceeded, "has %d entries, and the limit is 10,000", len(typed))
		return nil
	}
	parsed := slices.Clone(typed)
	places := make(map[string]int, len(typed))
	for i := range parsed {
		var err error
		parsed[i], err = parse(typed[i])
		if first, repeated := places[parsed[i]]; err != nil {
			bad.Add(fmt.Sprintf("%s[%d]", field, i), "%v", err)
		} else if repeated {
			bad.Add(fmt.Sprintf("%s[%d]", field, i), "%s repeats %s[%d]", parsed[i], field, first)
		} else {
			places[parsed[i]] = i
		}
	}
	return parsed
}
