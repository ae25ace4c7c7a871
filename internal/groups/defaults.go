package groups

import gmsv1 "mcptt.example/gms/api/gms/v1"

// Defaults returns the settings of a group that was created with none.
func Defaults() *gmsv1.Group {
	g := &gmsv1.Group{}
	newChecker("").settings(g)
	return g
}
