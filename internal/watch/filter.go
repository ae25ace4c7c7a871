package watch

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
)

// The numbers of the types of system events start here.
const firstSystemType = gmsv1.Event_TOKEN_ISSUED

var (
	profileTypes = []gmsv1.Event_Type{gmsv1.Event_USER_CREATED, gmsv1.Event_USER_UPDATED, gmsv1.Event_USER_DELETED}
	// unstoredTypes exist only in watches.
	unstoredTypes = []gmsv1.Event_Type{
		gmsv1.Event_TYPE_UNSPECIFIED, gmsv1.Event_GROUP_SNAPSHOT, gmsv1.Event_USER_SNAPSHOT,
		gmsv1.Event_SYNCED, gmsv1.Event_HEARTBEAT, gmsv1.Event_MEMBER_REMOVED,
	}
)

func isSystem(kind gmsv1.Event_Type) bool { return kind >= firstSystemType }

func isStored(kind gmsv1.Event_Type) bool {
	return gmsv1.Event_Type_name[int32(kind)] != "" && !slices.Contains(unstoredTypes, kind)
}

func typeTerms(types []gmsv1.Event_Type) (terms []string) {
	for _, kind := range types {
		terms = append(terms, typeTerm(kind))
	}
	return terms
}

// filter is the checked filters of a ListEvents request. One that is zero lets every event pass.
type filter struct {
	group, user, actor string
	types              []gmsv1.Event_Type
	since, until       time.Time
}

func parseFilter(req *gmsv1.ListEventsRequest, home string) (filter, error) {
	var bad apierror.List
	id := func(field, typed string) string {
		if typed == "" {
			return ""
		}
		id, err := mcpttid.Parse(typed, home)
		if err != nil {
			bad.Add(field, "%v", err)
		}
		return id
	}
	f := filter{
		group: id("group", req.GetGroup()),
		user:  id("user", req.GetUser()),
		actor: req.GetActor(),
		types: parseTypes(&bad, req),
		since: parseTime(&bad, "since", req.GetSince()),
		until: parseTime(&bad, "until", req.GetUntil()),
	}
	if f.actor != history.SystemActor && !strings.HasPrefix(f.actor, "partner:") {
		f.actor = id("actor", f.actor)
	}
	if !f.until.IsZero() && f.until.Before(f.since) {
		bad.Add("until", "%s is before since, %s", f.until.Format(time.RFC3339), f.since.Format(time.RFC3339))
	}
	return f, bad.Err()
}

func parseTime(bad *apierror.List, field string, t *timestamppb.Timestamp) time.Time {
	if t == nil {
		return time.Time{}
	}
	if !t.IsValid() {
		bad.Add(field, "is not a time between the years 1 and 9999")
	}
	if t.AsTime().IsZero() {
		return t.AsTime().Add(time.Nanosecond) // The zero time would mean that none was given.
	}
	return t.AsTime()
}

// parseTypes returns the types that a request names or, if it names none, those that it includes.
func parseTypes(bad *apierror.List, req *gmsv1.ListEventsRequest) (types []gmsv1.Event_Type) {
	for i, kind := range req.GetTypes() {
		if !isStored(kind) {
			bad.Add(fmt.Sprintf("types[%d]", i), "the history has no events of the type %s", kind)
		}
	}
	for _, number := range slices.Sorted(maps.Keys(gmsv1.Event_Type_name)) {
		kind := gmsv1.Event_Type(number)
		wanted := isStored(kind)
		switch {
		case history.IsStatus(kind) && req.GetExcludeStatus():
			wanted = false
		case len(req.GetTypes()) > 0:
			wanted = slices.Contains(req.GetTypes(), kind)
		case isSystem(kind):
			wanted = req.GetIncludeSystem()
		case slices.Contains(profileTypes, kind):
			wanted = req.GetIncludeUsers()
		}
		if wanted {
			types = append(types, kind)
		}
	}
	if types == nil && req.GetExcludeStatus() {
		bad.Add("excludeStatus", "leaves out every type in types; give only one of the two")
	}
	return types
}

// query returns the search that finds, in a span, at least the events that pass.
func (f filter) query(span history.Span) history.Query {
	q := history.Query{Span: span, Since: f.since, Until: f.until}
	if f.group != "" {
		q.Terms = append(q.Terms, []string{groupTerm(f.group)})
	}
	if f.user != "" {
		q.Terms = append(q.Terms, userTerms(f.user))
	}
	if f.actor != "" {
		q.Terms = append(q.Terms, []string{actorTerm(f.actor)})
	}
	if f.types != nil {
		q.Terms = append(q.Terms, typeTerms(f.types))
	}
	return q
}

// passes applies every filter but the user, which needs the event's members.
func (f filter) passes(record *records.Event) bool {
	at := record.GetTime().AsTime()
	return (f.types == nil || slices.Contains(f.types, record.GetType())) &&
		(f.group == "" || record.GetGroup().GetId() == f.group) &&
		(f.actor == "" || record.GetActor() == f.actor) &&
		!at.Before(f.since) && (f.until.IsZero() || !at.After(f.until))
}
