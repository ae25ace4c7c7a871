// Package auth issues tokens, and says who a caller is. Package policy says what they may do.
package auth

import "mcptt.example/gms/internal/auth/policy"

// The types that a token yields.
type (
	Caller = policy.Caller
	Role   = policy.Role
)

// The roles.
const (
	Admin      = policy.Admin
	Dispatcher = policy.Dispatcher
	Server     = policy.Server
	User       = policy.User
)

// Roles has them all.
var Roles = policy.Roles
