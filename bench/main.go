//go:build linux

// Command bench measures the gms binary against Kamailio and etcd, all as processes on loopback.
// docs/performance.md has its method and its results.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"syscall"
	"time"
)

// bench is one run.
type bench struct {
	dir            string
	only           *regexp.Regexp
	rounds         int
	round          time.Duration
	groups         int
	watchers       int
	largest        int
	events         int
	kamailioConfig string
	report         report
}

func main() {
	b := &bench{report: report{out: os.Stdout}}
	only := flag.String("only", "",
		"measure only the rows that match this `REGEXP`, such as ^bbolt/, ^etcd/, ^history/, ^keys/ or ^growth/")
	flag.IntVar(&b.rounds, "rounds", 15, "turns for each side, of which the median is reported")
	flag.DurationVar(&b.round, "round", time.Second/2, "length of a turn")
	flag.IntVar(&b.groups, "groups", 2000, "groups of 50 members")
	flag.IntVar(&b.watchers, "watchers", 10_000, "watchers, and members of the large group")
	flag.IntVar(&b.largest, "largest", 100_000, "groups at the largest size; the middle one has a fifth")
	flag.IntVar(&b.events, "events", 1_000_000, "events in the history that is searched")
	if reference := os.Getenv("GMS_REFERENCE_DIR"); reference != "" {
		b.kamailioConfig = filepath.Join(reference, "peers", "kamailio-xcap.cfg")
	}
	flag.StringVar(&b.kamailioConfig, "kamailio-config", b.kamailioConfig,
		"`FILE` that makes Kamailio an XCAP store on the database named by DB")
	flag.Parse()
	if b.rounds < 1 {
		fmt.Fprintln(os.Stderr, "bench: -rounds must be at least 1")
		os.Exit(2)
	}

	// The load generator shares the cores, so the less it does, the more of a figure is the server's.
	debug.SetGCPercent(400)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var err error
	b.only, err = regexp.Compile(*only)
	if err == nil {
		err = b.run(ctx)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		defer os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context) (err error) {
	b.dir, err = os.MkdirTemp("", "gms-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if err := b.build(ctx); err != nil {
		return err
	}
	b.report.hardware()
	for _, backEnd := range []string{"bbolt", "etcd"} {
		if err := b.compare(ctx, backEnd); err != nil {
			return fmt.Errorf("on %s: %w", backEnd, err)
		}
	}
	if err := b.measureHistory(ctx); err != nil {
		return fmt.Errorf("the history: %w", err)
	}
	if err := b.measureKeys(ctx); err != nil {
		return fmt.Errorf("group keys: %w", err)
	}
	return b.grow(ctx)
}
