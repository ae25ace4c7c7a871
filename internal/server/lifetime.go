package server

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// lifetime holds the parts of a server, and stops them in the reverse of the order in which they started.
type lifetime struct {
	stops  []func() error
	failed chan error
	done   chan struct{}
	err    error
}

func newLifetime() *lifetime {
	return &lifetime{failed: make(chan error, 1), done: make(chan struct{})}
}

func (l *lifetime) onStop(stop func() error) { l.stops = append(l.stops, stop) }

// work runs a loop until the server stops.
func (l *lifetime) work(loop func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		loop(ctx)
	}()
	l.onStop(func() error {
		cancel()
		<-ended
		return nil
	})
}

// serve runs a listener's accept loop, whose failure stops the whole server.
func (l *lifetime) serve(name string, accept func() error) {
	go func() { l.fail(name, accept()) }()
}

// fail stops the whole server, unless the error of the listener is nil.
func (l *lifetime) fail(listener string, err error) {
	if err != nil {
		select {
		case l.failed <- fmt.Errorf("the %s listener failed: %w", listener, err):
		default:
		}
	}
}

// begin runs start, and stops what it started: at once if it fails, and otherwise when ctx ends.
func (l *lifetime) begin(ctx context.Context, start func() error) error {
	if err := start(); err != nil {
		return errors.Join(err, l.stop())
	}
	go func() {
		defer close(l.done)
		select {
		case <-ctx.Done():
		case l.err = <-l.failed:
		}
		l.err = errors.Join(l.err, l.stop())
	}()
	return nil
}

func (l *lifetime) stop() (err error) {
	for _, stop := range slices.Backward(l.stops) {
		err = errors.Join(err, stop())
	}
	return err
}

func (l *lifetime) wait() error {
	<-l.done
	return l.err
}
