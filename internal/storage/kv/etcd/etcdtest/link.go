package etcdtest

import (
	"net"
	"sync/atomic"
	"testing"
)

// Link is a TCP proxy that can fail as a network does: in silence.
type Link struct {
	// Address is where it listens.
	Address string

	target           atomic.Pointer[string]
	cut, loseAnswers atomic.Bool
}

// NewLink carries connections to a target, which may be set later, until the test ends.
func NewLink(t testing.TB, target string) *Link {
	t.Helper()
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	l := &Link{Address: listener.Addr().String()}
	l.Point(target)
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go l.carry(caller)
		}
	}()
	return l
}

// Point sends new connections to another target. With none, they are closed at once.
func (l *Link) Point(target string) { l.target.Store(&target) }

// Cut loses all that is sent either way. No connection is closed or refused.
func (l *Link) Cut() { l.cut.Store(true) }

// LoseAnswers is Cut for what the target sends.
func (l *Link) LoseAnswers() { l.loseAnswers.Store(true) }

// Heal lets data through again, except on connections that have lost some: those stay silent for good.
func (l *Link) Heal() {
	l.cut.Store(false)
	l.loseAnswers.Store(false)
}

func (l *Link) carry(caller net.Conn) {
	target := *l.target.Load()
	if target == "" {
		_ = caller.Close()
		return
	}
	callee, err := net.Dial("tcp", target)
	if err != nil {
		_ = caller.Close()
		return
	}
	go pass(caller, callee, func() bool { return l.cut.Load() })
	pass(callee, caller, func() bool { return l.cut.Load() || l.loseAnswers.Load() })
}

func pass(from, to net.Conn, failing func() bool) {
	defer to.Close()
	buffer := make([]byte, 32<<10)
	for broken := false; ; {
		n, err := from.Read(buffer)
		broken = broken || failing()
		if err == nil && !broken {
			_, err = to.Write(buffer[:n])
		}
		if err != nil {
			return
		}
	}
}
