package groups

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// The settings of a temporary group that cross from its primary to the partners. Each travels in the field
// of a Formation that has its name, and the off-network settings travel as a whole.
var (
	// mirroredAlways must be equal everywhere, and come from every primary.
	mirroredAlways = settingsAt(
		"displayName", "priority", "securityLevel", "protectMedia", "protectFloorControl", "onNetwork.disabled", "offNetwork")
	// mirroredCalls must be equal everywhere, but a primary on the first release does not send them.
	mirroredCalls = settingsAt(
		"preferredVoiceCodecs", "onNetwork.callModel", "onNetwork.audioCutIn",
		"allowEmergencyCall", "allowImminentPerilCall", "allowEmergencyAlert")
	// followed are taken whenever the primary changes them. In between, a partner may set its own.
	followed = settingsAt(
		"onNetwork.emergencyCancelTimeout", "onNetwork.imminentPerilCancelTimeout", "onNetwork.hangTimer",
		"onNetwork.maxCallDuration", "onNetwork.canPreempt", "onNetwork.preemptible")

	crossing = slices.Concat(mirroredAlways, mirroredCalls, followed)
)

// settingsAt returns the settings at these paths, or in these sections.
func settingsAt(paths ...string) fields.Set {
	return writable.Where(func(f fields.Field) bool {
		return slices.Contains(paths, f.JSONPath) || slices.Contains(paths, f.Steps[0].JSONName())
	})
}

// inFormation returns where a Formation has a setting.
func inFormation(setting fields.Field) fields.Field {
	declared := (&federationv1.Formation{}).ProtoReflect().Descriptor().Fields()
	if section := declared.ByName(setting.Steps[0].Name()); section != nil {
		return fields.Field{Steps: append([]protoreflect.FieldDescriptor{section}, setting.Steps[1:]...)}
	}
	return fields.Field{Steps: []protoreflect.FieldDescriptor{declared.ByName(setting.Descriptor().Name())}}
}

// IsFromFirstRelease reports whether a formation comes from a primary that has no LIVE_REGROUPS.
func IsFromFirstRelease(f *federationv1.Formation) bool {
	return f.GetCallModel() == gmsv1.OnNetwork_CALL_MODEL_UNSPECIFIED
}

// mirrored returns the settings that the primary of a formation decides.
func mirrored(f *federationv1.Formation) fields.Set {
	if IsFromFirstRelease(f) {
		return mirroredAlways
	}
	return slices.Concat(mirroredAlways, mirroredCalls)
}

// IsMirrored reports whether the primary of a formation decides the setting at a path.
func IsMirrored(f *federationv1.Formation, path string) bool { return mirrored(f).Has(path) }

// SettingsIn returns a group with the settings that a formation carries. They have not been checked.
func SettingsIn(f *federationv1.Formation) *gmsv1.Group {
	g := &gmsv1.Group{Id: f.GetId(), ProtectMedia: new(false), ProtectFloorControl: new(false)}
	f = proto.CloneOf(f)
	for _, setting := range crossing {
		if carried := inFormation(setting); carried.IsSet(f) {
			setting.MutableSection(g).Set(setting.Descriptor(), carried.Value(f))
		}
	}
	return g
}

