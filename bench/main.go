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
	"regexp"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// bench is one run.
type bench struct {
	dir string
	// gms is the binary that is measured.
	gms      string
	only     *regexp.Regexp
	rounds   int
	round    time.Duration
	groups   int
	watchers int
	// sizes has the numbers of groups that are compared with groups.
	sizes  []int
	events int
	day    time.Duration
	report report
}

func main() {
	b := &bench{report: report{out: os.Stdout}, sizes: []int{20_000, 100_000}}
	only := flag.String("only", "",
		"measure only the rows that match this `REGEXP`, such as ^bbolt/, ^etcd/, ^history/, ^keys/, ^growth/ or ^day/")
	flag.IntVar(&b.rounds, "rounds", 15, "turns for each side, of which the median is reported")
	flag.DurationVar(&b.round, "round", time.Second/2, "length of a turn")
	flag.IntVar(&b.groups, "groups", 2000, "groups of 50 members")
	flag.IntVar(&b.watchers, "watchers", 10_000, "watchers, and members of the large group")
	flag.Func("sizes", "`LIST` of the larger numbers of groups in the growth table (default 20000,100000)", b.setSizes)
	flag.IntVar(&b.events, "events", 1_000_000, "events in the history that is searched")
	flag.DurationVar(&b.day, "day", 10*time.Minute, "length of the bad day")
	flag.StringVar(&b.gms, "gms", "", "measure the binary in this `FILE`, such as an earlier release, and do not build one")
	flag.Parse()
	if b.rounds < 1 || b.day < dayParts*time.Second {
		fmt.Fprintln(os.Stderr, "bench: -rounds must be at least 1, and -day at least 5s")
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

func (b *bench) setSizes(list string) error {
	b.sizes = nil
	for text := range strings.SplitSeq(list, ",") {
		size, err := strconv.Atoi(text)
		if err != nil || size < 100 {
			return fmt.Errorf("%q is not a number of groups from 100 up", text)
		}
		b.sizes = append(b.sizes, size)
	}
	return nil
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
	if err := b.grow(ctx); err != nil {
		return fmt.Errorf("growth: %w", err)
	}
	if err := b.measureBadDay(ctx); err != nil {
		return fmt.Errorf("the bad day: %w", err)
	}
	return nil
}
