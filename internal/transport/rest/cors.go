package rest

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
)

// AllowOrigins lets the pages of these origins, such as https://cad.metro.example, call the server from a browser.
// Call it before Serve, with what ParseOrigin returns.
func (s *Server) AllowOrigins(origins []string) { s.origins = origins }

var defaultPorts = map[string]string{"http": ":80", "https": ":443"}

var originHost = regexp.MustCompile(`^([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]+)?$`)

// ParseOrigin returns an origin as browsers send it (RFC 6454 clause 6.2), or * for any.
func ParseOrigin(text string) (string, error) {
	if text == "*" {
		return text, nil
	}
	scheme, host, _ := strings.Cut(strings.TrimSuffix(strings.ToLower(text), "/"), "://")
	defaultPort, isWeb := defaultPorts[scheme]
	if !isWeb || !originHost.MatchString(host) {
		return "", fmt.Errorf("%s is not an origin such as https://cad.metro.example, with no path, nor *", apierror.Quote(text))
	}
	return scheme + "://" + strings.TrimSuffix(host, defaultPort), nil
}

// shareWithOrigin adds the headers of CORS for an allowed origin, and reports whether it has answered a preflight.
// It allows no credentials: a page sends its token itself, and we use no cookies.
func (s *Server) shareWithOrigin(w http.ResponseWriter, r *http.Request) (answered bool) {
	if len(s.origins) == 0 {
		return false
	}
	header, origin := w.Header(), r.Header.Get("Origin")
	header.Add("Vary", "Origin")
	if origin == "" || !slices.Contains(s.origins, origin) && !slices.Contains(s.origins, "*") {
		return false
	}
	// Without a token, the metrics are for this machine and not for the pages in its browser.
	if r.URL.Path == "/metrics" || strings.HasPrefix(r.URL.Path, "/metrics/") {
		return false
	}
	header.Set("Access-Control-Allow-Origin", origin)
	if r.Method != http.MethodOptions || r.Header.Get("Access-Control-Request-Method") == "" {
		header.Set("Access-Control-Expose-Headers", "ETag, Retry-After, WWW-Authenticate, X-Request-Id")
		return false
	}
	name(r.Context(), "preflight")
	header.Set("Access-Control-Allow-Methods", "GET, POST, PUT, PATCH, DELETE")
	header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, If-Match, If-None-Match, Traceparent, X-Request-Id")
	header.Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
	return true
}
