// Package provision gathers what one user's radio needs off the network, and gives it in the forms that radios take.
package provision

import (
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"math"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/keys"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/users"
	"mcptt.example/gms/internal/users/policies"
	"mcptt.example/gms/internal/users/provision/mo"
	"mcptt.example/gms/internal/users/provision/usim"
)

// Service provisions the radios of one system. Its callers have passed policy.Permit.
type Service struct {
	db       *state.DB
	home     string
	users    *users.Service
	keys     *keys.Service
	serverID string
}

// New returns the service. serverID is this server's name in the DM accounts of radios, if it is known.
func New(db *state.DB, home string, u *users.Service, k *keys.Service, serverID string) *Service {
	return &Service{db: db, home: home, users: u, keys: k, serverID: serverID}
}

// OfflineBundle returns a user's configuration as their radio may see it, from one view of the state.
func (s *Service) OfflineBundle(ctx context.Context, caller policy.Caller, typedID string) (*gmsv1.OfflineBundle, error) {
	v := s.db.View()
	b, err := s.bundle(v, caller, typedID)
	if err != nil {
		return nil, err
	}
	audience := policy.Provisioning(v, caller, b.GetUser().GetId())
	if audience.KeyRecipient() == "" {
		return b, nil
	}
	for _, g := range b.GetGroups() {
		list, err := s.keys.Of(ctx, v, audience, g)
		switch {
		case apierror.Reason(err) == reason.KMSUnavailable:
			b.Warnings = append(b.Warnings, "group keys are left out, because "+err.Error())
			return b, nil
		case err != nil:
			return nil, err
		case len(list.GetKeys()) > 0:
			b.GroupKeys = append(b.GroupKeys, list)
		case groups.IsProtected(g):
			b.Warnings = append(b.Warnings, g.GetId()+" is protected and has no key yet; provision again when it has")
		}
	}
	return b, nil
}

// bundle is OfflineBundle without the group keys. The other forms are made from it, so none can hold more.
func (s *Service) bundle(v *state.View, caller policy.Caller, typedID string) (*gmsv1.OfflineBundle, error) {
	id, err := s.users.Subject(caller, typedID)
	if err != nil {
		return nil, err
	}
	profile := profiles.Find(v, id)
	if id != caller.ID && !groups.NewReader(v, s.home, caller).ReachesUser(id, profile) {
		return nil, errUnknownUser(id)
	}
	if err := users.CheckEnabled(profile); err != nil {
		return nil, err
	}
	audience := policy.Provisioning(v, caller, id)
	b := &gmsv1.OfflineBundle{User: s.users.Show(v, audience, id), Policy: policyOf(v, profile), CreateTime: timestamppb.Now()}
	for g, members := range groups.ReaderFor(v, s.home, audience).All() {
		b.Groups = append(b.Groups, audience.Group(g, members))
	}
	// To an administrator this is most likely a slip of the keyboard. A radio that has lost its last group must hear so.
	if profile == nil && len(b.GetGroups()) == 0 && id != caller.ID {
		return nil, errUnknownUser(id)
	}
	b.Warnings = slices.Concat(policyWarnings(b), groupWarnings(b))
	if audience.IsLimited() {
		b.Warnings = append(b.Warnings, "the token is limited to agencies, so any group of another agency is left out")
	}
	return b, nil
}

func errUnknownUser(id string) error {
	return apierror.New(codes.NotFound, reason.UserNotFound, "%s has no profile and is in no group; check the ID", id)
}

// policyOf returns a user's ProSe policy, or nil. A user who may not work off-network gets no direct communication.
func policyOf(v *state.View, profile *gmsv1.User) *gmsv1.Policy {
	p := proto.CloneOf(policies.Find(v, cmp.Or(profile.GetOffNetwork().GetPolicy(), policies.Default)))
	if p == nil || !profile.GetOffNetwork().GetDisabled() {
		return p
	}
	p.DirectCommunication = nil
	if p.GetOutOfCoverage() != nil {
		p.OutOfCoverage.AllowOneToMany, p.OutOfCoverage.AllowOneToOne = false, false
	}
	return p
}

const noPolicy = `there is no default ProSe policy, so the radio is not authorised for direct communication; ` +
	`add one with "gms policy apply"`

func policyWarnings(b *gmsv1.OfflineBundle) []string {
	switch {
	case b.GetUser().GetOffNetwork().GetDisabled():
		const why = " is not authorised for off-network services, so the radio gets no off-network group and no direct communication"
		return []string{b.GetUser().GetId() + why}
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
			warnings = append(warnings,
				g.GetId()+" is still PENDING, so its ProSe identifiers are left out; provision again when it is READY")
		}
	}
	return warnings
}

// Contents returns what a user's management objects hold, and warnings of what they lack.
func (s *Service) Contents(caller policy.Caller, typedID string) (mo.Contents, []string, error) {
	b, err := s.bundle(s.db.View(), caller, typedID)
	if err != nil {
		return mo.Contents{}, nil, err
	}
	off := b.GetUser().GetOffNetwork()
	contents := mo.Contents{Policy: b.GetPolicy(), SourceIPv4: off.GetSourceIpv4Address(), ServerID: s.serverID}
	for _, g := range b.GetGroups() {
		if g.GetOffNetwork().GetState() == gmsv1.OffNetwork_READY {
			contents.Groups = append(contents.Groups, g.GetOffNetwork())
		}
	}
	return contents, b.GetWarnings(), nil
}

// ManagementObject returns the public-safety object as TNDS.
func (s *Service) ManagementObject(caller policy.Caller, typedID string) (*gmsv1.ManagementObject, error) {
	contents, warnings, err := s.Contents(caller, typedID)
	if err != nil {
		return nil, err
	}
	return &gmsv1.ManagementObject{Tnds: xml.Header + mo.Build(mo.PublicSafety, contents).TNDS("  ") + "\n", Warnings: warnings}, nil
}

// UsimFile returns EF_PROSE_RADIO_COM.
func (s *Service) UsimFile(caller policy.Caller, req *gmsv1.GetUsimFileRequest) (*gmsv1.UsimFile, error) {
	size := int(req.GetFileSize())
	if req.GetFileSize() > math.MaxUint16 {
		return nil, apierror.Invalid("fileSize", "must be at most %d bytes, not %d", math.MaxUint16, req.GetFileSize())
	}
	b, err := s.bundle(s.db.View(), caller, req.GetId())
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
