package simulation

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/pc2"
)

func (a remoteAllocator) Summarize(ctx context.Context, confirmed string) (pc2.Summary, error) {
	body, err := a.call(ctx, a.caller, message{from: a.from, to: prose, method: "Summarize"}, func(p *process) (proto.Message, error) {
		summary, err := p.allocator.For(a.from).Summarize(p.ctx, confirmed)
		pair := &anypb.Any{TypeUrl: summary.Start} // The network carries messages, and this one has a string and bytes.
		if summary.Digest != nil {
			pair.Value = summary.Digest[:]
		}
		return pair, err
	})
	pair, _ := body.(*anypb.Any)
	summary := pc2.Summary{Start: pair.GetTypeUrl()}
	if len(pair.GetValue()) > 0 {
		summary.Digest = (*pc2.Digest)(pair.GetValue())
	}
	return summary, err
}

// restartProSeFunction starts it as its command does, from a backup if one is given.
func (w *world) restartProSeFunction(backup []byte) {
	if backup != nil {
		w.nodes[prose].restore(backup)
	} else {
		w.nodes[prose].restart()
	}
	w.must(w.at(prose).allocator.Restart(w.t.Context(), nil))
}

// countRequests returns a function that gives the requests of metro to the ProSe Function so far, by method.
func (w *world) countRequests() func() map[string]int {
	var mu sync.Mutex
	counts := map[string]int{}
	w.only(func(m message) bool {
		mu.Lock()
		defer mu.Unlock()
		if m.from == metro && m.to == prose {
			counts[m.method]++
		}
		return false
	}, nil)
	return func() map[string]int {
		mu.Lock()
		defer mu.Unlock()
		return maps.Clone(counts)
	}
}

func TestConfirmingLeasesThatAgreeAsksForNone(t *testing.T) {
	simulate(t, 1, func(w *world) {
		time.Sleep(5 * time.Second)
		requests, before := w.countRequests(), w.at(metro).db.View()
		w.restartProSeFunction(nil)
		time.Sleep(5 * time.Second)
		if got := requests(); got["Summarize"] == 0 || got["Acquire"] != 0 || w.at(metro).db.View() != before {
			t.Errorf("metro wrote to its store, or sent %v", got)
		}
	})
}

func TestRestoredProSeFunctionGivesNoForgottenIdentifierAgain(t *testing.T) {
	simulate(t, 1, func(w *world) {
		backup, usage := w.nodes[prose].backup(), w.at(prose).allocator.Usage()[0]
		half := (usage.Size - usage.Used) / 2
		fill := func(at string) {
			for n := range half {
				_, err := w.create(at, fmt.Sprint("filler-", n))
				w.must(err)
			}
		}
		fill(metro)
		w.restartProSeFunction(backup)
		fill(county)
		time.Sleep(10 * time.Second)
		w.must(errors.Join(w.unfinished(), w.leaks(), checkIdentifiers(w.at(metro).db.View(), w.at(county).db.View())))
	})
}

func TestIdentifiersGivenTwiceAreReportedAsAConflict(t *testing.T) {
	simulate(t, 1, func(w *world) {
		backup := w.nodes[prose].backup()
		forgotten, err := w.create(metro, "forgotten")
		w.must(err)
		w.net.separate(metro, prose)
		w.restartProSeFunction(backup)
		time.Sleep(time.Minute)
		same := &gmsv1.Group{OffNetwork: &gmsv1.OffNetwork{Layer2GroupId: forgotten.GetOffNetwork().GetLayer2GroupId()}}
		_, err = w.at(county).groups.Create(w.t.Context(), admin, &gmsv1.CreateGroupRequest{Group: same})
		w.must(err)
		w.net.heal()
		time.Sleep(time.Minute)
		w.nodes[prose].crash()
		time.Sleep(time.Minute)
		reason := w.group(metro, forgotten.GetId()).GetOffNetwork().GetPendingReason()
		if pending := groups.Count(w.at(metro).db.View()).Pending; !strings.HasPrefix(reason, "conflict") || pending[reason] != 1 {
			t.Errorf("the group says %q, and the status counts %v", reason, pending)
		}
	})
}
