package rest

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// A write whose If-Match is accepted is conditional, unless the header is *.
func FuzzIfMatch(f *testing.F) {
	for _, seed := range []string{`"a"`, "a", " * ", `W/"a"`, `"a", "b"`, `""`, "", "\xff", `"*"`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		var req gmsv1.DeleteGroupRequest
		err := exchange{request: &http.Request{Header: http.Header{"If-Match": {header}}}}.makeConditional(&req)
		if err == nil && (req.GetEtag() == "") != (strings.TrimSpace(header) == "*") || !utf8.ValidString(req.GetEtag()) {
			t.Errorf("%q gives the etag %q", header, req.GetEtag())
		}
	})
}

func FuzzQuery(f *testing.F) {
	for _, seed := range []string{"", "validateOnly=true&update_mask=", "validateonly=1", "%zz", "a;b", "id=other"} {
		f.Add(seed)
	}
	known := strings.Fields("updateMask update_mask requestId request_id validateOnly validate_only")
	update := contractRoutes()["PATCH /v1/groups/{id=*}"]
	f.Fuzz(func(t *testing.T, query string) {
		passed, err := update.checkQuery(query)
		values, _ := url.ParseQuery(passed)
		for name := range values {
			if err == nil && !slices.Contains(known, name) {
				t.Errorf("%q lets %q through", query, name)
			}
		}
	})
}
