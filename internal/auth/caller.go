// Package auth says who a caller is and what their role may do.
package auth

import "time"

// Role decides which methods a caller may use and which fields they see.
type Role string

// The roles.
const (
	Admin      Role = "admin"
	Dispatcher Role = "dispatcher"
	// Server is an MCPTT server: the "MCPTT Server" column of TS 23.379 annex A.
	Server Role = "server"
	// User is a radio: the "MCPTT UE" column.
	User Role = "user"
)

// Roles has them all.
var Roles = []Role{Admin, Dispatcher, Server, User}

// Caller is the holder of a valid token.
type Caller struct {
	// ID is the canonical MCPTT ID.
	ID   string
	Role Role
	// Expires is when the token stops working.
	Expires time.Time
	// TokenID names the token's record, if this system issued it.
	TokenID string

	// providerKey is the key that signed the token, if the provider issued it.
	providerKey string
}
