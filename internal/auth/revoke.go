package auth

import (
	"context"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// List reads a page of the tokens that this system has issued.
func (t *Tokens) List(req *gmsv1.ListTokensRequest) (*gmsv1.ListTokensResponse, error) {
	page, err := paging.Parse(req, req.GetUser(), req.GetShowRevoked())
	if err != nil {
		return nil, err
	}
	v, now := t.db.View(), time.Now()
	candidates := issued.Range(v, "", page.After)
	if req.GetUser() != "" {
		user, err := mcpttid.ParseField("user", req.GetUser(), t.domain)
		if err != nil {
			return nil, err
		}
		candidates = issuedByUser.FindAfter(v, user, page.After)
	}
	found, next := paging.Fill(page, func(yield func(string, *gmsv1.Token) bool) {
		for id, record := range candidates {
			listed := req.GetShowRevoked()
			if record.GetRevokeTime() == nil {
				listed = keyOf(v, record) != ""
			}
			if listed && now.Before(record.GetExpireTime().AsTime()) && !yield(id, describe(v, id, record)) {
				return
			}
		}
	})
	return &gmsv1.ListTokensResponse{Tokens: found, NextPageToken: next}, nil
}

// Revoke ends a token. Its record stays until it would have expired, to say why it is refused.
func (t *Tokens) Revoke(ctx context.Context, caller policy.Caller, req *gmsv1.RevokeTokenRequest) (*gmsv1.Token, error) {
	id := strings.ToUpper(strings.TrimSpace(req.GetId()))
	var token *gmsv1.Token
	err := t.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) error {
		record := issued.Get(tx.View, id)
		if record == nil {
			// The ID is not quoted, since it may be the token itself.
			return apierror.New(codes.NotFound, reason.TokenNotFound,
				`no token of this system has that ID; give one that "gms token list" shows, not the token itself`)
		}
		if record.GetRevokeTime() == nil {
			record = markRevoked(tx, caller.ID, id)
		}
		token = describe(tx.View, id, record)
		dropUnusedKeys(tx)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return token, nil
}

func markRevoked(tx *state.Tx, actor, id string) *records.Token {
	record := proto.CloneOf(issued.Get(tx.View, id))
	record.RevokeTime = timestamppb.Now()
	issued.Put(tx, id, record)
	history.Record(tx, actor, gmsv1.Event_TOKEN_REVOKED, id, detailsOf(record))
	return record
}

// HasTokens reports whether this system has a record of a token that it issued to a user.
func HasTokens(v *state.View, user string) bool {
	for range issuedByUser.Find(v, user) {
		return true
	}
	return false
}

// RevokeTokens revokes some of a user's live tokens whose role passes a test, and returns how many.
func RevokeTokens(tx *state.Tx, actor, user string, passes func(policy.Role) bool, most int) int {
	var ids []string
	for id, record := range issuedByUser.Find(tx.View, user) {
		isLive := record.GetRevokeTime() == nil && time.Now().Before(record.GetExpireTime().AsTime())
		if isLive && passes(policy.Role(record.GetRole())) && len(ids) < most {
			ids = append(ids, id)
		}
	}
	for _, id := range ids {
		markRevoked(tx, actor, id)
	}
	return len(ids)
}

func describe(v *state.View, id string, record *records.Token) *gmsv1.Token {
	return &gmsv1.Token{
		Id: id, User: record.GetUser(), Role: record.GetRole(), Owners: record.GetOwners(), SigningKey: keyOf(v, record),
		CreateTime: record.GetCreateTime(), ExpireTime: record.GetExpireTime(), RevokeTime: record.GetRevokeTime(),
	}
}

// detailsOf describes a token in the history.
func detailsOf(record *records.Token) history.Details {
	return history.Details{
		history.UserDetail: record.GetUser(),
		"role":             record.GetRole(),
		"expireTime":       record.GetExpireTime().AsTime().Format(time.RFC3339),
	}
}
