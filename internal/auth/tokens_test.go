package auth

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

func open(t testing.TB, db *state.DB) *Tokens {
	t.Helper()
	tokens, err := Open(t.Context(), db, "metro.example")
	if err != nil {
		t.Fatal(err)
	}
	return tokens
}

func issue(t testing.TB, tokens *Tokens, role policy.Role, ttl *durationpb.Duration) *gmsv1.Token {
	t.Helper()
	token, err := tokens.Create(t.Context(), System, &gmsv1.CreateTokenRequest{User: "alice", Role: string(role), Ttl: ttl})
	if err != nil {
		t.Fatal(err)
	}
	return token
}

func wantReason(t *testing.T, err error, reason string) {
	t.Helper()
	if apierror.Reason(err) != reason || (reason == "") != (err == nil) {
		t.Errorf("got %v (%s), want the reason %q", err, apierror.Reason(err), reason)
	}
}

func TestTokenNamesItsHolder(t *testing.T) {
	db := statetest.New(t)
	token := issue(t, open(t, db), policy.Dispatcher, nil)

	caller, err := open(t, db).Verify(token.GetToken())
	expires := token.GetCreateTime().AsTime().Add(90 * 24 * time.Hour)
	want := policy.Caller{ID: "sip:alice@metro.example", Role: policy.Dispatcher, Expires: expires, TokenID: token.GetId()}
	if err != nil || caller != want {
		t.Errorf("got %v, %v; want %v", caller, err, want)
	}
	if n := signingKeys.Len(db.View()); n != 1 {
		t.Errorf("opening twice left %d keys", n)
	}

	payload, _ := base64.RawURLEncoding.DecodeString(strings.Split(token.GetToken(), ".")[1])
	var got map[string]any
	if err := json.Unmarshal(payload, &got); err != nil {
		t.Fatal(err)
	}
	for name, value := range map[string]any{
		"mcptt_id": want.ID, "role": "dispatcher", "jti": token.GetId(), "iss": "metro.example",
		"scope": "3gpp:mc:ptt_group_management_service",
	} {
		if got[name] != value {
			t.Errorf("claim %s is %v, want %v", name, got[name], value)
		}
	}
}

func TestBadTokensAreRefused(t *testing.T) {
	tokens := open(t, statetest.New(t))
	user := strings.Split(issue(t, tokens, policy.User, nil).GetToken(), ".")
	admin := strings.Split(issue(t, tokens, policy.Admin, nil).GetToken(), ".")
	header := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
	for name, token := range map[string]string{
		"empty":               "",
		"not a JWT":           "letmein",
		"cut short":           user[0] + "." + user[1] + "." + user[2][:40],
		"another's payload":   user[0] + "." + admin[1] + "." + user[2],
		"alg none":            header(`{"alg":"none"}`) + "." + admin[1] + ".",
		"alg HS256":           header(`{"alg":"HS256"}`) + "." + admin[1] + "." + admin[2],
		"from another system": issue(t, open(t, statetest.New(t)), policy.Admin, nil).GetToken(),
		"huge":                strings.Repeat("a", 1<<20),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := tokens.Verify(token)
			wantReason(t, err, "TOKEN_INVALID")
		})
	}
}

func TestTokenWithoutRecordIsRefused(t *testing.T) {
	db := statetest.New(t)
	tokens := open(t, db)
	token := issue(t, tokens, policy.Admin, nil)
	_, err := tokens.Verify(token.GetToken())
	wantReason(t, err, "")

	wantReason(t, db.Update(t.Context(), func(tx *state.Tx) error {
		issued.Delete(tx, token.GetId())
		return nil
	}), "")
	_, err = tokens.Verify(token.GetToken())
	wantReason(t, err, "TOKEN_INVALID")
}

func TestTokenExpiresOnTimeAndIsSwept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := statetest.New(t)
		tokens := open(t, db)
		time.Sleep(900 * time.Millisecond)
		token := issue(t, tokens, policy.User, durationpb.New(time.Second)).GetToken()

		time.Sleep(time.Second - 1)
		_, err := tokens.Verify(token)
		wantReason(t, err, "")
		time.Sleep(time.Nanosecond)
		_, err = tokens.Verify(token)
		wantReason(t, err, "TOKEN_EXPIRED")

		time.Sleep(time.Second)
		issue(t, tokens, policy.User, nil)
		if n := issued.Len(db.View()); n != 1 {
			t.Errorf("%d records, want only the live one", n)
		}
		_, err = tokens.Verify(token)
		wantReason(t, err, "TOKEN_EXPIRED")
	})
}

func TestCreateNamesEveryBadField(t *testing.T) {
	tokens := open(t, statetest.New(t))
	for _, ttl := range []*durationpb.Duration{{}, {Seconds: -5}, {Seconds: 1 << 60}, {Seconds: 5, Nanos: -1}} {
		_, err := tokens.Create(t.Context(), System, &gmsv1.CreateTokenRequest{User: "a b", Role: "anyone", Ttl: ttl})
		if e, ok := errors.AsType[*apierror.Error](err); !ok || len(e.Violations) != 3 {
			t.Errorf("ttl %v: got %v, want user, role and ttl named", ttl, err)
		}
	}
}

func TestAdmit(t *testing.T) {
	tokens := open(t, statetest.New(t))
	admin := issue(t, tokens, policy.Admin, nil).GetToken()
	const get = gmsv1.GroupService_GetGroup_FullMethodName
	for _, c := range []struct {
		name, method string
		header       []string
		reason       string
	}{
		{"bearer", get, []string{"Bearer " + admin}, ""},
		{"scheme in any case", get, []string{"bearer  " + admin}, ""},
		{"no header", get, nil, "TOKEN_MISSING"},
		{"no scheme", get, []string{admin}, "TOKEN_INVALID"},
		{"no token", get, []string{"Bearer "}, "TOKEN_INVALID"},
		{"another scheme", get, []string{"Basic " + admin}, "TOKEN_INVALID"},
		{"two headers", get, []string{"Bearer " + admin, "Bearer " + admin}, "TOKEN_INVALID"},
		{"method not in the table", "/mcptt.gms.v1.GroupService/Unlisted", []string{"Bearer " + admin}, "PERMISSION_DENIED"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := tokens.Admit(t.Context(), c.method, c.header)
			wantReason(t, err, c.reason)
		})
	}
}

func FuzzAdmit(f *testing.F) {
	tokens := open(f, statetest.New(f))
	for _, seed := range []string{"", "Bearer", "Bearer a.b.c", "bearer eyJhbGciOiJFUzI1NiJ9.e30.AAAA", "Bearer {}"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		_, err := tokens.Admit(t.Context(), gmsv1.GroupService_GetGroup_FullMethodName, []string{header})
		wantReason(t, err, "TOKEN_INVALID")
	})
}
