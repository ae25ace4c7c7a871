package groups

import (
	"iter"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// table has the groups, less their members, by ID.
var table = state.NewTable[*records.Group]("groups")

var (
	bySharedWith = state.NewIndex(table, func(g *records.Group) []string { return g.GetSettings().GetSharedWith() })
	byCreator    = state.NewIndex(table, func(g *records.Group) []string { return []string{g.GetCreator()} })
	byKind       = state.NewIndex(table, func(g *records.Group) []string {
		switch {
		case g.GetSettings().GetTemporary() != nil:
			return []string{gmsv1.ListGroupsRequest_TEMPORARY.String()}
		case g.GetSettings().GetRegroupedInto() != "":
			return []string{gmsv1.ListGroupsRequest_REGROUPED.String()}
		}
		return nil
	})
	// byInvolved finds temporary groups by the ID or the domain of a constituent.
	byInvolved = state.NewIndex(table, func(g *records.Group) []string {
		var terms []string
		for _, constituent := range Constituents(g) {
			terms = append(terms, constituent.GetId(), constituent.GetDomain())
		}
		return terms
	})
	byExpiry = state.NewTimeIndex(table, func(g *records.Group) *timestamppb.Timestamp {
		return g.GetSettings().GetTemporary().GetExpireTime()
	})
)

// Find returns a stored group, or nil. It must not be changed.
func Find(v *state.View, id string) *records.Group { return table.Get(v, id) }

// All yields every group.
func All(v *state.View) iter.Seq2[string, *records.Group] { return table.All(v) }

// Temporaries yields every temporary group.
func Temporaries(v *state.View) iter.Seq2[string, *records.Group] {
	return byKind.Find(v, gmsv1.ListGroupsRequest_TEMPORARY.String())
}

// Involving yields the temporary groups that have a constituent with this ID, or in this domain.
func Involving(v *state.View, idOrDomain string) iter.Seq2[string, *records.Group] {
	return byInvolved.Find(v, idOrDomain)
}

// Constituents returns the groups that a temporary group joins. Other groups have none.
func Constituents(g *records.Group) []*gmsv1.Constituent {
	return g.GetSettings().GetTemporary().GetConstituents()
}

// Primary returns the domain of the system that formed a temporary group, or "" for any other group.
func Primary(g *records.Group) string { return g.GetSettings().GetTemporary().GetPrimaryDomain() }

// isReplica reports whether g is our copy of a temporary group that a partner formed.
func isReplica(g *records.Group, home string) bool { return Primary(g) != "" && Primary(g) != home }
