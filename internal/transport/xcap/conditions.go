package xcap

import (
	"net/http"

	"mcptt.example/gms/internal/transport/httpapi"
)

var errStale = refuse(http.StatusPreconditionFailed,
	"the document is not in the state that If-Match or If-None-Match asks for; read it again")

func (x *exchange) isConditional() bool {
	return len(x.r.Header["If-Match"])+len(x.r.Header["If-None-Match"]) > 0
}

// checkWrite applies RFC 9110 clause 13.2.2. Every part of a document has the document's etag (RFC 4825 clause 8.5).
func (x *exchange) checkWrite(etag string) error {
	if httpapi.FailsIfMatch(x.r.Header, etag) || httpapi.FailsIfNoneMatch(x.r.Header, etag) {
		return errStale
	}
	return nil
}
