// Package httpapi has what the protocols over HTTP share: conditional headers, and the status of an error.
package httpapi

import (
	"net/http"
	"slices"
	"strings"
)

// ETag is one item of an If-Match or If-None-Match header (RFC 9110 clause 13.1).
type ETag struct {
	Value string
	Weak  bool
	// Any is the item *.
	Any bool
}

// ParseETags reads the values of a conditional header. It also takes a tag without quotes,
// as a group's JSON and xcap-diff give it. Our etags have no commas.
func ParseETags(values []string) []ETag {
	var tags []ETag
	for _, value := range values {
		for item := range strings.SplitSeq(strings.ToValidUTF8(value, "?"), ",") {
			item, weak := strings.CutPrefix(strings.TrimSpace(item), "W/")
			tags = append(tags, ETag{Value: strings.Trim(item, `"`), Weak: weak, Any: item == "*" && !weak})
		}
	}
	return tags
}

// FailsIfMatch reports whether a request has an If-Match that etag does not satisfy. An empty etag is no resource.
func FailsIfMatch(header http.Header, etag string) bool {
	tags := ParseETags(header.Values("If-Match"))
	return len(tags) > 0 && !slices.ContainsFunc(tags, func(tag ETag) bool { return tag.covers(etag) && !tag.Weak })
}

// FailsIfNoneMatch reports whether a request has an If-None-Match that covers etag. An empty etag is no resource.
func FailsIfNoneMatch(header http.Header, etag string) bool {
	return slices.ContainsFunc(ParseETags(header.Values("If-None-Match")), func(tag ETag) bool { return tag.covers(etag) })
}

func (tag ETag) covers(etag string) bool { return etag != "" && (tag.Any || tag.Value == etag) }
