package groups

import (
	"bytes"
	"fmt"
	"iter"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
)

// maxMemberWarnings bounds the warnings of one kind in an answer, and the rosters that are searched for them.
const maxMemberWarnings = 20

// These find the rosters with an ID that has capitals, by its lower-case form.
var (
	basesByLowerCase = state.NewHashIndex(rosterBases, lowerCaseForms(roster.StoredIDs))
	pagesByLowerCase = state.NewHashIndex(rosterPages, lowerCaseForms(roster.PutIDs))
)

func lowerCaseForms[T any](idsOf func(T) iter.Seq[[]byte]) func(T) iter.Seq[[]byte] {
	return func(record T) iter.Seq[[]byte] {
		var forms [][]byte
		for id := range idsOf(record) {
			if hasCapitals(id) {
				forms = append(forms, bytes.ToLower(id))
			}
		}
		return slices.Values(forms)
	}
}

func hasCapitals(id []byte) bool {
	for _, c := range id {
		if 'A' <= c && c <= 'Z' {
			return true
		}
	}
	return false
}

// candidatesInOtherCase yields the groups whose own roster may have a user's ID in another case.
func candidatesInOtherCase(v *state.View, user string) iter.Seq[string] {
	lower := strings.ToLower(user)
	found := []iter.Seq[string]{basesByLowerCase.Candidates(v, lower), pagesByLowerCase.Candidates(v, lower)}
	if user != lower {
		found = append(found, basesByMember.Candidates(v, lower), pagesByMember.Candidates(v, lower))
	}
	return func(yield func(string) bool) {
		for _, keys := range found {
			for key := range keys {
				if id, _, _ := strings.Cut(key, " "); !yield(id) {
					return
				}
			}
		}
	}
}

func firstWarnings(warnings []string) []string {
	if more := len(warnings) - maxMemberWarnings; more > 0 {
		return append(warnings[:maxMemberWarnings], fmt.Sprintf("There are %d more warnings like these.", more))
	}
	return warnings
}

// resetWarning names the settings that a member loses to a new entry, if any, with their old values.
func resetWarning(old, entry *gmsv1.Member) []string {
	var lost []string
	for _, f := range memberFields {
		if f.IsSet(old) && !f.IsSet(entry) && f.JSONPath != "xmlExtensions" { // Those are kept.
			lost = append(lost, fmt.Sprintf("%s (was %s)", f.JSONPath, apierror.Quote(f.Value(old).String())))
		}
	}
	if len(lost) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s is already a member, and their new entry resets %s.", old.GetId(), strings.Join(lost, ", "))}
}

// memberWarnings returns the likely mistakes among the members that a write named, unless it failed.
// r has the state before the write. This runs after it, so that no other write waits.
func (r Reader) memberWarnings(outcome transaction.Outcome, failure error, named []*gmsv1.Member) (warnings []string) {
	if failure != nil {
		return nil
	}
	old, g := Find(r.view, outcome.Subject), Find(outcome.View, outcome.Subject)
	isBroadcast := func(g *records.Group) bool { return g != nil && g.GetSettings().GroupHierarchyLevel != nil }
	var earlier MemberSet
	switch {
	case isBroadcast(g) && old != nil && !isBroadcast(old):
		named = EffectiveMembers{memberSetOf(outcome.View, g.GetMembership())}.Members()
	case len(named) > 0:
		earlier = memberSetOf(r.view, old.GetMembership())
	}
	spellings := spellings{Reader: r, named: make(map[string]string, len(named))}
	for _, member := range named {
		id := member.GetId()
		if earlier.has(id) {
			continue
		}
		group := r.record(id)
		switch other := spellings.other(id); {
		case group != nil && isBroadcast(g):
			warnings = append(warnings, id+" is a group, but even a group-broadcast group takes every member for a user. List its users.")
		case group != nil:
			warnings = append(warnings, id+" is a group, and is taken for a user here. To join groups, regroup them.")
		case other != "":
			warnings = append(warnings, fmt.Sprintf("%s differs only in case from %s, and is taken for another user.", id, other))
		}
	}
	return firstWarnings(warnings)
}

// spellings compares the members of one request with each other, and with the users whom a reader may know of.
type spellings struct {
	Reader
	// named has the request's members so far, by their lower-case form.
	named           map[string]string
	rostersSearched int
}

// other returns an ID that differs from a user's only in case, or "". A user who is known as spelt has none.
func (s *spellings) other(user string) string {
	lower := strings.ToLower(user)
	if first := s.named[lower]; first != "" {
		return first
	}
	s.named[lower] = user
	if s.Profile(user) != nil {
		return ""
	}
	for _, id := range profiles.InAnyCase(s.view, user) {
		if s.Profile(id) != nil {
			return id
		}
	}
	for id := range candidatesInOtherCase(s.view, user) {
		_, visible := s.Find(id)
		for _, set := range visible {
			if set.Membership.GetGroup() != id {
				continue
			}
			if set.has(user) || s.rostersSearched == maxMemberWarnings {
				return ""
			}
			s.rostersSearched++
			for _, member := range set.IDs() {
				if bytes.EqualFold(member, []byte(user)) {
					return string(member)
				}
			}
		}
	}
	return ""
}
