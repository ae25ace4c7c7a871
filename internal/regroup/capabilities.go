package regroup

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// introduction is what this system tells its partners of itself. It must not be changed.
var introduction = &federationv1.Introduction{Capabilities: []federationv1.Introduction_Capability{
	federationv1.Introduction_DIFFERENCES,
	federationv1.Introduction_LIVE_REGROUPS,
}}

const maxIntroductionBytes = 16 << 10

// noteIntroduction stores what a partner has said of itself, if that is new.
func (s *Service) noteIntroduction(ctx context.Context, partner string, given *federationv1.Introduction) error {
	if proto.Size(given) > maxIntroductionBytes {
		return federation.BadAnswer(partner, "its introduction is too large")
	}
	if proto.Equal(peers.Introduction(s.db.View(), partner), given) {
		return nil
	}
	return s.db.Update(ctx, func(tx *state.Tx) error {
		peers.PutIntroduction(tx, partner, given)
		return nil
	})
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
