package sip

import (
	"cmp"
	"maps"
	"slices"

	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/groups"
)

// maxDiffBytes keeps a NOTIFY within what SIP proxies accept by default. The rest follows in the next.
const maxDiffBytes = 12 << 10

// change is a document element of RFC 5874. An etag is "" where there is no document.
type change struct {
	sel, previous, current string
	// isKeys makes it the element with the keys of a group instead.
	isKeys bool
	group  string
}

// sentEtags has what a subscriber was last told of each document.
type sentEtags map[sentKey]sentDocument

// sentKey is an entry of the resource list and, if that is a folder, a group in it.
type sentKey struct{ resource, group string }

type sentDocument struct{ sel, etag string }

// comparison gathers the differences between what a subscriber was told and what they may read now.
type comparison struct {
	sent           sentEtags
	reader         groups.Reader
	needsFullState bool

	changes []change
	checked map[sentKey]bool
	// listed has the position in changes of each sel.
	listed map[string]int
}

// update returns what to tell a subscriber, and notes it as sent. A document that they may not read does not exist.
func (sent sentEtags) update(s *Server, work pendingWork) []change {
	c := comparison{
		sent: sent, reader: s.Groups.Reader(work.caller), needsFullState: work.needsFullState,
		checked: map[sentKey]bool{}, listed: map[string]int{},
	}
	isComplete := work.needsFullState || work.touched[""]
	folders := map[string]bool{}
	for _, r := range work.resources {
		if r.isKeys {
			c.checkKeys(s, work.grant, r)
			continue
		}
		if r.folder == nil {
			c.check(sentKey{resource: r.sel}, r.sel, r.document.Group(c.reader))
			continue
		}
		folders[r.sel] = true
		ids := maps.Keys(work.touched)
		if isComplete {
			ids = r.folder.Candidates(c.reader)
		}
		for _, id := range slices.Compact(slices.Sorted(ids)) {
			c.checkInFolder(r, id)
		}
	}
	if isComplete {
		c.removeUnchecked(folders)
	}
	return c.changes
}

func (c *comparison) checkInFolder(r resource, id string) {
	key, path := sentKey{r.sel, id}, r.folder.Path(c.reader, id)
	if old, wasSent := c.sent[key]; wasSent && old.sel != r.sel+path { // It has gone, or has another name now.
		c.check(key, old.sel, "")
	}
	if path != "" {
		c.check(key, r.sel+path, id)
	}
}

// check compares one document with that of a group, which is "" for none.
func (c *comparison) check(key sentKey, sel, group string) {
	previous, current := c.sent[key].etag, c.reader.DocumentEtag(group)
	c.checked[key] = true
	if current == "" {
		delete(c.sent, key)
	} else {
		c.sent[key] = sentDocument{sel, current}
	}
	if c.needsFullState && previous == current {
		previous = "" // The answer to a SUBSCRIBE has every document.
	}
	if previous == current {
		return
	}
	i, isListed := c.listed[sel]
	if !isListed {
		c.listed[sel] = len(c.changes)
		c.changes = append(c.changes, change{sel: sel, previous: previous, current: current})
		return
	}
	// It is subscribed to twice, or its name has passed from a deleted group to a new one.
	c.changes[i].previous = cmp.Or(c.changes[i].previous, previous)
	c.changes[i].current = cmp.Or(c.changes[i].current, current)
}

// removeUnchecked reports the documents that have gone from a folder, and forgets those that are no longer subscribed to.
func (c *comparison) removeUnchecked(folders map[string]bool) {
	for key, old := range c.sent {
		switch {
		case c.checked[key]:
		case folders[key.resource]:
			c.check(key, old.sel, "")
		default:
			delete(c.sent, key)
		}
	}
}

// diff returns the body for as many changes as fit one NOTIFY, and the rest. It reports whether the body has any.
func (sub *subscription) diff(g *grant, changes []change) (body []byte, rest []change, hasAny bool) {
	body = []byte(xmltree.Declaration + `<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff"`)
	body = append(appendAttribute(body, "xcap-root", sub.server.XCAPRoot(g.host)), ">\n"...)
	empty := len(body)
	for rest = changes; len(rest) > 0 && len(body) < maxDiffBytes; rest = rest[1:] {
		if rest[0].isKeys {
			body = sub.appendKeys(body, g, rest[0])
			continue
		}
		body = appendAttribute(append(body, "<document"...), "sel", rest[0].sel)
		body = appendAttribute(body, "previous-etag", rest[0].previous)
		body = appendAttribute(body, "new-etag", rest[0].current)
		body = append(body, "/>\n"...)
	}
	return append(body, "</xcap-diff>\n"...), rest, len(body) > empty
}
