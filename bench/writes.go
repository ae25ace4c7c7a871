//go:build linux

package main

import (
	"context"
	"math/rand/v2"
	"strconv"
	"sync/atomic"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func newName(random *rand.Rand) string { return "Renamed " + strconv.Itoa(1e8+random.IntN(9e8)) }

// rename is answered with the group's settings.
func (g *system) rename(ctx context.Context, random *rand.Rand, answer *[]byte) error {
	request := &gmsv1.UpdateGroupRequest{
		Id: g.groupID(random.IntN(g.groups)), Group: &gmsv1.Group{DisplayName: newName(random)}, ExcludeMembers: true,
	}
	err := g.conn.Invoke(ctx, gmsv1.GroupService_UpdateGroup_FullMethodName, request, answer, asBytes)
	return check(err, *answer, request.GetGroup().GetDisplayName(), 0)
}

// editMember gives one member of a group a new name.
func (g *system) editMember(excludeMembers bool) operation {
	return func(ctx context.Context, random *rand.Rand, answer *[]byte) error {
		n := random.IntN(g.groups)
		member := g.memberOf(n, random.IntN(membersEach))
		member.DisplayName = newName(random)
		request := &gmsv1.AddMembersRequest{Id: g.groupID(n), Members: []*gmsv1.Member{member}, ExcludeMembers: excludeMembers}
		err := g.conn.Invoke(ctx, gmsv1.GroupService_AddMembers_FullMethodName, request, answer, asBytes)
		if excludeMembers {
			return check(err, *answer, request.GetId(), 0)
		}
		return check(err, *answer, member.GetDisplayName(), g.whole())
	}
}

// inAndOut puts one member into a group, or takes them out again. It is for one caller.
func (g *system) inAndOut(group string) operation {
	present := false
	return func(ctx context.Context, _ *rand.Rand, answer *[]byte) (err error) {
		present = !present
		if present {
			request := &gmsv1.AddMembersRequest{Id: group, Members: []*gmsv1.Member{{Id: "newcomer"}}, ExcludeMembers: true}
			err = g.conn.Invoke(ctx, gmsv1.GroupService_AddMembers_FullMethodName, request, answer, asBytes)
		} else { // This fails unless they are a member.
			request := &gmsv1.RemoveMembersRequest{Id: group, Members: []string{"newcomer"}, ExcludeMembers: true}
			err = g.conn.Invoke(ctx, gmsv1.GroupService_RemoveMembers_FullMethodName, request, answer, asBytes)
		}
		return check(err, *answer, group, 0)
	}
}

// reporter is an MCPTT server that reports affiliations.
type reporter struct {
	*system
	reports atomic.Int64
}

func (g *system) newReporter(ctx context.Context) (*reporter, error) {
	server := *g
	var err error
	server.token, err = g.newToken(ctx, "mcptt-server", "server")
	if err != nil {
		return nil, err
	}
	server.conn, err = g.stage.dial(g.grpc, server.token)
	return &reporter{system: &server}, err
}

// report changes one affiliation. It goes round the groups in a scattered order, and each round undoes the one before
// or takes the next member, so that every report is a change.
func (r *reporter) report(ctx context.Context, _ *rand.Rand, answer *[]byte) error {
	i := int(r.reports.Add(1)) - 1
	group, round := i*1_000_003%r.groups, i/r.groups
	// fill has affiliated the first half of the members.
	user := r.memberOf(group, membersEach/2+round/2%(membersEach/2)).GetId()
	request := &gmsv1.ReportAffiliationsRequest{Id: r.groupID(group)}
	if round%2 == 0 {
		request.Affiliated = []string{user}
	} else {
		request.Deaffiliated = []string{user}
	}
	return r.conn.Invoke(ctx, gmsv1.GroupService_ReportAffiliations_FullMethodName, request, answer, asBytes)
}