// FormationFor returns a temporary group of ours as a partner hears of it, less the remaining time.
// Nothing else of a temporary group leaves this system, so no user and no key can.
func FormationFor(v *state.View, temporary *records.Group, partner string) *federationv1.Formation {
	g, regrouping := fields.ShallowCopy(temporary.GetSettings()), temporary.GetRegrouping()
	g.OffNetwork = policy.Usable(g.GetOffNetwork())
	f := &federationv1.Formation{
		Formation:   temporary.GetFormation(),
		Id:          g.GetId(),
		OffNetwork:  &gmsv1.OffNetwork{State: g.GetOffNetwork().GetState()},
		Extension:   regrouping.GetExtension(),
		Additions:   map[string]string{},
		CallOngoing: g.GetCallOngoing() && g.GetTemporary().GetExpireTime() != nil,
		Emergency:   ownEmergency(temporary, Primary(temporary), finderIn(v)).GetState(),
	}
	for _, setting := range crossing {
		if setting.IsSet(g) {
			carried := inFormation(setting)
			carried.MutableSection(f).Set(carried.Descriptor(), setting.Value(g))
		}
	}
	for _, c := range Constituents(temporary) {
		f.Constituents = append(f.Constituents, &gmsv1.Constituent{Id: c.GetId(), State: c.GetState(), Domain: c.GetDomain()})
		if addition := regrouping.GetAdditions()[c.GetId()]; addition != "" && c.GetDomain() == partner {
			f.Additions[c.GetId()] = addition
		}
	}
	// A partner does not hear its own report back, or that could outlive its end.
	for domain, p := range regrouping.GetFromPartners() {
		if domain != partner {
			f.Emergency = max(f.GetEmergency(), p.GetEmergency())
		}
	}
	return f
}

// ParticipationIn returns what our replica, which may be nil, tells its primary.
func ParticipationIn(v *state.View, replica *records.Group, home string) *federationv1.Participation {
	ours := ownConstituents(replica, home, finderIn(v))
	p := &federationv1.Participation{Needs: NeedsOf(ours), Emergency: ownEmergency(replica, home, finderIn(v)).GetState()}
	for _, g := range ours {
		shared := Shared(g)
		shared.DisplayName, shared.Regrouped = "", false
		p.Groups = append(p.Groups, shared)
	}
	if replica.GetIdentifiersTaken() {
		refused := Identifiers(replica)
		p.RefusedLayer2GroupId, p.RefusedMulticastAddress = refused.GetLayer2GroupId(), refused.GetMulticastAddress()
	}
	return p
}

// Mirror makes a replica agree with a formation. The settings are SettingsIn of it, after CheckTemporary.
func (c *Change) Mirror(f *federationv1.Formation, settings *gmsv1.Group) {
	draft, regrouping := c.Edit(f.GetId()), c.Regrouping(f.GetId())
	previous, before := regrouping.GetFromPrimary(), proto.CloneOf(offNetwork(draft))
	changed := followed.Where(func(setting fields.Field) bool { return !inFormation(setting).Equal(previous, f) })
	slices.Concat(mirrored(f), changed).Copy(draft.GetSettings(), settings)
	if !sameIdentifiers(before, offNetwork(draft)) {
		dropLease(draft)
	}
	// The remaining time differs in every statement, so it counts only at first and after an extension.
	if previous == nil || previous.GetExtension() != f.GetExtension() {
		c.SetTimeLimit(f.GetId(), f.GetRemaining())
	}
	regrouping.FromPrimary = proto.CloneOf(f)
	regrouping.FromPrimary.Remaining = nil
}

// Shared returns all that a partner may learn of a group.
func Shared(g *gmsv1.Group) *gmsv1.SharedGroup {
	return &gmsv1.SharedGroup{
		Id:                  g.GetId(),
		DisplayName:         g.GetDisplayName(),
		Priority:            g.GetPriority(),
		SecurityLevel:       g.GetSecurityLevel(),
		ProtectMedia:        g.GetProtectMedia(),
		ProtectFloorControl: g.GetProtectFloorControl(),
		Disabled:            g.GetOnNetwork().GetDisabled(),
		Regrouped:           g.GetRegroupedInto() != "",
	}
}

// NeedsOf returns what at least one of some groups needs of a temporary group.
func NeedsOf(all []*gmsv1.Group) *federationv1.Needs {
	return &federationv1.Needs{
		EmergencyCall:     slices.ContainsFunc(all, (*gmsv1.Group).GetAllowEmergencyCall),
		ImminentPerilCall: slices.ContainsFunc(all, (*gmsv1.Group).GetAllowImminentPerilCall),
		EmergencyAlert:    slices.ContainsFunc(all, (*gmsv1.Group).GetAllowEmergencyAlert),
		OffNetwork:        slices.ContainsFunc(all, func(g *gmsv1.Group) bool { return !g.GetOffNetwork().GetDisabled() }),
	}
}
