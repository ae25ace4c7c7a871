// Package httpapi has what the protocols over HTTP share: conditional headers, and the status of an error.
package httpapi

import (
	"iter"
	"net/http"
	"strings"
)

// ETag is one item of an If-Match or If-None-Match header (RFC 9110 clause 13.1).
type ETag struct {
	Value string
	Weak  bool
	// Any is the item *.
	Any bool
}

// ETags yields the items of a conditional header, and allocates nothing for them however many there are.
// It also takes a tag without quotes, as a group's JSON and xcap-diff give it. Our etags have no commas.
func ETags(values []string) iter.Seq[ETag] {
	return func(yield func(ETag) bool) {
		for _, value := range values {
			for item := range strings.SplitSeq(strings.ToValidUTF8(value, "?"), ",") {
				item, weak := strings.CutPrefix(strings.TrimSpace(item), "W/")
				if !yield(ETag{Value: strings.Trim(item, `"`), Weak: weak, Any: item == "*" && !weak}) {
					return
				}
			}
		}
	}
}

// FailsIfMatch reports whether a request has an If-Match that etag does not satisfy. An empty etag is no resource.
func FailsIfMatch(header http.Header, etag string) bool {
	values := header.Values("If-Match")
	return len(values) > 0 && !covers(values, etag, false)
}

// FailsIfNoneMatch reports whether a request has an If-None-Match that covers etag. An empty etag is no resource.
func FailsIfNoneMatch(header http.Header, etag string) bool {
	return covers(header.Values("If-None-Match"), etag, true)
}

func covers(values []string, etag string, allowWeak bool) bool {
	for tag := range ETags(values) {
		if etag != "" && (tag.Any || tag.Value == etag) && (allowWeak || !tag.Weak) {
			return true
		}
	}
	return false
}
