package auth

import (
	"context"
	"strings"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
)

// Admit returns who is calling an RPC that is not public, or why they may not.
// authorization has the values of the request's Authorization header.
func (t *Tokens) Admit(ctx context.Context, method string, authorization []string) (policy.Caller, error) {
	token, err := bearerToken(authorization)
	if err != nil {
		return policy.Caller{}, err
	}
	caller, err := t.Authenticate(ctx, token)
	if err == nil {
		err = policy.Permit(caller, method)
	}
	if err != nil {
		return policy.Caller{}, err
	}
	return caller, nil
}

// bearerToken reads the header of RFC 6750 clause 2.1, whose scheme has no case.
func bearerToken(authorization []string) (string, error) {
	if len(authorization) == 0 {
		return "", apierror.New(codes.Unauthenticated, reason.TokenMissing,
			`this call needs the header "Authorization: Bearer TOKEN"; `+
				`an administrator's token is in admin.token in the server's data directory`)
	}
	scheme, token, _ := strings.Cut(strings.TrimSpace(authorization[0]), " ")
	token = strings.TrimSpace(token)
	if len(authorization) > 1 || token == "" || strings.Contains(token, " ") || !strings.EqualFold(scheme, "Bearer") {
		return "", invalidToken("send one Authorization header, with the word Bearer, a space and the token")
	}
	return token, nil
}
