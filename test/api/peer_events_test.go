package api

import (
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

func TestHistoryHasPartnersAndCards(t *testing.T) {
	admin, ctx := servertest.Start(t).Admin(), t.Context()
	card := testutil.Must(startAs(t, "county.example").Admin().GetCard(ctx, &gmsv1.GetCardRequest{}))
	for _, validateOnly := range []bool{true, false} {
		testutil.Must(admin.AddPeer(ctx, &gmsv1.AddPeerRequest{Card: card, ValidateOnly: validateOnly}))
	}
	testutil.Must(admin.RemovePeer(ctx, &gmsv1.RemovePeerRequest{Domain: card.GetDomain()}))
	testutil.Must(admin.StartCardRotation(ctx, &gmsv1.StartCardRotationRequest{}))
	testutil.Must(admin.FinishCardRotation(ctx, &gmsv1.FinishCardRotationRequest{}))

	events := listEvents(t, admin, "actor=admin&includeSystem=true")
	equal(t, summaries(events), "PEER_ADDED", "PEER_REMOVED", "CARD_ROTATION_STARTED", "CARD_ROTATION_FINISHED")
	if added := events[0]; added.GetSubject() != card.GetDomain() || added.GetDetails()["fingerprint"] == "" {
		t.Errorf("got %v", added)
	}
}
