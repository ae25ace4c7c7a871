package auth

import (
	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/auth/oidc"
)

// The names under which package server still knows what is now in packages limits and oidc.
type (
	Limits   = limits.Limits
	Provider = oidc.Provider
)

// DefaultLimits is limits.Defaults.
var DefaultLimits = limits.Defaults
