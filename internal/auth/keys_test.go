package auth

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/storage/state/statetest"
)

func rotate(t *testing.T, tokens *Tokens, revoke bool) string {
	t.Helper()
	reply, err := tokens.RotateKey(t.Context(), System, &gmsv1.RotateSigningKeyRequest{RevokeTokens: revoke})
	wantReason(t, err, "")
	return reply.GetSigningKey()
}

func revoke(t *testing.T, tokens *Tokens, id string) *gmsv1.Token {
	t.Helper()
	token, err := tokens.Revoke(t.Context(), System, &gmsv1.RevokeTokenRequest{Id: id})
	wantReason(t, err, "")
	return token
}

func wantListed(t *testing.T, tokens *Tokens, req *gmsv1.ListTokensRequest, want ...string) {
	t.Helper()
	var got []string
	for req.PageSize = 1; ; {
		page, err := tokens.List(req)
		wantReason(t, err, "")
		for _, token := range page.GetTokens() {
			got = append(got, token.GetId()+token.GetToken())
		}
		req.PageToken = page.GetNextPageToken()
		if req.GetPageToken() == "" {
			break
		}
	}
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("listed %q, want %q", got, want)
	}
}

func TestListAndRevoke(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := open(t, statetest.New(t))
		lost, kept := issue(t, tokens, policy.User, nil), issue(t, tokens, policy.User, nil)
		issue(t, tokens, policy.User, durationpb.New(time.Second))
		time.Sleep(time.Second)

		_, err := tokens.Revoke(t.Context(), System, &gmsv1.RevokeTokenRequest{Id: lost.GetId(), ValidateOnly: true})
		wantReason(t, err, "")
		wantAdmission(t, tokens, lost.GetToken(), "")
		first := revoke(t, tokens, lost.GetId())
		time.Sleep(time.Second)
		if again := revoke(t, tokens, lost.GetId()); first.GetRevokeTime() == nil || !proto.Equal(first, again) {
			t.Errorf("revoking twice gave %v and %v", first, again)
		}
		wantAdmission(t, tokens, lost.GetToken(), "TOKEN_REVOKED")
		wantAdmission(t, open(t, tokens.db), lost.GetToken(), "TOKEN_REVOKED")
		wantAdmission(t, tokens, kept.GetToken(), "")
		_, err = tokens.Revoke(t.Context(), System, &gmsv1.RevokeTokenRequest{Id: kept.GetToken()})
		wantReason(t, err, "TOKEN_NOT_FOUND")

		wantListed(t, tokens, &gmsv1.ListTokensRequest{}, kept.GetId())
		wantListed(t, tokens, &gmsv1.ListTokensRequest{User: "alice", ShowRevoked: true}, kept.GetId(), lost.GetId())
		wantListed(t, tokens, &gmsv1.ListTokensRequest{User: "medic-3"})
	})
}

func TestRotationKeepsAKeyWhileItsTokensWork(t *testing.T) {
	db := statetest.New(t)
	tokens := open(t, db)
	old := issue(t, tokens, policy.User, nil)
	var newest string
	for range 5 { // All within a second, most likely.
		newest = rotate(t, tokens, false)
	}
	fresh := issue(t, tokens, policy.User, nil)
	if fresh.GetSigningKey() != newest || signingKeys.Len(db.View()) != 2 {
		t.Errorf("%s signs, of %d keys; want %s, of 2", fresh.GetSigningKey(), signingKeys.Len(db.View()), newest)
	}
	wantAdmission(t, open(t, db), old.GetToken(), "")
	wantAdmission(t, open(t, db), fresh.GetToken(), "")

	// Whoever has the old key cannot use it on the ID of a newer token.
	record := proto.CloneOf(issued.Get(db.View(), fresh.GetId()))
	record.SigningKey = old.GetSigningKey()
	forged, err := tokens.sign(db.View(), fresh.GetId(), record)
	wantReason(t, err, "")
	wantAdmission(t, tokens, forged, "TOKEN_INVALID")

	revoke(t, tokens, old.GetId())
	if signingKeys.Len(db.View()) != 1 {
		t.Error("the old key outlives its last token")
	}
}

func TestRotationCanRevokeEveryToken(t *testing.T) {
	tokens := open(t, statetest.New(t))
	var all []string
	for range maxSigningKeys - 1 {
		all = append(all, issue(t, tokens, policy.User, nil).GetToken())
		rotate(t, tokens, false)
	}
	issue(t, tokens, policy.User, nil)
	_, err := tokens.RotateKey(t.Context(), System, &gmsv1.RotateSigningKeyRequest{})
	wantReason(t, err, "TOO_MANY_KEYS")
	wantAdmission(t, tokens, all[0], "")

	rotate(t, tokens, true)
	wantAdmission(t, tokens, all[0], "TOKEN_REVOKED")
	wantAdmission(t, tokens, all[1], "TOKEN_INVALID")
	fresh := issue(t, tokens, policy.User, nil)
	wantAdmission(t, tokens, fresh.GetToken(), "")
	wantListed(t, tokens, &gmsv1.ListTokensRequest{}, fresh.GetId())
}
