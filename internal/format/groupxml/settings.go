package groupxml

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// setting is a child of list-service that holds one field as text.
type setting struct {
	name string
	// get returns "" to leave the element out.
	get func(*gmsv1.Group) string
	// set takes a valid value in canonical form, and a group that has every section.
	set func(g *gmsv1.Group, text string) error
	// notForRadios marks an element that a zero would not leave out, and that the UE column of TS 23.379 A.4 hides.
	notForRadios           bool
	isDuration, offNetwork bool
}

// noLimit stands for the maximum duration that a pre-arranged group must state, where it has none.
// It is beyond what a timer can be set to, so it reads back as none.
const noLimit = "P367D"

var settings = []setting{
	text("owner", func(g *gmsv1.Group) *string { return &g.Owner }),
	level("level-within-group-hierarchy", func(g *gmsv1.Group) **uint32 { return &g.GroupHierarchyLevel }),
	level("level-within-user-hierarchy", func(g *gmsv1.Group) **uint32 { return &g.UserHierarchyLevel }),
	protection("protect-media", func(g *gmsv1.Group) **bool { return &g.ProtectMedia }),
	protection("protect-floor-control-signalling", func(g *gmsv1.Group) **bool { return &g.ProtectFloorControl }),
	hidden(whole("on-network-group-priority", func(g *gmsv1.Group) *uint32 { return &g.Priority })),
	choice("on-network-invite-members", func(g *gmsv1.Group) *gmsv1.OnNetwork_CallModel { return &g.OnNetwork.CallModel }, "true", "false"),
	unlessZero(whole("on-network-max-participant-count", func(g *gmsv1.Group) *uint32 { return &g.OnNetwork.MaxMembers })),
	timer("on-network-in-progress-emergency-state-cancellation-timeout",
		func(g *gmsv1.Group) **durationpb.Duration { return &g.OnNetwork.EmergencyCancelTimeout }),
	timer("on-network-in-progress-imminent-peril-state-cancellation-timeout",
		func(g *gmsv1.Group) **durationpb.Duration { return &g.OnNetwork.ImminentPerilCancelTimeout }),
	timer("on-network-hang-timer", func(g *gmsv1.Group) **durationpb.Duration { return &g.OnNetwork.HangTimer }),
	hidden(orNoLimit(timer("on-network-maximum-duration",
		func(g *gmsv1.Group) **durationpb.Duration { return &g.OnNetwork.MaxCallDuration }))),
	hidden(whole("on-network-minimum-number-to-start", func(g *gmsv1.Group) *uint32 { return &g.OnNetwork.MinAcknowledgements })),
	timer("on-network-timeout-for-acknowledgement-of-required-members",
		func(g *gmsv1.Group) **durationpb.Duration { return &g.OnNetwork.AcknowledgementTimeout }),
	hidden(choice("on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members",
		func(g *gmsv1.Group) *gmsv1.OnNetwork_TimeoutAction { return &g.OnNetwork.AcknowledgementTimeoutAction }, "proceed", "abandon")),
	hidden(flag("mcptt-on-network-audio-cut-in", func(g *gmsv1.Group) *bool { return &g.OnNetwork.AudioCutIn })),

	text("off-network-ProSe-layer-2-group-id", func(g *gmsv1.Group) *string { return &g.OffNetwork.Layer2GroupId }),
	text("off-network-IP-multicast-address", func(g *gmsv1.Group) *string { return &g.OffNetwork.MulticastAddress }),
	choice("off-network-PDN-type", func(g *gmsv1.Group) *gmsv1.OffNetwork_IpVersion { return &g.OffNetwork.IpVersion }, "IPv4", "IPv6"),
	text("off-network-ProSe-relay-service-code", func(g *gmsv1.Group) *string { return &g.OffNetwork.RelayServiceCode }),
	timer("off-network-in-progress-emergency-state-cancellation-timeout",
		func(g *gmsv1.Group) **durationpb.Duration { return &g.OffNetwork.EmergencyCancelTimeout }),
	timer("off-network-in-progress-imminent-peril-state-cancellation-timeout",
		func(g *gmsv1.Group) **durationpb.Duration { return &g.OffNetwork.ImminentPerilCancelTimeout }),
	timer("off-network-hang-timer", func(g *gmsv1.Group) **durationpb.Duration { return &g.OffNetwork.HangTimer }),
	timer("off-network-maximum-duration", func(g *gmsv1.Group) **durationpb.Duration { return &g.OffNetwork.MaxCallDuration }),
	pppp("signalling", func(p *gmsv1.PacketPriorities) *uint32 { return &p.Signalling }),
	pppp("media", func(p *gmsv1.PacketPriorities) *uint32 { return &p.Media }),
	pppp("emergency-call-signalling", func(p *gmsv1.PacketPriorities) *uint32 { return &p.EmergencySignalling }),
	pppp("emergency-call-media", func(p *gmsv1.PacketPriorities) *uint32 { return &p.EmergencyMedia }),
	pppp("imminent-peril-call-signalling", func(p *gmsv1.PacketPriorities) *uint32 { return &p.ImminentPerilSignalling }),
	pppp("imminent-peril-call-media", func(p *gmsv1.PacketPriorities) *uint32 { return &p.ImminentPerilMedia }),
}

