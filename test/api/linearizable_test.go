package api

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/server/servertest"
)

const modelGroups = 3

// modelGroup is what the model knows of a group. Every write gives the owner a value of its own.
type modelGroup struct {
	exists      bool
	owner, into string
}

type modelCall struct {
	verb         string
	group, other int
	value        string
	// readOwner is the owner that came with the etag of a conditional update.
	readOwner string
}

type modelAnswer struct {
	reason string
	seen   [modelGroups]modelGroup
}

var model = porcupine.Model{
	Init: func() any { return [modelGroups]modelGroup{} },
	Step: func(state, input, output any) (bool, any) {
		all, c, answer := state.([modelGroups]modelGroup), input.(modelCall), output.(modelAnswer)
		g, other := &all[c.group], &all[c.other]
		var refusal string
		switch {
		case c.verb == "list":
			return answer.reason == "" && answer.seen == all, all
		case c.verb == "create" && g.exists:
			refusal = "GROUP_EXISTS"
		case c.verb == "create":
			*g = modelGroup{exists: true, owner: c.value}
		case c.verb == "regroup" && answer.reason == "REGROUP_REFUSED":
			return !g.exists || !other.exists || g.into != "" || other.into != "", all
		case c.verb == "regroup":
			if !g.exists || !other.exists || g.into != "" || other.into != "" {
				return false, all
			}
			g.into, other.into = ours(c.value), ours(c.value)
		case !g.exists:
			refusal = "GROUP_NOT_FOUND"
		case c.verb == "update" && answer.reason == "ETAG_MISMATCH":
			return true, all // A mark changes the etag too, and the model does not count those.
		case c.verb == "update" && g.owner != c.readOwner:
			return false, all
		case c.verb == "update":
			g.owner = c.value
		case c.verb == "delete" && g.into != "":
			refusal = "ALREADY_REGROUPED"
		case c.verb == "delete":
			*g = modelGroup{}
		case g.into == "":
			refusal = "NOT_REGROUPED"
		default: // A withdrawal, which leaves one group and so frees both.
			for i := range all {
				all[i].into = ""
			}
		}
		return answer.reason == refusal, all
	},
}

// modelClient remembers what it last read, for its conditional updates.
type modelClient struct {
	client
	read [modelGroups]*gmsv1.Group
}

func (m *modelClient) do(t *testing.T, c modelCall) (answer modelAnswer) {
	ctx, id := t.Context(), fmt.Sprint("g", c.group)
	var err error
	switch c.verb {
	case "create":
		_, err = m.CreateGroup(ctx, &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: id, Owner: c.value}})
	case "update":
		_, err = m.UpdateGroup(ctx, &gmsv1.UpdateGroupRequest{Id: id, Group: &gmsv1.Group{Owner: c.value, Etag: m.read[c.group].GetEtag()}})
	case "delete":
		_, err = m.DeleteGroup(ctx, &gmsv1.DeleteGroupRequest{Id: id})
	case "regroup":
		_, err = m.Regroup(ctx, &gmsv1.RegroupRequest{Id: c.value, Groups: []string{id, fmt.Sprint("g", c.other)}})
	case "withdraw":
		_, err = m.WithdrawGroup(ctx, &gmsv1.WithdrawGroupRequest{Id: id})
	case "list":
		var page *gmsv1.ListGroupsResponse
		page, err = m.ListGroups(ctx, &gmsv1.ListGroupsRequest{Kind: gmsv1.ListGroupsRequest_PERMANENT})
		for _, g := range page.GetGroups() {
			i := g.GetId()[len("sip:g")] - '0'
			m.read[i], answer.seen[i] = g, modelGroup{true, g.GetOwner(), g.GetRegroupedInto()}
		}
	}
	if err != nil {
		answer.reason = failure(err).Reason
	}
	return answer
}

func TestConcurrentCallsAreLinearizable(t *testing.T) {
	s := servertest.Start(t)
	verbs := []string{"create", "update", "update", "delete", "regroup", "withdraw", "list", "list"}
	var clock atomic.Int64
	var callers sync.WaitGroup
	history := make([][]porcupine.Operation, 6)
	for caller := range history {
		m, dice := &modelClient{client: s.Admin()}, rand.New(rand.NewPCG(1, uint64(caller)))
		callers.Go(func() {
			for n := range 300 {
				c := modelCall{verb: verbs[dice.IntN(len(verbs))], group: dice.IntN(modelGroups), value: fmt.Sprint("v", caller, "-", n)}
				c.other, c.readOwner = (c.group+1)%modelGroups, m.read[c.group].GetOwner()
				if c.verb == "update" && c.readOwner == "" {
					c.verb = "list"
				}
				began, answer := clock.Add(1), m.do(t, c)
				history[caller] = append(history[caller],
					porcupine.Operation{ClientId: caller, Input: c, Call: began, Output: answer, Return: clock.Add(1)})
			}
		})
	}
	callers.Wait()
	var all []porcupine.Operation
	succeeded := map[string]bool{}
	for _, operations := range history {
		for _, o := range operations {
			all = append(all, o)
			if o.Output.(modelAnswer).reason == "" {
				succeeded[o.Input.(modelCall).verb] = true
			}
		}
	}
	if result := porcupine.CheckOperationsTimeout(model, all, time.Minute); result != porcupine.Ok || len(succeeded) != 6 {
		t.Errorf("porcupine says %s of a history in which these succeeded: %v", result, succeeded)
	}
}
