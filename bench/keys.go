//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/keys/mikey"
	"mcptt.example/gms/internal/keys/radio"
	"mcptt.example/gms/internal/keys/wolfssl"
)

// patchMembers is how many members a patch has, half in each system.
const patchMembers = 500

func (b *bench) measureKeys(ctx context.Context) error {
	s, err := b.newStage()
	if err != nil {
		return err
	}
	defer s.clear()
	rows := b.chosen("keys", []row{
		{"encapsulation", s.compareEncapsulation},
		{"patch", s.measurePatchKey},
		{"regroup", s.compareRegroupsDuringRekey},
	})
	if len(rows) > 0 {
		b.report.table("Group keys", "Work", "gms", "Compared with", "Ratio", "Target")
	}
	return measureAll(ctx, rows)
}

// compareEncapsulation gives both sides a new recipient each time, as a GMS has, and compares their CPU time.
func (s *stage) compareEncapsulation(ctx context.Context) error {
	const count = 20
	judge, err := wolfssl.Build(s.dir)
	if err != nil {
		return err
	}
	master, err := kms.Generate("kms.metro.example", kms.DefaultPeriods)
	if err != nil {
		return err
	}
	certificate, key := master.Certificate(), mikey.NewGMK()
	ours := func(context.Context) (float64, error) {
		start := cpuTime()
		for range count {
			if _, err := mikey.Encapsulate(key, certificate.Party(fmt.Sprintf("sip:%d@metro.example", rand.Int())), 1); err != nil {
				return 0, err
			}
		}
		return count / (cpuTime() - start).Seconds(), nil
	}
	theirs := func(context.Context) (float64, error) {
		took, err := judge.TimeEncapsulations(certificate.SAKKE.Bytes(), count, false)
		return count / took.Seconds(), err
	}
	rates, err := inTurns(ctx, s.rounds, ours, theirs)
	if err == nil {
		s.report.ratio("SAKKE encapsulation, on one core", "wolfSSL", perSecond, rates, atLeast(3))
	}
	return err
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// radios is the members of a group in one system, each with a token.
type radios struct {
	system *system
	keys   gmsv1.KeyServiceClient
	tokens []string
}

// newRadios creates a group of n members.
func (s *stage) newRadios(ctx context.Context, g *system, group string, n int) (*radios, error) {
	conn, err := s.dial(g.grpc, "")
	if err != nil {
		return nil, err
	}
	r := &radios{system: g, keys: gmsv1.NewKeyServiceClient(conn)}
	r.tokens, err = g.radioTokens(ctx, n)
	return r, errors.Join(err, g.createCrowd(ctx, group, n))
}

// fetch has all of them ask at once for the keys of a group, and returns what the first got.
func (r *radios) fetch(ctx context.Context, group string) (first *gmsv1.GroupKeys, err error) {
	all, ctx := errgroup.WithContext(ctx)
	for i, token := range r.tokens {
		all.Go(func() error {
			list, err := r.keys.ListGroupKeys(signed(ctx, token), &gmsv1.ListGroupKeysRequest{Id: group})
			if err == nil && (len(list.GetKeys()) == 0 || len(list.GetKeys()[0].GetMessage()) == 0) {
				err = fmt.Errorf("a member of %s got %v", group, list)
			}
			if i == 0 {
				first = list
			}
			return err
		})
	}
	err = all.Wait()
	return first, err
}

// fingerprint opens the newest key that the first of them got.
func (r *radios) fingerprint(ctx context.Context, list *gmsv1.GroupKeys) (string, error) {
	first, err := radio.New(ctx, kms.ClientConfig{URL: "http://" + r.system.http, Token: r.tokens[0]})
	if err != nil {
		return "", err
	}
	opened, err := first.Open(ctx, list.GetKeys()[0].GetMessage())
	return opened.Fingerprint(), err
}

// startAgencies starts two paired systems that share a ProSe Function. The groups and the flags are the primary's.
func (s *stage) startAgencies(ctx context.Context, groups int, flags ...string) (*incident, error) {
	proseFunction, err := s.startProSeFunction(ctx)
	if err != nil {
		return nil, err
	}
	primary, err := s.startSystem(ctx, "metro.example", append(flags, "--prose-function", proseFunction)...)
	if err != nil {
		return nil, err
	}
	if err := primary.fill(ctx, groups); err != nil {
		return nil, err
	}
	return s.startIncident(ctx, primary, "county.example", "--prose-function", proseFunction)
}

// measurePatchKey times a regroup until every member in both systems has been given its key. Radios open it themselves.
func (s *stage) measurePatchKey(ctx context.Context) error {
	i, err := s.startAgencies(ctx, 10*lent)
	if err != nil {
		return err
	}
	defer i.primary.stop()
	defer i.partner.stop()
	ours, err := s.newRadios(ctx, i.primary, "crowd", patchMembers/2)
	if err != nil {
		return err
	}
	theirs, err := s.newRadios(ctx, i.partner, "crowd", patchMembers/2)
	if err != nil {
		return err
	}
	share := &gmsv1.UpdateGroupRequest{Id: "crowd", Group: &gmsv1.Group{SharedWith: []string{i.primary.domain}}}
	if _, err := i.partner.UpdateGroup(ctx, share); err != nil {
		return err
	}
	times, err := inTurns(ctx, min(s.rounds, 5), func(ctx context.Context) (float64, error) { return i.keyPatch(ctx, ours, theirs) })
	if err == nil {
		s.report.row(fmt.Sprintf("Regroup across two systems, until all %d members have its key", patchMembers), duration(times[0]))
	}
	return err
}

func (i *incident) keyPatch(ctx context.Context, ours, theirs *radios) (float64, error) {
	start := time.Now()
	patch, err := i.primary.Regroup(ctx, &gmsv1.RegroupRequest{Groups: []string{"crowd", "crowd@" + i.partner.domain}})
	if err != nil {
		return 0, err
	}
	var lists [2]*gmsv1.GroupKeys
	var sides errgroup.Group
	for side, r := range []*radios{ours, theirs} {
		sides.Go(func() (err error) {
			err = r.system.awaitKey(ctx, patch.GetId())
			if err == nil {
				lists[side], err = r.fetch(ctx, patch.GetId())
			}
			return err
		})
	}
	if err := sides.Wait(); err != nil {
		return 0, err
	}
	took := time.Since(start).Seconds()
	a, ourErr := ours.fingerprint(ctx, lists[0])
	b, theirErr := theirs.fingerprint(ctx, lists[1])
	if err := errors.Join(ourErr, theirErr); err != nil || a != b {
		return 0, errors.Join(err, errors.New("the members of the two systems do not open the same key"))
	}
	return took, i.tearDown(ctx, patch.GetId())
}

func (g *system) awaitKey(ctx context.Context, group string) error {
	return await(ctx, nil, func() error {
		list, err := gmsv1.NewKeyServiceClient(g.conn).ListGroupKeys(ctx, &gmsv1.ListGroupKeysRequest{Id: group})
		if err == nil && len(list.GetKeys()) == 0 {
			return errors.New(g.domain + " has no key for " + group)
		}
		return err
	})
}

// compareRegroupsDuringRekey has every member of the largest group ask at the same moment for a key that none has yet.
func (s *stage) compareRegroupsDuringRekey(ctx context.Context) error {
	i, err := s.startAgencies(ctx, 10*lent)
	if err != nil {
		return err
	}
	defer i.primary.stop()
	defer i.partner.stop()
	crowd, err := s.newRadios(ctx, i.primary, "crowd", s.watchers)
	if err != nil {
		return err
	}
	var idle, busy sample
	if _, err := inTurns(ctx, s.rounds, s.repeat(i.regroup, &idle)); err != nil {
		return err
	}
	var fetched atomic.Bool
	var dispatcher errgroup.Group
	dispatcher.Go(func() (err error) {
		for err == nil && (len(busy) == 0 || !fetched.Load()) {
			_, err = s.repeat(i.regroup, &busy)(ctx)
		}
		return err
	})
	start := time.Now()
	_, err = crowd.fetch(ctx, "crowd")
	took := time.Since(start).Seconds()
	fetched.Store(true)
	if err := errors.Join(err, dispatcher.Wait()); err != nil {
		return err
	}
	work := fmt.Sprintf("Regroup across two systems, p99, while %s radios fetch a new key", count(float64(s.watchers)))
	s.report.ratio(work, "idle", duration, []float64{busy.quantile(0.99), idle.quantile(0.99)}, atMost(3))
	s.report.row("The last of those radios has it after", duration(took))
	return nil
}
