package regroup

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

var capabilities = []federationv1.Introduction_Capability{
	federationv1.Introduction_DIFFERENCES,
	federationv1.Introduction_LIVE_REGROUPS,
	federationv1.Introduction_GROUP_KEYS,
}

// introduction returns what this system tells its partners of itself.
func (s *Service) introduction() *federationv1.Introduction {
	return &federationv1.Introduction{Capabilities: capabilities, Kms: s.keys.Identity()}
}

const maxIntroductionBytes = 16 << 10

// noteIntroduction stores what a partner has said of itself, if that is new.
func (s *Service) noteIntroduction(ctx context.Context, partner string, given *federationv1.Introduction) error {
	if proto.Size(given) > maxIntroductionBytes {
		return federation.BadAnswer(partner, "its introduction is too large")
	}
	if proto.Equal(peers.Introduction(s.db.View(), partner), given) {
		return nil
	}
	supportedKeys := keyring.IsSupportedBy(s.db.View(), partner)
	err := s.db.Update(ctx, func(tx *state.Tx) error {
		peers.PutIntroduction(tx, partner, given)
		return nil
	})
	if err != nil || keyring.IsSupportedBy(s.db.View(), partner) == supportedKeys {
		return err
	}
	// The caller may be a request that gives up, and nothing else would try again.
	return s.groups.SettleTemporaryKeys(context.WithoutCancel(ctx))
}

// isOnFirstRelease reports whether a partner can follow no more of a temporary group than the first release could.
func isOnFirstRelease(v *state.View, partner string) bool {
	return !peers.Can(v, partner, federationv1.Introduction_LIVE_REGROUPS)
}

func errTooOld(partner, cannot string) error {
	return apierror.New(codes.FailedPrecondition, reason.PartnerTooOld,
		"the partner %s runs an older release of gms, which cannot %s; ask its operator to upgrade, or tear down and regroup",
		partner, cannot)
}
