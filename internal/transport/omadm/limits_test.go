package omadm_test

import (
	"bytes"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/users/provision/mo"
)

type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) take() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.text.Reset()
	return b.text.String()
}

// The station's radio parameters are 3,336 bytes of base64.
func TestRadiosLimitsAreRespectedAndExplained(t *testing.T) {
	var log lockedBuffer
	s := newStation(t, func(c *server.Config) { c.Log = slog.New(slog.NewTextHandler(&log, nil)) })
	for name, c := range map[string]struct {
		change func(*radio)
		logged string
	}{
		"TNDS within MaxObjSize": {func(r *radio) { r.path, r.maxObjSize = "/oma-dm/tnds", 4000 }, ""},
		"LrgObj true":            {func(r *radio) { r.maxMsgSize, r.lrgObj = 2000, "true" }, ""},
		"leaf over MaxObjSize":   {func(r *radio) { r.maxObjSize = 1000 }, "Contents has 3336 bytes, and the radio's MaxObjSize is 1000"},
		"LrgObj false":           {func(r *radio) { r.maxMsgSize, r.lrgObj = 2000, "false" }, "(LrgObj is false)"},
		"server credentials":     {func(r *radio) { r.wantsCredentials = true }, "it expects credentials from the server"},
	} {
		r := s.radio()
		c.change(r)
		last := r.finish(r.begin(mo.PublicSafety))
		logged := log.take()
		if last.aborts() != (c.logged != "") || !strings.Contains(logged, c.logged) {
			t.Errorf("%s: the session ended with %+v, and the log has %s", name, last, logged)
		}
		if c.logged == "" {
			s.expectTree(r, nil)
		}
		if !r.wantsCredentials && r.tree[root+"/GroupParameters/000200"] == "" {
			t.Errorf("%s: the radio did not get its groups", name)
		}
	}
}

func TestLongMessageIsNotDecodedForAStranger(t *testing.T) {
	s := newStation(t)
	padding := "<Replace><CmdID>2</CmdID><Item><Data>" + strings.Repeat("x", 20<<10) + "</Data></Item></Replace>"
	stranger, engine := newRadio(t, s.Server, "wrong"), s.radio()
	stranger.target, engine.target = stranger.path, engine.path
	if m := stranger.send(padding + "<not XML"); m.statuses() != "0:401" {
		t.Errorf("a stranger got %+v", m)
	}
	engine.finish(engine.send(clientInitiated + padding + provisionAlert(mo.PublicSafety) + "<Final/>"))
	s.expectTree(engine, nil)
}
