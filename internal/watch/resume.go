package watch

import (
	"context"
	"slices"

	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// farBehind is the number of events from which a search costs less than reading them all.
const farBehind = 64

// shouldSearch reports whether a watch is far behind, and wants only the events of a few groups.
func (w *watch) shouldSearch(v *state.View) bool {
	isNarrow := w.Member() != "" || w.groups != nil
	return isNarrow && history.Last(v)-w.position > farBehind
}

// searchOn brings a watch up to a view. It reads only the events that the index has for the watch's groups.
func (w *watch) searchOn(ctx context.Context, v *state.View) error {
	missed := history.Span{After: w.position, Through: history.Last(v)}
	wanted := w.groups
	if wanted == nil {
		var err error
		wanted, err = w.groupsDuring(ctx, v, missed)
		if err != nil {
			return err
		}
	}
	var terms []string
	for id := range wanted {
		terms = append(terms, groupTerm(id))
	}
	if w.withUsers && w.Member() != "" {
		terms = append(terms, userTerm(w.Member()))
	} else if w.withUsers {
		terms = append(terms, typeTerms(profileTypes)...)
	}
	for record, err := range history.Search(ctx, w.db, history.Query{Span: missed, Gapless: true, Terms: [][]string{terms}}) {
		if err == nil && (record.GetGroup() == nil || wanted[record.GetGroup().GetId()]) {
			err = w.resolveAndPass(ctx, record)
		}
		if err != nil {
			return err
		}
	}
	w.position = missed.Through
	return nil
}

// groupsDuring returns at least the groups that a user was in at some time in a span that ends at a view:
// those that they are in now, and those that they have left since.
func (w *watch) groupsDuring(ctx context.Context, v *state.View, span history.Span) (map[string]bool, error) {
	found := map[string]bool{}
	for id := range groups.OfMember(v, w.Member(), "") {
		found[id] = true
	}
	terms := userTerms(w.Member())
	for record, err := range history.Search(ctx, w.db, history.Query{Span: span, Gapless: true, Terms: [][]string{terms}}) {
		if err != nil {
			return nil, err
		}
		if g := record.GetGroup(); g != nil && !found[g.GetId()] && w.mayHaveTerm(ctx, record, terms) {
			found[g.GetId()] = true
		}
	}
	return found, nil
}

// mayHaveTerm reports false if an event has none of some terms. The answer is cached,
// because every radio that resumes asks about the latest events, which are not in the index yet.
func (f *Service) mayHaveTerm(ctx context.Context, record *records.Event, wanted []string) bool {
	terms := f.termCache.Get(record.GetSequence(), func() ([]string, int) {
		terms, err := f.termsOf(ctx, record)
		if err != nil {
			terms = []string{manyUsers} // Reading the event will show whether the error lasts.
		}
		return terms, 64 * len(terms)
	})
	return slices.ContainsFunc(wanted, func(term string) bool { return slices.Contains(terms, term) })
}