var settingsByName = func() map[string]setting {
	byName := map[string]setting{}
	for _, s := range settings {
		byName[s.name] = s
	}
	return byName
}()

// rights are the actions that are fields, when a rule grants them to every member.
var rights = []setting{
	flag("allow-MCPTT-emergency-call", func(g *gmsv1.Group) *bool { return &g.AllowEmergencyCall }),
	flag("allow-imminent-peril-call", func(g *gmsv1.Group) *bool { return &g.AllowImminentPerilCall }),
	flag("allow-MCPTT-emergency-alert", func(g *gmsv1.Group) *bool { return &g.AllowEmergencyAlert }),
	flag(MayListMembers, func(g *gmsv1.Group) *bool { return &g.OnNetwork.AllowMemberList }),
	flag(MayListAffiliations, func(g *gmsv1.Group) *bool { return &g.OnNetwork.AllowAffiliationList }),
}

// bind makes a setting of a field and its conversions.
func bind[T any](name string, field func(*gmsv1.Group) *T, format func(T) string, parse func(string) (T, error)) setting {
	return setting{
		name: name,
		get:  func(g *gmsv1.Group) string { return format(*field(g)) },
		set: func(g *gmsv1.Group, text string) (err error) {
			*field(g), err = parse(text)
			return err
		},
		offNetwork: strings.HasPrefix(name, "off-network-"),
	}
}

func text(name string, field func(*gmsv1.Group) *string) setting {
	return bind(name, field, func(s string) string { return s }, func(s string) (string, error) { return s, nil })
}

func flag(name string, field func(*gmsv1.Group) *bool) setting {
	return bind(name, field, strconv.FormatBool, strconv.ParseBool)
}

// protection is always written, since implementations differ on what its absence means.
func protection(name string, field func(*gmsv1.Group) **bool) setting {
	return bind(name, field,
		func(on *bool) string { return strconv.FormatBool(on == nil || *on) },
		func(s string) (*bool, error) { return new(s == "true"), nil })
}

func decimal(n uint32) string { return strconv.FormatUint(uint64(n), 10) }

func whole(name string, field func(*gmsv1.Group) *uint32) setting {
	return bind(name, field, decimal, func(s string) (uint32, error) { return number(s), nil })
}

func level(name string, field func(*gmsv1.Group) **uint32) setting {
	return bind(name, field, func(n *uint32) string {
		if n == nil {
			return ""
		}
		return decimal(*n)
	}, func(s string) (*uint32, error) { return new(number(s)), nil })
}

// choice is an enum whose values 1 and 2 have these words. Zero means the first.
func choice[T ~int32](name string, field func(*gmsv1.Group) *T, first, second string) setting {
	return bind(name, field, func(value T) string {
		if value == 2 {
			return second
		}
		return first
	}, func(s string) (T, error) {
		for i, word := range []string{first, second} {
			if strings.EqualFold(s, word) {
				return T(i + 1), nil
			}
		}
		return 0, fmt.Errorf("must be %s or %s", first, second)
	})
}

func timer(name string, field func(*gmsv1.Group) **durationpb.Duration) setting {
	s := bind(name, field, func(d *durationpb.Duration) string {
		if d == nil {
			return ""
		}
		return formatDuration(d)
	}, func(s string) (*durationpb.Duration, error) {
		if d := parseDuration(s); d != nil {
			return d, nil
		}
		return nil, errors.New("must be zero or more days, hours, minutes and seconds, such as PT30S")
	})
	s.isDuration = true
	return s
}

func pppp(traffic string, field func(*gmsv1.PacketPriorities) *uint32) setting {
	octets := []string{"", "01", "02", "03", "04", "05", "06", "07", "08"}
	return bind("off-network-ProSe-"+traffic+"-PPPP", func(g *gmsv1.Group) *uint32 { return field(g.OffNetwork.Pppp) },
		func(n uint32) string { return octets[min(n, 8)] },
		func(s string) (uint32, error) {
			if n, err := strconv.ParseUint(s, 16, 8); err == nil && 1 <= n && n <= 8 {
				return uint32(n), nil
			}
			return 0, errors.New("must be 01 (highest) to 08")
		})
}

func hidden(s setting) setting {
	s.notForRadios = true
	return s
}

func unlessZero(s setting) setting {
	get := s.get
	s.get = func(g *gmsv1.Group) string {
		if text := get(g); text != "0" {
			return text
		}
		return ""
	}
	return s
}

func orNoLimit(s setting) setting {
	get, set := s.get, s.set
	s.get = func(g *gmsv1.Group) string {
		if text := get(g); text != "" || g.GetOnNetwork().GetCallModel() == gmsv1.OnNetwork_CHAT {
			return text
		}
		return noLimit
	}
	s.set = func(g *gmsv1.Group, text string) error {
		if text == noLimit {
			return nil
		}
		return set(g, text)
	}
	return s
}
