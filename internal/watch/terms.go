package watch

import (
	"context"
	"errors"
	"log/slog"
	"slices"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
)

// The terms under which the history's index has an event. They are part of the stored format.

// manyUsers stands for the users of an event that concerns more of them than the index lists.
const manyUsers = "users"

func typeTerm(kind gmsv1.Event_Type) string { return "type " + kind.String() }
func actorTerm(actor string) string         { return "actor " + actor }
func groupTerm(id string) string            { return "group " + id }
func userTerm(id string) string             { return "user " + id }

// userTerms returns the terms of which every event that concerns a user has one.
func userTerms(id string) []string { return []string{userTerm(id), manyUsers} }

// Index keeps the history's index up to date until ctx ends.
func (f *Service) Index(ctx context.Context, log *slog.Logger) {
	history.Index(ctx, f.db, f.termsOf, log)
}

func (f *Service) termsOf(ctx context.Context, record *records.Event) ([]string, error) {
	terms := []string{typeTerm(record.GetType()), actorTerm(record.GetActor())}
	if record.GetGroup() != nil {
		terms = append(terms, groupTerm(record.GetGroup().GetId()))
		if slices.EqualFunc(record.GetBefore(), record.GetAfter(), groups.IsSameMembership) {
			return terms, nil
		}
	}
	h, err := f.resolve(ctx, record)
	if errors.Is(err, history.ErrExpired) {
		return terms, nil // It has just been trimmed.
	}
	if err != nil {
		return nil, err
	}
	users := h.concernedUsers()
	if len(terms)+len(users) > history.MaxTerms {
		return append(terms, manyUsers), nil
	}
	for _, user := range users {
		terms = append(terms, userTerm(user))
	}
	return terms, nil
}

// concernedUsers returns those whose profile, token, affiliation, membership or settings as a member an event has changed.
// Like the lists of an event, it is cut short in the largest regroups.
func (h *resolvedEvent) concernedUsers() []string {
	switch {
	case h.GetUser() != nil:
		return []string{h.GetUser().GetId()}
	case h.GetDetails()[history.UserDetail] != "":
		return []string{h.GetDetails()[history.UserDetail]}
	case !h.isOfGroupRegroup():
		// With one roster, whoever differs is concerned.
		return groups.ChangedMembers(h.before, h.after)
	case h.GetType() == gmsv1.Event_AFFILIATION_CHANGED:
		return slices.Concat(h.differences(groups.EffectiveMembers.Affiliated))
	}
	return slices.Concat(h.differences(groups.EffectiveMembers.Has))
}

// concerns reports whether an event concerns one user, however many others it does.
func (h *resolvedEvent) concerns(user string) bool {
	if h.GetType() == gmsv1.Event_AFFILIATION_CHANGED {
		return h.before.Affiliated(user) != h.after.Affiliated(user)
	}
	if h.GetGroup() != nil && h.before.Has(user) != h.after.Has(user) {
		return true
	}
	return (h.GetGroup() == nil || h.after.Has(user)) && slices.Contains(h.concernedUsers(), user)
}
