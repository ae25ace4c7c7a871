package omadm

import (
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/users/provision/mo"
)

func TestDecodingCostFollowsTheSize(t *testing.T) {
	fill := func(unit string) string { return strings.Repeat(unit, maxMessageBytes/len(unit)) }
	for name, body := range map[string]string{
		"commands":   fill("<a/>"),
		"items":      "<Alert>" + fill("<Item/>") + "</Alert>",
		"attributes": "<a" + fill(` b=""`) + "/>",
		"text":       "<a><Data>" + fill("x") + "</Data></a>",
	} {
		data := []byte("<SyncML><SyncBody>" + body + "</SyncBody></SyncML>")
		if cost := testutil.Allocated(func() { _, _ = parse(data) }); cost > 10*len(data) {
			t.Errorf("%s: %d bytes cost %d", name, len(data), cost)
		}
	}
}

func TestListingCostFollowsItsSize(t *testing.T) {
	d := newDelivery(".", mo.Build(mo.PublicSafety, mo.Contents{}), false, nil)
	var listing strings.Builder
	for name := range rune(maxRemovals) {
		listing.WriteString(string(0x4e00+name) + "/")
	}
	if cost := testutil.Allocated(func() { d.listed(d.bare("Get", d.root), listing.String()) }); cost > 10*listing.Len() {
		t.Errorf("%d bytes cost %d", listing.Len(), cost)
	}
	deletes := 0
	for c := d.next(); c != nil; c = d.next() {
		if c.verb == "Delete" {
			deletes++
		}
		d.pop()
	}
	if deletes != maxRemovals || d.failure != nil {
		t.Errorf("%d nodes are deleted: %v", deletes, d.failure)
	}
}
