package xcap

import (
	"net/http"
	"strings"
)

var errStale = refuse(http.StatusPreconditionFailed,
	"the document is not in the state that If-Match or If-None-Match asks for; read it again")

// lists reports whether a conditional header covers an etag, which is "" for no document.
// It takes a tag without quotes too, as xcap-diff gives it.
func lists(header []string, etag string, allowWeak bool) bool {
	for _, value := range header {
		for item := range strings.SplitSeq(value, ",") {
			item, weak := strings.CutPrefix(strings.TrimSpace(item), "W/")
			if etag != "" && (item == "*" || strings.Trim(item, `"`) == etag) && (allowWeak || !weak) {
				return true
			}
		}
	}
	return false
}

func (x *exchange) isConditional() bool {
	return len(x.r.Header["If-Match"])+len(x.r.Header["If-None-Match"]) > 0
}

func (x *exchange) failsIfMatch(etag string) bool {
	header := x.r.Header["If-Match"]
	return len(header) > 0 && !lists(header, etag, false)
}

func (x *exchange) failsIfNoneMatch(etag string) bool {
	return lists(x.r.Header["If-None-Match"], etag, true)
}

// checkWrite applies RFC 9110 clause 13.2.2. Every part of a document has the document's etag (RFC 4825 clause 8.5).
func (x *exchange) checkWrite(etag string) error {
	if x.failsIfMatch(etag) || x.failsIfNoneMatch(etag) {
		return errStale
	}
	return nil
}
