package regroup

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/groups"
)

// maxInheritedCodecs keeps what is inherited far below the limit of a group's settings.
const maxInheritedCodecs = 32

// rule decides a setting in which groups differ. Each rule favours being heard.
type rule struct {
	// outcome completes a warning.
	outcome string
	// choose returns a group that has the value to take. It may be a new one.
	choose func(setting fields.Field, groups []*gmsv1.Group) *gmsv1.Group
}

var (
	longest       = rule{"the longest applies", highest}
	unlimitedWins = rule{"the longest applies, or no limit if one has none", unsetOrHighest}
	onIfAny       = rule{"it is on", highest}
	offIfAny      = rule{"it is off", lowest}
	mostUrgent    = rule{"the highest priority applies", lowest}
)

// inherited has the settings that a temporary group takes from other groups, with a dispatcher's word for each.
var inherited = map[string]struct {
	name string
	rule
}{
	"owner":                                   {"owner", rule{"the temporary group has none", agreed}},
	"preferredVoiceCodecs":                    {"codecs", rule{"only those that all have are kept", commonCodecs}},
	"onNetwork.callModel":                     {"call model", rule{"it is PREARRANGED, so that members are invited", lowest}},
	"onNetwork.emergencyCancelTimeout":        {"emergency timeout", longest},
	"onNetwork.imminentPerilCancelTimeout":    {"imminent peril timeout", longest},
	"onNetwork.hangTimer":                     {"hang timer", longest},
	"onNetwork.maxCallDuration":               {"maximum call duration", unlimitedWins},
	"onNetwork.acknowledgementTimeout":        {"acknowledgement timeout", longest},
	"onNetwork.allowMemberList":               {"the right to list members", offIfAny},
	"onNetwork.allowAffiliationList":          {"the right to list affiliations", offIfAny},
	"onNetwork.canPreempt":                    {"pre-empting other calls", onIfAny},
	"onNetwork.preemptible":                   {"being pre-empted", offIfAny},
	"onNetwork.audioCutIn":                    {"audio cut-in", offIfAny},
	"offNetwork.ipVersion":                    {"IP version", rule{"it is IPV4", lowest}},
	"offNetwork.relayServiceCode":             {"relay service code", rule{"the first applies", firstSet}},
	"offNetwork.pkmfAddress":                  {"PKMF address", rule{"the temporary group has none", agreed}},
	"offNetwork.emergencyCancelTimeout":       {"off-network emergency timeout", longest},
	"offNetwork.imminentPerilCancelTimeout":   {"off-network imminent peril timeout", longest},
	"offNetwork.hangTimer":                    {"off-network hang timer", longest},
	"offNetwork.maxCallDuration":              {"off-network maximum call duration", unlimitedWins},
	"offNetwork.pppp.signalling":              {"packet priority", mostUrgent},
	"offNetwork.pppp.media":                   {"packet priority", mostUrgent},
	"offNetwork.pppp.emergencySignalling":     {"packet priority", mostUrgent},
	"offNetwork.pppp.emergencyMedia":          {"packet priority", mostUrgent},
	"offNetwork.pppp.imminentPerilSignalling": {"packet priority", mostUrgent},
	"offNetwork.pppp.imminentPerilMedia":      {"packet priority", mostUrgent},
}

var groupSettings = fields.Writable(&gmsv1.Group{})

// inherit gives g the settings of some groups, but for those that are decided already.
// It returns a warning for each in which they differ.
func inherit(g *gmsv1.Group, from []*gmsv1.Group, isDecided func(path string) bool) (warnings []string) {
	usedOffNetwork := slices.DeleteFunc(slices.Clone(from), func(g *gmsv1.Group) bool { return g.GetOffNetwork().GetDisabled() })
	for _, setting := range groupSettings {
		path, sources := setting.JSONPath, from
		if strings.HasPrefix(path, "offNetwork.") {
			sources = usedOffNetwork
		}
		r, isInherited := inherited[path]
		if !isInherited || len(sources) == 0 || isDecided(path) {
			continue
		}
		fields.Set{setting}.Copy(g, r.choose(setting, sources))
		if differ(setting, sources) {
			warnings = append(warnings, fmt.Sprintf("The groups differ in %s (%s): %s.", r.name, path, r.outcome))
		}
	}
	return warnings
}

// differ compares texts without case, as owners are.
func differ(setting fields.Field, groups []*gmsv1.Group) bool {
	return slices.ContainsFunc(groups[1:], func(g *gmsv1.Group) bool {
		if text, isText := setting.Value(g).Interface().(string); isText {
			return !strings.EqualFold(text, setting.Value(groups[0]).String())
		}
		return !setting.Equal(g, groups[0])
	})
}

