// Package policy answers every question of access: which methods a caller may use, which groups and fields they
// see, and which writes they may make. Every protocol, read, event and cache asks here, and none compares roles.
package policy

import (
	"strings"
	"time"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// Role decides which methods a caller may use and which fields they see.
type Role string

// The roles.
const (
	Admin      Role = "admin"
	Dispatcher Role = "dispatcher"
	// Auditor reads groups, profiles and the history, less key material, and writes nothing.
	Auditor Role = "auditor"
	// Server is an MCPTT server: the "MCPTT Server" column of TS 23.379 annex A.
	Server Role = "server"
	// User is a radio: the "MCPTT UE" column.
	User Role = "user"
)

// Roles has them all, the strongest first.
var Roles = []Role{Admin, Dispatcher, Auditor, Server, User}

// IsRadio reports whether the role is one that each of many small devices has, and so gets lower limits.
func (r Role) IsRadio() bool { return r == User }

// Caller is the holder of a valid token.
type Caller struct {
	// ID is the canonical MCPTT ID.
	ID   string
	Role Role
	// Owners limits the caller to some agencies.
	Owners Owners
	// Expires is when the token stops working.
	Expires time.Time
	// TokenID names the token's record, if this system issued it.
	TokenID string
	// ProviderKey is the key that signed the token, if the identity provider issued it.
	ProviderKey string
}

// Member returns the ID of a caller who reaches only the groups of which they are a member, and "" for any other.
func (c Caller) Member() string {
	if c.Role == User {
		return c.ID
	}
	return ""
}

// CheckEnabled refuses a caller who is disabled in their role.
func CheckEnabled(v *state.View, caller Caller) error {
	if Bars(profiles.Find(v, caller.ID), caller.Role) {
		return apierror.New(codes.PermissionDenied, reason.UserDisabled,
			"the profile of %s is disabled; an administrator can enable it", caller.ID)
	}
	return nil
}

// List names roles in a message.
func List(roles []Role) string {
	if len(roles) == 0 {
		return "nobody"
	}
	names := make([]string, len(roles))
	for i, role := range roles {
		names[i] = string(role)
	}
	return strings.Join(names, ", ")
}

func errDenied(format string, args ...any) error {
	return apierror.New(codes.PermissionDenied, reason.PermissionDenied, format, args...)
}

// ErrGroupNotFound is the answer for a group that does not exist, and for one that the caller may not know of.
func ErrGroupNotFound(id string) error {
	return apierror.New(codes.NotFound, reason.GroupNotFound, "there is no group %s; list the groups to find its ID", id)
}

// ErrUserNotFound is the answer for a profile that does not exist, and for one that the caller may not know of.
func ErrUserNotFound(id string) error {
	return apierror.New(codes.NotFound, reason.UserNotFound, "%s has no profile; check the ID, or create one", id)
}
