package sip

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/groups"
)

// maxDiffBytes keeps a NOTIFY within what SIP proxies accept by default. The rest follows in the next.
const maxDiffBytes = 12 << 10

// change is a document element of RFC 5874. An etag is "" where there is no document.
type change struct{ sel, previous, current string }

// sentEtags has the etag that a subscriber was last told for each document, by its sel.
type sentEtags map[string]string

// update returns what to tell a subscriber, and notes it as told. A document that they may not read does not exist.
func (sent sentEtags) update(core *groups.Service, t pendingWork) (changes []change) {
	reader, seen := core.Reader(t.caller), map[string]bool{}
	check := func(sel, group string) {
		c := change{sel, sent[sel], reader.DocumentEtag(group)}
		sent[sel] = c.current
		if c.current == "" {
			delete(sent, sel)
		} else if t.needsFullState && c.previous == c.current {
			c.previous = "" // The answer to a SUBSCRIBE has every document.
		}
		if c.previous != c.current && !seen[sel] {
			changes = append(changes, c)
		}
		seen[sel] = true
	}
	isComplete := t.needsFullState || t.touched[""]
	for _, r := range t.resources {
		if !r.All {
			check(r.sel, r.Group(reader))
			continue
		}
		ids := slices.Sorted(maps.Keys(t.touched))
		if isComplete {
			ids = readableBy(reader)
		}
		for _, id := range ids {
			check(r.sel+url.PathEscape(id), id)
		}
	}
	if !isComplete {
		return changes
	}
	// What is left has gone from a folder, or from the resource list.
	for _, sel := range slices.Sorted(maps.Keys(sent)) {
		inFolder := func(r resource) bool { return r.All && strings.HasPrefix(sel, r.sel) }
		if !seen[sel] && slices.ContainsFunc(t.resources, inFolder) {
			check(sel, "")
		} else if !seen[sel] {
			delete(sent, sel)
		}
	}
	return changes
}

func readableBy(reader groups.Reader) (ids []string) {
	for g := range reader.All() {
		ids = append(ids, g.GetId())
	}
	return ids
}

// diff returns the body for as many changes as fit one NOTIFY, and the rest.
func diff(xcapRoot string, changes []change) (body []byte, rest []change) {
	attribute := func(name, value string) {
		if value != "" {
			body = append(xmltree.AppendEscaped(append(body, " "+name+`="`...), value), '"')
		}
	}
	body = []byte(xmltree.Declaration + `<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff"`)
	attribute("xcap-root", xcapRoot)
	body = append(body, ">\n"...)
	for rest = changes; len(rest) > 0 && len(body) < maxDiffBytes; rest = rest[1:] {
		body = append(body, "<document"...)
		attribute("sel", rest[0].sel)
		attribute("previous-etag", rest[0].previous)
		attribute("new-etag", rest[0].current)
		body = append(body, "/>\n"...)
	}
	return append(body, "</xcap-diff>\n"...), rest
}
