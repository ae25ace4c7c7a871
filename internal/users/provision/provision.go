// Package provision gathers what one user's radio needs off the network, and gives it in the forms that radios take.
package provision

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"math"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/users"
	"mcptt.example/gms/internal/users/policies"
	"mcptt.example/gms/internal/users/provision/mo"
	"mcptt.example/gms/internal/users/provision/usim"
)

// Service provisions the radios of one system. Its callers have checked the permission table.
type Service struct {
	groups   *groups.Service
	users    *users.Service
	serverID string
}

// New returns the service. serverID is this server's name in the DM accounts of radios, if it is known.
func New(g *groups.Service, u *users.Service, serverID string) *Service {
	return &Service{groups: g, users: u, serverID: serverID}
}

// OfflineBundle returns a user's configuration as their radio may see it, from one view of the state.
// The other forms are made from it, so none can hold more.
func (s *Service) OfflineBundle(caller auth.Caller, typedID string) (*gmsv1.OfflineBundle, error) {
	id, err := s.users.Subject(caller, typedID)
	if err != nil {
		return nil, err
	}
	v := s.groups.DB().View()
	profile := profiles.Find(v, id)
	if err := users.CheckEnabled(profile); err != nil {
		return nil, err
	}
	policy := policies.Find(v, cmp.Or(profile.GetOffNetwork().GetPolicy(), policies.Default))
	b := &gmsv1.OfflineBundle{User: s.users.Show(v, auth.User, id), Policy: proto.CloneOf(policy), CreateTime: timestamppb.Now()}
	for _, g := range groups.OfMember(v, id, "") {
		members := groups.MembersOf(v, g, s.groups.Domain())
		b.Groups = append(b.Groups, groups.Show(auth.Caller{ID: id, Role: auth.User}, g.GetSettings(), members, false))
	}
	// To an administrator this is most likely a slip of the keyboard. A radio that has lost its last group must hear so.
	if profile == nil && len(b.GetGroups()) == 0 && id != caller.ID {
		return nil, apierror.New(codes.NotFound, reason.UserNotFound, "%s has no profile and is in no group; check the ID", id)
	}
	if profile.GetOffNetwork().GetDisabled() && policy.GetOutOfCoverage() != nil {
		b.Policy.OutOfCoverage.AllowOneToMany, b.Policy.OutOfCoverage.AllowOneToOne = false, false
	}
	b.Warnings = slices.Concat(policyWarnings(b), groupWarnings(b))
	return b, nil
}

const noPolicy = `there is no default ProSe policy, so the radio is not authorised for direct communication; add one with "gms policy apply"`

func policyWarnings(b *gmsv1.OfflineBundle) []string {
	switch {
	case b.GetUser().GetOffNetwork().GetDisabled():
		return []string{b.GetUser().GetId() + " is not authorised for off-network services, so the radio gets no off-network group and no authorisation out of coverage"}
	case b.GetPolicy() == nil:
		return []string{noPolicy}
	case len(b.GetPolicy().GetOutOfCoverage().GetRadioParameters()) == 0:
		return []string{"the policy " + b.GetPolicy().GetId() + " has no radio parameters, so the radio cannot transmit out of coverage"}
	}
	return nil
}

func groupWarnings(b *gmsv1.OfflineBundle) (warnings []string) {
	for _, g := range b.GetGroups() {
		if g.GetOffNetwork().GetState() == gmsv1.OffNetwork_PENDING {
			warnings = append(warnings, g.GetId()+" is still PENDING, so its ProSe identifiers are left out; provision again when it is READY")
		}
	}
	return warnings
}

// Contents returns what a user's management objects hold, and warnings of what they lack.
func (s *Service) Contents(caller auth.Caller, typedID string) (mo.Contents, []string, error) {
	b, err := s.OfflineBundle(caller, typedID)
	if err != nil {
		return mo.Contents{}, nil, err
	}
	off := b.GetUser().GetOffNetwork()
	contents := mo.Contents{Policy: b.GetPolicy(), SourceIPv4: off.GetSourceIpv4Address(), ServerID: s.serverID}
	for _, g := range b.GetGroups() {
		if g.GetOffNetwork().GetState() == gmsv1.OffNetwork_READY && !off.GetDisabled() {
			contents.Groups = append(contents.Groups, g.GetOffNetwork())
		}
	}
	return contents, b.GetWarnings(), nil
}

// ManagementObject returns the public-safety object as TNDS.
func (s *Service) ManagementObject(caller auth.Caller, typedID string) (*gmsv1.ManagementObject, error) {
	contents, warnings, err := s.Contents(caller, typedID)
	if err != nil {
		return nil, err
	}
	return &gmsv1.ManagementObject{Tnds: xml.Header + mo.Build(mo.PublicSafety, contents).TNDS("  ") + "\n", Warnings: warnings}, nil
}

// UsimFile returns EF_PROSE_RADIO_COM.
func (s *Service) UsimFile(caller auth.Caller, req *gmsv1.GetUsimFileRequest) (*gmsv1.UsimFile, error) {
	size := int(req.GetFileSize())
	if req.GetFileSize() > math.MaxUint16 {
		return nil, apierror.Invalid("fileSize", "must be at most %d bytes, not %d", math.MaxUint16, req.GetFileSize())
	}
	b, err := s.OfflineBundle(caller, req.GetId())
	if err != nil {
		return nil, err
	}
	if b.GetPolicy() == nil {
		return nil, apierror.New(codes.FailedPrecondition, reason.PolicyNotFound, "%s", noPolicy)
	}
	file := usim.Encode(b.GetPolicy().GetOutOfCoverage())
	if size != 0 && size < len(file) {
		return nil, apierror.New(codes.FailedPrecondition, reason.FileTooSmall,
			"fileSize is %d, and the policy %s needs %d bytes; use a larger file, or fewer points", size, b.GetPolicy().GetId(), len(file))
	}
	return &gmsv1.UsimFile{Contents: fmt.Sprintf("%X", usim.Pad(file, max(size, len(file)))), Warnings: policyWarnings(b)}, nil
}
