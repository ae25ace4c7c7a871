//go:build interop

package console_test

import (
	"bytes"
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/gms/internal/base/testutil"
)

// wire is a TCP relay. While it is down it closes every connection, so that both ends notice at once.
type wire struct {
	address string

	mutex sync.Mutex
	up    context.Context
	cut   context.CancelFunc
}

func newWire(t testing.TB, target string) *wire {
	listener := testutil.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	w := &wire{address: listener.Addr().String()}
	w.set(true)
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go w.carry(caller, target)
		}
	}()
	return w
}

func (w *wire) set(isUp bool) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if isUp {
		w.up, w.cut = context.WithCancel(context.Background())
	} else {
		w.cut()
	}
}

func (w *wire) carry(caller net.Conn, target string) {
	defer caller.Close()
	w.mutex.Lock()
	up := w.up
	w.mutex.Unlock()
	callee, err := new(net.Dialer).DialContext(up, "tcp", target)
	if err != nil {
		return
	}
	defer context.AfterFunc(up, func() { _ = callee.Close() })()
	go func() {
		defer callee.Close()
		_, _ = io.Copy(callee, caller)
	}()
	_, _ = io.Copy(caller, callee)
}

// front is a reverse proxy that has a server below a path. It keeps its address when the server moves,
// and can do to requests and to the event stream what a network does.
type front struct {
	t      testing.TB
	url    string
	proxy  http.Handler
	target atomic.Pointer[system]
	// muted swallows the stream and leaves its connection open.
	muted atomic.Bool
	// paused holds the stream back while it is locked.
	paused sync.Mutex
	// rewrite, if set, edits the stream.
	rewrite atomic.Pointer[strings.Replacer]
	held    atomic.Pointer[heldRequest]
	// failing, if set, matches the requests that get a proxy's error.
	failing atomic.Pointer[regexp.Regexp]

	mutex    sync.Mutex
	requests []string
}

func newFront(s *system) *front {
	f := startFront(s.t)
	f.target.Store(s)
	return f
}

// startFront returns a front that has no target yet.
func startFront(t testing.TB) *front {
	f := &front{t: t}
	f.proxy = &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(&url.URL{Scheme: "http", Host: f.target.Load().HTTPAddr()})
			f.mutex.Lock()
			defer f.mutex.Unlock()
			f.requests = append(f.requests, r.In.RequestURI+" "+r.In.Referer())
		},
		ModifyResponse: func(response *http.Response) error {
			if response.Header.Get("Content-Type") == "application/x-ndjson" {
				response.Body = stream{response.Body, f}
			}
			return nil
		},
		ErrorLog: log.New(io.Discard, "", 0),
	}
	listener := httptest.NewServer(http.StripPrefix("/gms", f))
	t.Cleanup(listener.Close)
	f.url = listener.URL + "/gms/"
	return f
}

func (f *front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	request := r.RequestURI + " " + string(body)
	if failing := f.failing.Load(); failing != nil && failing.MatchString(request) {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	if held := f.held.Load(); held != nil && strings.Contains(request, held.text) && f.held.CompareAndSwap(held, nil) {
		close(held.arrived)
		select {
		case <-f.t.Context().Done():
			return
		case losesAnswer := <-held.released:
			if losesAnswer {
				f.proxy.ServeHTTP(httptest.NewRecorder(), r)
				w.WriteHeader(http.StatusBadGateway)
				return
			}
		}
	}
	f.proxy.ServeHTTP(w, r)
}

// These are in the request of a write, and in that of a check.
const (
	aWrite = "requestId"
	aCheck = "validateOnly"
)

// heldRequest waits in the front until its test lets it go on.
type heldRequest struct {
	t        testing.TB
	text     string
	arrived  chan struct{}
	released chan bool
}

// hold stops the next request that has a text in its address or its body.
func (f *front) hold(text string) *heldRequest {
	held := &heldRequest{f.t, text, make(chan struct{}), make(chan bool, 1)}
	f.held.Store(held)
	return held
}

func (h *heldRequest) await() {
	h.t.Helper()
	select {
	case <-h.arrived:
	case <-time.After(patience):
		h.t.Fatalf("no request has %s", h.text)
	}
}

func (h *heldRequest) release() { h.released <- false }

// loseAnswer lets the server carry the request out, and gives the browser a proxy's error.
func (h *heldRequest) loseAnswer() { h.released <- true }

// pauseStream holds events back until the result is called.
func (f *front) pauseStream() (resume func()) {
	f.paused.Lock()
	resume = sync.OnceFunc(f.paused.Unlock)
	f.t.Cleanup(resume)
	return resume
}

// accessLog returns what a proxy would log.
func (f *front) accessLog() string {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	return strings.Join(f.requests, "\n")
}

type stream struct {
	io.ReadCloser
	front *front
}

func (s stream) Read(buffer []byte) (int, error) {
	n, err := s.ReadCloser.Read(buffer[:len(buffer)/2]) // A rewrite may lengthen it.
	s.front.paused.Lock()
	defer s.front.paused.Unlock()
	if s.front.muted.Load() {
		return 0, err
	}
	if rewrite := s.front.rewrite.Load(); rewrite != nil {
		n = copy(buffer, rewrite.Replace(string(buffer[:n])))
	}
	return n, err
}
