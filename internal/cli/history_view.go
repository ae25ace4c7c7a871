package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

var eventListing = listing[*gmsv1.Event]{
	name:    "events",
	columns: []string{"TIME", "EVENT", "ID", "BY", "DETAILS"},
	row: func(e *gmsv1.Event) []string {
		return []string{timeCell(e.GetTime()), e.GetType().String(), eventSubject(e), e.GetActor(), eventDetails(e)}
	},
}

// eventLine is for a stream, whose columns cannot wait to learn their widths.
func eventLine(e *gmsv1.Event) string {
	line := fmt.Sprintf("%-20s  %-25s  %s  %s", timeCell(e.GetTime()), e.GetType(), eventSubject(e), eventDetails(e))
	line = strings.TrimRight(line, " ")
	if e.GetActor() != "" {
		line += "  by " + e.GetActor()
	}
	return line
}

// eventSubject returns the ID of what an event is about.
func eventSubject(e *gmsv1.Event) string {
	return cmp.Or(e.GetGroup().GetId(), e.GetUser().GetId(), e.GetSubject())
}

func eventDetails(e *gmsv1.Event) string {
	var parts []string
	list := func(label string, items []string) {
		if len(items) > 0 {
			parts = append(parts, label+" "+firstFew(items))
		}
	}
	switch e.GetType() {
	case gmsv1.Event_SYNCED:
		parts = append(parts, "cursor "+e.GetCursor())
	case gmsv1.Event_TEMPORARY_GROUP_FORMED:
		list("joins", constituentIDs(e.GetGroup()))
	case gmsv1.Event_EMERGENCY_CHANGED:
		parts = append(parts, cmp.Or(emergencySummary(e.GetGroup().GetEmergency()), "it is over"))
	case gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN:
		if e.GetEndReason() != gmsv1.Event_END_REASON_UNSPECIFIED {
			parts = append(parts, "reason: "+e.GetEndReason().String())
		}
	case gmsv1.Event_CALL_STATE_CHANGED:
		return fmt.Sprint("call ongoing: ", e.GetGroup().GetCallOngoing())
	}
	if e.GetLowerSecurityLevel() {
		parts = append(parts, "LOWER SECURITY LEVEL")
	}
	var changes []string
	for _, change := range e.GetChanges() {
		changes = append(changes, changeSummary(change))
	}
	if len(changes)+len(e.GetAddedMembers())+len(e.GetRemovedMembers()) == 0 {
		changes = e.GetChangedFields()
	}
	list("changed", changes)
	list("added", e.GetAddedMembers())
	list("removed", e.GetRemovedMembers())
	list("affiliated", e.GetAffiliated())
	list("deaffiliated", e.GetDeaffiliated())
	for _, name := range slices.Sorted(maps.Keys(e.GetDetails())) {
		parts = append(parts, name+" "+e.GetDetails()[name])
	}
	return strings.Join(parts, "; ")
}

func constituentIDs(g *gmsv1.Group) (ids []string) {
	for _, c := range g.GetTemporary().GetConstituents() {
		ids = append(ids, c.GetId())
	}
	return ids
}

// changeSummary shortens long values. The JSON and the export have them whole.
func changeSummary(change *gmsv1.Change) string {
	short := func(value *structpb.Value) string {
		const most = 60
		text := []rune(cmp.Or(valueJSON(value), "none"))
		if len(text) > most {
			return string(text[:most]) + "..."
		}
		return string(text)
	}
	summary := change.GetField()
	if change.GetMember() != "" {
		summary += " of " + change.GetMember()
	}
	switch {
	case change.GetOldValue() != nil:
		return fmt.Sprintf("%s from %s to %s", summary, short(change.GetOldValue()), short(change.GetNewValue()))
	case change.GetNewValue() != nil:
		return fmt.Sprintf("%s to %s", summary, short(change.GetNewValue()))
	}
	return summary
}

// valueJSON returns "" for no value.
func valueJSON(value *structpb.Value) string {
	if value == nil {
		return ""
	}
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value.AsInterface()) // AsInterface returns only what JSON can hold.
	return strings.TrimSpace(out.String())
}

func writeEventJSON(w io.Writer, event *gmsv1.Event) error {
	line, err := encodeJSON(event)
	if err == nil {
		_, err = fmt.Fprintf(w, "%s\n", line)
	}
	return err
}
