package httpapi

import (
	"net/http"
	"strings"
	"testing"
)

func TestConditions(t *testing.T) {
	for _, c := range []struct {
		header               []string
		etag                 string
		ifMatch, ifNoneMatch bool // Whether each fails.
	}{
		{nil, "a", false, false},
		{[]string{`"a"`}, "a", false, true},
		{[]string{`a`}, "a", false, true},
		{[]string{`"b"`}, "a", true, false},
		{[]string{`W/"a"`}, "a", true, true},
		{[]string{`"b" , "a"`}, "a", false, true},
		{[]string{`"b"`, `"a"`}, "a", false, true},
		{[]string{`*`}, "a", false, true},
		{[]string{`"*"`}, "a", true, false},
		{[]string{`*`}, "", true, false},
		{[]string{``}, "", true, false},
	} {
		header := http.Header{"If-Match": c.header, "If-None-Match": c.header}
		if FailsIfMatch(header, c.etag) != c.ifMatch || FailsIfNoneMatch(header, c.etag) != c.ifNoneMatch {
			t.Errorf("%q with the etag %q: want If-Match to fail %v, and If-None-Match %v", c.header, c.etag, c.ifMatch, c.ifNoneMatch)
		}
	}
}

func TestLongHeaderCostsNoMemory(t *testing.T) {
	header := http.Header{"If-Match": {strings.Repeat(",", 64<<10) + "a"}}
	allocations := testing.AllocsPerRun(1, func() {
		if FailsIfMatch(header, "a") {
			t.Error("the last item was not read")
		}
	})
	if allocations > 5 {
		t.Errorf("%v allocations", allocations)
	}
}
