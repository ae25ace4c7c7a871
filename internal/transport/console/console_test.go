package console_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"mcptt.example/gms/internal/server/servertest"
)

func TestPageAndAllThatItNamesAreServedWithoutAToken(t *testing.T) {
	stranger := servertest.Start(t).WithToken("")
	page := stranger.Do(http.MethodGet, "/", "")
	if page.Status != http.StatusOK || page.Header.Get("Cache-Control") != "no-store" {
		t.Fatalf("got %d with %v", page.Status, page.Header)
	}
	policy := page.Header.Get("Content-Security-Policy")
	if !strings.HasPrefix(policy, "default-src 'none'") || strings.ContainsAny(policy, "*:") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}

	var types []string
	for _, link := range regexp.MustCompile(`(?:src|href)="\.?([^"]*)"`).FindAllStringSubmatch(page.Body, -1) {
		asset := stranger.Do(http.MethodGet, link[1], "")
		if asset.Status != http.StatusOK || !strings.Contains(asset.Header.Get("Cache-Control"), "immutable") {
			t.Errorf("%s: got %d with %v", link[1], asset.Status, asset.Header)
		}
		types = append(types, strings.TrimSuffix(asset.Header.Get("Content-Type"), "; charset=utf-8"))
	}
	if got := strings.Join(types, " "); got != "image/svg+xml text/javascript text/css" {
		t.Errorf("the page loads %q", got)
	}
}

func TestNothingElseIsServed(t *testing.T) {
	stranger := servertest.Start(t).WithToken("")
	for _, c := range []struct {
		method, path string
		status       int
	}{
		{http.MethodPost, "/", http.StatusMethodNotAllowed},
		{http.MethodGet, "/assets", http.StatusNotFound},
		{http.MethodGet, "/assets/", http.StatusNotFound},
		{http.MethodGet, "/assets/old.js", http.StatusNotFound},
		{http.MethodGet, "/assets/../index.html", http.StatusNotFound},
		{http.MethodGet, "/v1/groups", http.StatusUnauthorized},
	} {
		reply := stranger.Do(c.method, c.path, "")
		if reply.Status != c.status || strings.Contains(reply.Header.Get("Cache-Control"), "immutable") {
			t.Errorf("%s %s: got %d with %v, want %d", c.method, c.path, reply.Status, reply.Header, c.status)
		}
	}
}