// bySize orders groups by a flag, a number, an enum or a duration. One that is not set counts as zero.
func bySize(setting fields.Field) func(a, b *gmsv1.Group) int {
	size := func(g *gmsv1.Group) int64 {
		if !setting.IsSet(g) {
			return 0
		}
		switch value := setting.Value(g).Interface().(type) {
		case uint32:
			return int64(value)
		case protoreflect.EnumNumber:
			return int64(value)
		case protoreflect.Message:
			return int64(value.Interface().(*durationpb.Duration).AsDuration())
		}
		return 1
	}
	return func(a, b *gmsv1.Group) int { return cmp.Compare(size(a), size(b)) }
}

func highest(setting fields.Field, groups []*gmsv1.Group) *gmsv1.Group {
	return slices.MaxFunc(groups, bySize(setting))
}

func lowest(setting fields.Field, groups []*gmsv1.Group) *gmsv1.Group {
	return slices.MinFunc(groups, bySize(setting))
}

func whereSet(setting fields.Field, groups []*gmsv1.Group) []*gmsv1.Group {
	return slices.DeleteFunc(slices.Clone(groups), func(g *gmsv1.Group) bool { return !setting.IsSet(g) })
}

func unsetOrHighest(setting fields.Field, groups []*gmsv1.Group) *gmsv1.Group {
	if len(whereSet(setting, groups)) < len(groups) {
		return &gmsv1.Group{}
	}
	return highest(setting, groups)
}

func firstSet(setting fields.Field, groups []*gmsv1.Group) *gmsv1.Group {
	return cmp.Or(cmp.Or(whereSet(setting, groups)...), &gmsv1.Group{})
}

func agreed(setting fields.Field, groups []*gmsv1.Group) *gmsv1.Group {
	if set := whereSet(setting, groups); len(set) > 0 && !differ(setting, set) {
		return set[0]
	}
	return &gmsv1.Group{}
}

// commonCodecs keeps the order of the first group. A group that prefers none accepts any.
func commonCodecs(setting fields.Field, groups []*gmsv1.Group) *gmsv1.Group {
	codecs := firstSet(setting, groups).GetPreferredVoiceCodecs()
	codecs = slices.Clone(codecs[:min(len(codecs), maxInheritedCodecs)])
	for _, g := range whereSet(setting, groups) {
		codecs = slices.DeleteFunc(codecs, func(codec string) bool { return !hasCodec(g, codec) })
	}
	return &gmsv1.Group{PreferredVoiceCodecs: codecs}
}

func hasCodec(g *gmsv1.Group, codec string) bool {
	return slices.ContainsFunc(g.GetPreferredVoiceCodecs(), func(own string) bool { return strings.EqualFold(own, codec) })
}

// welcome fits a temporary group whose settings are decided to groups of ours that join it. Calls stay as they are,
// so it only warns of those. But a list that a newcomer hides from its members must not show through the temporary group.
func welcome(c *groups.Change, id string, newcomers []*gmsv1.Group) {
	for _, newcomer := range newcomers {
		g := c.Edit(id).GetSettings()
		c.Warn(id, mismatches(g, newcomer)...)
		on := g.GetOnNetwork()
		on.AllowMemberList = on.GetAllowMemberList() && newcomer.GetOnNetwork().GetAllowMemberList()
		on.AllowAffiliationList = on.GetAllowAffiliationList() && newcomer.GetOnNetwork().GetAllowAffiliationList()
	}
}

// mismatches returns a warning for each setting of a temporary group that may keep a newcomer's radios from being heard.
func mismatches(g, newcomer *gmsv1.Group) (warnings []string) {
	warn := func(format string, args ...any) {
		warnings = append(warnings, newcomer.GetId()+" "+fmt.Sprintf(format, args...))
	}
	codecs, hasOne := g.GetPreferredVoiceCodecs(), func(codec string) bool { return hasCodec(newcomer, codec) }
	if len(codecs) > 0 && len(newcomer.GetPreferredVoiceCodecs()) > 0 && !slices.ContainsFunc(codecs, hasOne) {
		warn("has none of the temporary group's codecs.")
	}
	if own, model := newcomer.GetOnNetwork().GetCallModel(), g.GetOnNetwork().GetCallModel(); own != model {
		warn("has the call model %s, and the temporary group has %s.", own, model)
	}
	switch own, off := newcomer.GetOffNetwork(), g.GetOffNetwork(); {
	case own.GetDisabled():
	case off.GetDisabled():
		warn("is used off-network, and the temporary group is not.")
	case own.GetIpVersion() != off.GetIpVersion():
		warn("uses %s off-network, and the temporary group uses %s.", own.GetIpVersion(), off.GetIpVersion())
	}
	return warnings
}
