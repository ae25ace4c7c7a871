package groupxml

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/fields"
)

// settings has the children of list-service that hold one field each, in the order in which they are written.
// A row is all that a new one needs: reading, writing, its schema type and FieldsOf follow from it.
var settings = []setting{
	bind("owner", "owner", plainText),
	bind("level-within-group-hierarchy", "groupHierarchyLevel", wholeNumber),
	bind("level-within-user-hierarchy", "userHierarchyLevel", wholeNumber),
	bind("protect-media", "protectMedia", protection),
	bind("protect-floor-control-signalling", "protectFloorControl", protection),
	bind("on-network-group-priority", "priority", wholeNumber),
	bind("on-network-invite-members", "onNetwork.callModel", choice("true", "false")),
	bind("on-network-max-participant-count", "onNetwork.maxMembers", limit),
	bind("on-network-in-progress-emergency-state-cancellation-timeout", "onNetwork.emergencyCancelTimeout", timer),
	bind("on-network-in-progress-imminent-peril-state-cancellation-timeout", "onNetwork.imminentPerilCancelTimeout", timer),
	bind("on-network-hang-timer", "onNetwork.hangTimer", timer),
	orNoLimit(bind("on-network-maximum-duration", "onNetwork.maxCallDuration", timer)),
	bind("on-network-minimum-number-to-start", "onNetwork.minAcknowledgements", wholeNumber),
	bind("on-network-timeout-for-acknowledgement-of-required-members", "onNetwork.acknowledgementTimeout", timer),
	bind("on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members",
		"onNetwork.acknowledgementTimeoutAction", choice("proceed", "abandon")),
	bind("mcptt-on-network-audio-cut-in", "onNetwork.audioCutIn", flag),

	bind("off-network-ProSe-layer-2-group-id", "offNetwork.layer2GroupId", plainText),
	bind("off-network-IP-multicast-address", "offNetwork.multicastAddress", plainText),
	bind("off-network-PDN-type", "offNetwork.ipVersion", choice("IPv4", "IPv6")),
	bind("off-network-ProSe-relay-service-code", "offNetwork.relayServiceCode", plainText),
	bind("off-network-in-progress-emergency-state-cancellation-timeout", "offNetwork.emergencyCancelTimeout", timer),
	bind("off-network-in-progress-imminent-peril-state-cancellation-timeout", "offNetwork.imminentPerilCancelTimeout", timer),
	bind("off-network-hang-timer", "offNetwork.hangTimer", timer),
	bind("off-network-maximum-duration", "offNetwork.maxCallDuration", timer),
	bind("off-network-ProSe-signalling-PPPP", "offNetwork.pppp.signalling", packetPriority),
	bind("off-network-ProSe-media-PPPP", "offNetwork.pppp.media", packetPriority),
	bind("off-network-ProSe-emergency-call-signalling-PPPP", "offNetwork.pppp.emergencySignalling", packetPriority),
	bind("off-network-ProSe-emergency-call-media-PPPP", "offNetwork.pppp.emergencyMedia", packetPriority),
	bind("off-network-ProSe-imminent-peril-call-signalling-PPPP", "offNetwork.pppp.imminentPerilSignalling", packetPriority),
	bind("off-network-ProSe-imminent-peril-call-media-PPPP", "offNetwork.pppp.imminentPerilMedia", packetPriority),
}

// rights has the actions that are fields, when a rule grants them to every member.
var rights = []setting{
	bind("allow-MCPTT-emergency-call", "allowEmergencyCall", flag),
	bind("allow-imminent-peril-call", "allowImminentPerilCall", flag),
	bind("allow-MCPTT-emergency-alert", "allowEmergencyAlert", flag),
	bind(MayListMembers, "onNetwork.allowMemberList", flag),
	bind(MayListAffiliations, "onNetwork.allowAffiliationList", flag),
}

// structureFields has the fields that come from the structure of a document, and not from the text of one element.
var structureFields = []string{
	"display_name", "members", "preferred_voice_codecs", "xml_extensions", "on_network.disabled", "off_network.disabled",
}

// FieldsOf returns the update-mask paths that a parsed document decides. The rest of a group has no element.
// The document of an on-network group has no off-network settings, so it leaves the stored ones alone.
func FieldsOf(parsed *gmsv1.Group) []string {
	paths := slices.Clone(structureFields)
	for _, s := range slices.Concat(settings, rights) {
		if !s.offNetwork || !parsed.GetOffNetwork().GetDisabled() {
			paths = append(paths, s.maskPath)
		}
	}
	return paths
}

// setting is an element of TS 24.481 that holds one field as text.
type setting struct {
	name, maskPath string
	// typeName is its entry of valueTypes, for an element that the schemas do not declare.
	typeName string
	// get returns "" to leave the element out.
	get func(*gmsv1.Group) string
	// set takes a valid value in canonical form.
	set func(g *gmsv1.Group, text string) error
	// notForRadios leaves the element out of a user's document, where it would otherwise show a zero value.
	notForRadios bool
	offNetwork   bool
}

var settingsByName = func() map[string]setting {
	byName := map[string]setting{}
	for _, s := range settings {
		byName[s.name] = s
	}
	return byName
}()

var groupFields = fields.Writable(&gmsv1.Group{})

func bind(name, jsonPath string, c conversion) setting {
	field := groupFields.Where(func(f fields.Field) bool { return f.JSONPath == jsonPath })[0]
	var steps []string
	for _, step := range field.Steps {
		steps = append(steps, string(step.Name()))
	}
	descriptor := field.Descriptor()
	isOptional := descriptor.HasPresence()
	return setting{
		name:         name,
		maskPath:     strings.Join(steps, "."),
		typeName:     c.typeName,
		notForRadios: !radiosRead(field),
		offNetwork:   steps[0] == "off_network",
		get: func(g *gmsv1.Group) string {
			section := field.Section(g)
			if isOptional && !section.Has(descriptor) {
				return c.unset
			}
			return c.format(section.Get(descriptor))
		},
		set: func(g *gmsv1.Group, text string) error {
			value, err := c.parse(text)
			if err == nil {
				field.MutableSection(g).Set(descriptor, value)
			}
			return err
		},
	}
}

// radiosRead reports whether the UE column of TS 23.379 A.4 has a field. One that names no readers has those of its section.
func radiosRead(field fields.Field) bool {
	var readers string
	for _, step := range field.Steps {
		readers = cmp.Or(proto.GetExtension(step.Options(), gmsv1.E_Readers).(string), readers)
	}
	return slices.Contains(strings.Fields(readers), "user")
}

// noLimit stands for the maximum duration that a pre-arranged group must state, where it has none.
// It is beyond what a timer can be set to, so it reads back as none.
const noLimit = "P367D"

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
