//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

const (
	resumingRadios = 500
	missedEvents   = 10_000
)

// longHistory is a system with many events.
type longHistory struct {
	*system
	bench *bench
	// made counts the events of addEvents.
	made int
}

func (b *bench) measureHistory(ctx context.Context) error {
	h := &longHistory{bench: b}
	rows := b.chosen("history", []row{{"resume", h.measureResume}, {"filter", h.measureFilters}})
	if len(rows) == 0 {
		return nil
	}
	stage, err := b.newStage()
	if err != nil {
		return err
	}
	defer stage.clear()
	h.system, err = stage.startSystem(ctx, "metro.example")
	if err != nil {
		return err
	}
	if err := h.fill(ctx, b.groups); err != nil {
		return err
	}
	b.report.table("The history, on bbolt", "Work", "Time", "Target")
	return measureAll(ctx, rows)
}

// addEvents goes round the groups. One round in five edits a member, and the others affiliate one or end that.
func (h *longHistory) addEvents(ctx context.Context, n int) error {
	first := h.made
	h.made += n
	return forEach(ctx, n, func(ctx context.Context, i int) error {
		group, round := (first+i)%h.groups, (first+i)/h.groups
		id := h.groupID(group)
		// fill has affiliated the first half of the members.
		member := h.memberOf(group, membersEach/2+round/10%(membersEach/2))
		report := &gmsv1.ReportAffiliationsRequest{Id: id}
		switch step := round % 5; {
		case step == 0:
			member.DisplayName = fmt.Sprint("Round ", round)
			request := &gmsv1.AddMembersRequest{Id: id, Members: []*gmsv1.Member{member}}
			return h.conn.Invoke(ctx, gmsv1.GroupService_AddMembers_FullMethodName, request, new([]byte), asBytes)
		case step%2 == 1:
			report.Affiliated = []string{member.GetId()}
		default:
			report.Deaffiliated = []string{member.GetId()}
		}
		_, err := h.ReportAffiliations(ctx, report)
		return err
	})
}

// measureResume times radios whose only group is quiet, from the start of their watches until all have SYNCED.
func (h *longHistory) measureResume(ctx context.Context) error {
	tokens := make([]string, resumingRadios)
	err := forEach(ctx, len(tokens), func(ctx context.Context, i int) (err error) {
		tokens[i], err = h.newToken(ctx, fmt.Sprint("spare-", i), "user")
		return err
	})
	if err != nil {
		return err
	}
	quiet := &gmsv1.Group{Id: "quiet"}
	for i := range tokens {
		quiet.Members = append(quiet.Members, &gmsv1.Member{Id: fmt.Sprint("spare-", i)})
	}
	if _, err := h.CreateGroup(ctx, &gmsv1.CreateGroupRequest{Group: quiet}); err != nil {
		return err
	}
	events := gmsv1.NewEventServiceClient(h.conn)
	latest, err := events.ListEvents(ctx, &gmsv1.ListEventsRequest{NewestFirst: true, PageSize: 1})
	if err != nil {
		return err
	}
	if err := h.addEvents(ctx, missedEvents); err != nil {
		return err
	}
	watchFrom := func(cursor string) turn {
		return func(ctx context.Context) (float64, error) {
			ctx, stop := context.WithCancel(ctx)
			defer stop()
			start, request := time.Now(), &gmsv1.WatchEventsRequest{Cursor: cursor}
			err := forEach(ctx, len(tokens), func(ctx context.Context, i int) error {
				_, err := openStream(signed(ctx, tokens[i]), h.conn, gmsv1.EventService_WatchEvents_FullMethodName, request, isSynced)
				return err
			})
			return time.Since(start).Seconds(), err
		}
	}
	times, err := inTurns(ctx, min(h.bench.rounds, 5), watchFrom(latest.GetEvents()[0].GetCursor()), watchFrom(""))
	if err != nil {
		return err
	}
	ratio := times[0] / times[1]
	h.bench.report.row(
		fmt.Sprintf("%d radios resume from %s events back, none of them theirs", resumingRadios, count(missedEvents)),
		fmt.Sprintf("%s, %.1fx that with no cursor", duration(times[0]), ratio),
		atMost(4).judge(ratio, "x"))
	return nil
}

func (h *longHistory) measureFilters(ctx context.Context) error {
	half := max(0, h.bench.events-h.made) / 2
	if err := h.addEvents(ctx, half); err != nil {
		return err
	}
	middle := timestamppb.Now()
	if err := h.addEvents(ctx, half); err != nil {
		return err
	}
	if _, err := h.DeleteGroup(ctx, &gmsv1.DeleteGroupRequest{Id: h.groupID(0)}); err != nil {
		return err
	}
	type request = gmsv1.ListEventsRequest
	group := func(random *rand.Rand) string { return h.groupID(1 + random.IntN(h.groups-1)) }
	for _, filter := range []struct {
		name    string
		request func(*rand.Rand) *request
	}{
		{"one group", func(random *rand.Rand) *request { return &request{Group: group(random)} }},
		{"one group, less status", func(random *rand.Rand) *request { return &request{Group: group(random), ExcludeStatus: true} }},
		{"one user", func(random *rand.Rand) *request { return &request{User: h.member(random.IntN(h.users())).GetId()} }},
		{"an actor, since the middle", func(*rand.Rand) *request { return &request{Actor: "admin", Since: middle} }},
		{"the only deletion", func(*rand.Rand) *request {
			return &request{Types: []gmsv1.Event_Type{gmsv1.Event_GROUP_DELETED}}
		}},
	} {
		err := h.time(ctx, "A page of "+count(float64(h.made))+" events: "+filter.name,
			func(ctx context.Context, random *rand.Rand, answer *[]byte) error {
				err := h.conn.Invoke(ctx, gmsv1.EventService_ListEvents_FullMethodName, filter.request(random), answer, asBytes)
				return check(err, *answer, "sip:group-", 1)
			})
		if err != nil {
			return err
		}
	}
	return h.time(ctx, "A group as it was in the middle", func(ctx context.Context, random *rand.Rand, answer *[]byte) error {
		get := &gmsv1.GetGroupRequest{Id: group(random), At: middle}
		err := h.conn.Invoke(ctx, gmsv1.GroupService_GetGroup_FullMethodName, get, answer, asBytes)
		return check(err, *answer, get.GetId(), h.whole())
	})
}

func (h *longHistory) time(ctx context.Context, work string, do operation) error {
	times, err := inTurns(ctx, h.bench.rounds, h.bench.latency(do))
	if err == nil {
		h.bench.report.row(work, duration(times[0]), atMost(100).judge(times[0]*1000, " ms"))
	}
	return err
}
