package kms

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

const goodToken = "good-token"

// serveMetro is a KMS, and at /token its OAuth server.
func serveMetro(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/token" {
		w.Header().Set("Content-Type", "application/json")
		id, secret, _ := r.BasicAuth()
		if id != "gms" || secret != "right" || r.FormValue("scope") != Scope || r.FormValue("grant_type") != "client_credentials" {
			w.WriteHeader(http.StatusUnauthorized)
			_, _ = io.WriteString(w, `{"error": "invalid_client"}`)
			return
		}
		_, _ = io.WriteString(w, `{"access_token": "`+goodToken+`", "token_type": "Bearer"}`)
		return
	}
	request, err := ParseRequest(r.URL.EscapedPath())
	var document []byte
	switch {
	case err != nil || r.Method != http.MethodPost:
		w.WriteHeader(http.StatusNotFound)
	case r.Header.Get("Authorization") != "Bearer "+goodToken:
		w.WriteHeader(http.StatusUnauthorized)
		document = response.Refusal(http.StatusUnauthorized, "unknown token")
	case request.Operation == Init:
		document = response.Init(metro.Certificate())
	case request.Operation == CertCache:
		document = response.CertCache(1, county.Certificate())
	case request.Operation == KeyProv:
		document = response.KeyProv(must(metro.Issue(cmp.Or(request.URI, radioURI), DefaultPeriods.At(cmp.Or(request.Time, now)))))
	}
	_, _ = w.Write(document)
}

// connect starts a server with TLS. The URLs in config are paths on it.
func connect(t *testing.T, handler http.HandlerFunc, config ClientConfig) *Client {
	server := httptest.NewTLSServer(handler)
	t.Cleanup(server.Close)
	config.URL, config.Transport = server.URL+config.URL, server.Client().Transport
	if config.TokenURL != "" {
		config.TokenURL = server.URL + config.TokenURL
	}
	return must(NewClient(config))
}

func TestClientFetches(t *testing.T) {
	for _, config := range []ClientConfig{
		{Token: goodToken},
		{URL: BasePath, TokenURL: "/token", ClientID: "gms", ClientSecret: "right"},
	} {
		client := connect(t, serveMetro, config)
		certificate := must(client.Certificate(t.Context()))
		if own := must(client.KeySets(t.Context(), certificate, "", time.Time{})); own[0].URI != radioURI || own[0].Period != period {
			t.Errorf("own keys: got %+v", own[0])
		}
		next := DefaultPeriods.Start(period + 1)
		if set := must(KeySetAt(must(client.KeySets(t.Context(), certificate, gmsURI, next)), next)); set.URI != gmsURI {
			t.Errorf("the next period: got %+v", set)
		}
		if others := must(client.ExternalCertificates(t.Context())); len(others) != 1 || others[0].URI != "kms.county.example" {
			t.Errorf("other systems: got %+v", others)
		}
	}
}

func TestClientOfAKMSWithTextUIDs(t *testing.T) {
	master := must(Generate("kms.example", DefaultPeriods))
	master.Certificate().TextUID = true
	handler := func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "init") {
			_, _ = w.Write(response.Init(master.Certificate()))
			return
		}
		_, _ = w.Write(response.KeyProv(must(master.Issue(radioURI, period))))
	}
	for _, textUID := range []bool{true, false} {
		client := connect(t, handler, ClientConfig{Token: goodToken, TextUID: textUID})
		_, err := client.KeySets(t.Context(), must(client.Certificate(t.Context())), radioURI, now)
		if (err == nil) != textUID {
			t.Errorf("with TextUID %v: %v", textUID, err)
		}
	}
}

func TestClientNamesTheFailure(t *testing.T) {
	token := ClientConfig{Token: goodToken}
	credentials := ClientConfig{TokenURL: "/token", ClientID: "gms", ClientSecret: "wrong"}
	answer := func(status int, body []byte) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(status)
			_, _ = w.Write(body)
		}
	}
	endless := func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 1<<16))
		}
	}
	for _, c := range []struct {
		handler http.HandlerFunc
		config  ClientConfig
		want    string
	}{
		{serveMetro, ClientConfig{Token: "bad"}, `code 401: "unknown token"`},
		{serveMetro, credentials, `getting a token: refused with code 401: "invalid_client"`},
		{answer(503, []byte("<html>down")), token, `code 503: "Service Unavailable"`},
		{answer(307, nil), token, "code 307"},
		{answer(307, nil), credentials, "getting a token: refused with code 307"},
		{answer(200, response.Refusal(500, "no HSM")), token, `code 500: "no HSM"`},
		{answer(200, nil), token, "not a KmsResponse"},
		{answer(200, response.KeyProv(must(metro.Issue(radioURI, period)))), token, "no key set for " + gmsURI},
		{endless, token, "exceeds 1048576 bytes"},
		{endless, credentials, "getting a token"},
	} {
		wantError(t, errorOf(connect(t, c.handler, c.config).KeySets(t.Context(), metro.Certificate(), gmsURI, now)), c.want)
	}
	wantError(t, errorOf(connect(t, serveMetro, token).KeySets(t.Context(), metro.Certificate(), "", now)), "needs the user's URI")
}

func TestClientDoesNotWaitForever(t *testing.T) {
	stall := func(w http.ResponseWriter, _ *http.Request) {
		w.(http.Flusher).Flush()
		<-t.Context().Done()
	}
	for _, config := range []ClientConfig{{Token: goodToken}, {TokenURL: "/token", ClientID: "gms", ClientSecret: "right"}} {
		config.Timeout = 100 * time.Millisecond
		if _, err := connect(t, stall, config).Certificate(t.Context()); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	}
}

func TestClientConfig(t *testing.T) {
	for _, url := range []string{"https://kms.example/prefix", "http://localhost:1", "http://127.0.0.1:1", "http://[::1]:1"} {
		if _, err := NewClient(ClientConfig{URL: url, Token: "t"}); err != nil {
			t.Errorf("%s: %v", url, err)
		}
	}
	const url = "https://kms.example"
	for _, c := range []struct {
		config ClientConfig
		want   string
	}{
		{ClientConfig{URL: "kms.example", Token: "t"}, "must look like"},
		{ClientConfig{URL: "https://me:secret@kms.example", Token: "t"}, "must look like"},
		{ClientConfig{URL: "http://kms.example", Token: "t"}, "must use https"},
		{ClientConfig{URL: url + "?a", Token: "t"}, "query"},
		{ClientConfig{URL: url}, "give either"},
		{ClientConfig{URL: url, Token: "t", ClientID: "c"}, "give either"},
		{ClientConfig{URL: url, TokenURL: url, ClientID: "c"}, "give either"},
		{ClientConfig{URL: url, TokenURL: "http://idms.example", ClientID: "c", ClientSecret: "s"}, "token URL must use https"},
	} {
		wantError(t, errorOf(NewClient(c.config)), c.want)
	}
}
