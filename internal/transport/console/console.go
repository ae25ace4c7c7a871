// Package console serves the dispatchers' console: static files that call the public API from the browser.
// The source is in web/, and "npm run build" there writes dist.
package console

import (
	"bytes"
	"embed"
	"net/http"
	"path"
	"time"

	"mcptt.example/gms/internal/auth/oidc"
)

//go:embed dist
var bundle embed.FS

// policy lets the page load and call its own origin only. Trusted Types with no policy leaves
// it no way to turn text into markup or script.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// contentTypes stands in for the mime package, whose answers depend on the machine.
var contentTypes = map[string]string{
	".html":  "text/html; charset=utf-8",
	".js":    "text/javascript; charset=utf-8",
	".css":   "text/css; charset=utf-8",
	".txt":   "text/plain; charset=utf-8",
	".svg":   "image/svg+xml",
	".woff2": "font/woff2",
}

// Handler serves the page at / and its files below /assets/. They hold no data, and so need no token.
// provider may be nil.
func Handler(provider *oidc.Provider) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { serve(w, r, provider.SignIn()) })
}

func serve(w http.ResponseWriter, r *http.Request, signIn *oidc.SignIn) {
	header := w.Header()
	header.Set("Content-Security-Policy", allowingSignIn(policy, signIn))
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "the console takes GET and HEAD; /openapi.json describes the API", http.StatusMethodNotAllowed)
		return
	}
	if r.URL.Path == SignInPath {
		serveSignIn(w, signIn)
		return
	}
	// An asset's name has a hash of its content. The page names the current ones.
	name, caching := r.URL.Path, "max-age=31536000, immutable"
	if name == "/" {
		name, caching = "/index.html", "no-store"
	}
	content, err := bundle.ReadFile("dist" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	header.Set("Content-Type", contentTypes[path.Ext(name)])
	header.Set("Cache-Control", caching)
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
}
