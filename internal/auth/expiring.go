package auth

import (
	"maps"
	"time"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

var serverTokens = state.NewIndex(issued, func(t *records.Token) []string {
	if t.GetRole() != string(policy.Server) || t.GetRevokeTime() != nil {
		return nil
	}
	return []string{t.GetRole()}
})

// ServersExpiringWithin returns the MCPTT servers that will soon have no token of this system left, each with the
// time at which its last one expires. A server that has been issued a successor is not among them.
func (t *Tokens) ServersExpiringWithin(notice time.Duration) map[string]time.Time {
	v, now := t.db.View(), time.Now()
	last := map[string]time.Time{}
	for _, token := range serverTokens.Find(v, string(policy.Server)) {
		expiry := token.GetExpireTime().AsTime()
		if keyOf(v, token) != "" && expiry.After(now) && expiry.After(last[token.GetUser()]) {
			last[token.GetUser()] = expiry
		}
	}
	maps.DeleteFunc(last, func(_ string, expiry time.Time) bool { return expiry.Sub(now) > notice })
	return last
}
