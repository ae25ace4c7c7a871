package rest

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestGatheredRepliesArriveWholeAndInOrder(t *testing.T) {
	var pieces []string
	for i, size := range []int{leastGathered, 1, 5000, mostGathered + 1, mostGathered, leastGathered - 1} {
		pieces = append(pieces, strings.Repeat(string(rune('a'+i)), size))
	}
	for name, start := range map[string]func(*httptest.Server){
		"plain":  (*httptest.Server).Start,
		"TLS":    (*httptest.Server).StartTLS,
		"HTTP/2": func(s *httptest.Server) { s.EnableHTTP2 = true; s.StartTLS() },
	} {
		t.Run(name, func(t *testing.T) {
			s := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if _, gathers := r.Context().Value(connKey{}).(*gatheringConn); !gathers {
					t.Error("the connection does not gather")
				}
				for _, piece := range pieces {
					if n, err := writeBody(w, r, []byte(piece)); n != len(piece) || err != nil {
						t.Errorf("wrote %d of %d bytes: %v", n, len(piece), err)
					}
				}
			}))
			s.Listener, s.Config.ConnContext = Gather(s.Listener), withConn
			start(s)
			defer s.Close()
			for range 3 { // On one connection.
				reply, err := s.Client().Get(s.URL)
				if err != nil {
					t.Fatal(err)
				}
				body, err := io.ReadAll(reply.Body)
				reply.Body.Close()
				if err != nil || string(body) != strings.Join(pieces, "") {
					t.Errorf("got %d bytes, %v", len(body), err)
				}
			}
		})
	}
}
