//go:build unix && interop

package test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

// siege is three servers on three members of etcd, and what their clients have been told.
type siege struct {
	t       *testing.T
	members []*etcdtest.Member
	servers []*system
	// links has the way from each server to each member.
	links [][]*etcdtest.Link
	began time.Time
	// apis has the client of each server's current process, and served counts the writes that it has acknowledged.
	apis   [3]atomic.Value
	served [3]atomic.Int64

	mutex   sync.Mutex
	calls   []porcupine.Operation
	created []*gmsv1.Group
}

// The names of a few groups are registers. Every name that is written is unique.
const siegeRegisters = 4

type (
	// registerCall reads if write is empty. A write with ifName holds only while the group has that name.
	registerCall   struct{ id, write, ifName string }
	registerAnswer struct {
		name             string
		refused, unknown bool
	}
)

var registerModel = porcupine.Model{
	Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
		for i := range siegeRegisters {
			parts = append(parts, slices.DeleteFunc(slices.Clone(history),
				func(o porcupine.Operation) bool { return o.Input.(registerCall).id != registerID(i) }))
		}
		return parts
	},
	Init: func() any { return "first" },
	Step: func(name, input, output any) (bool, any) {
		call, answer := input.(registerCall), output.(registerAnswer)
		switch {
		case call.write == "":
			return answer.name == name, name
		case call.ifName != "" && call.ifName != name:
			return answer.refused || answer.unknown, name
		}
		return !answer.refused, call.write
	},
}

func registerID(i int) string { return fmt.Sprintf("sip:register-%d@gms.example", i) }

func TestClusterLosesNothingUnderFailures(t *testing.T) {
	s := startSiege(t)
	var watchers []*watcher
	for _, server := range s.servers {
		watchers = append(watchers, server.synced())
	}
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	for client := range 6 {
		clients.Go(func() { s.work(ctx, client) })
	}

	s.progress(0, 1, 2)
	for victim := range s.servers {
		others := []int{(victim + 1) % 3, (victim + 2) % 3}
		s.servers[victim].kill()
		s.progress(others...)
		leader := etcdtest.Leader(t, s.members)
		leader.Kill()
		s.progress(others...)
		s.servers[victim].start()
		s.apis[victim].Store(s.servers[victim].api)
		leader.Start()
		s.progress(0, 1, 2)
	}
	s.loseAnswers(1)
	s.cutOff(2)
	s.loseQuorum()
	stop()
	clients.Wait()

	s.checkLinearizable()
	s.checkHistory(watchers)
	s.checkIdentifiers()
}

func startSiege(t *testing.T) *siege {
	s := &siege{t: t, members: etcdtest.StartCluster(t, 3), began: time.Now()}
	var etcd []string
	for server := range 3 {
		var links []*etcdtest.Link
		var addresses []string
		for member := range 3 {
			link := etcdtest.NewLink(t, s.members[(server+member)%3].Clients.Address)
			links, addresses = append(links, link), append(addresses, link.Address)
		}
		s.links, etcd = append(s.links, links), append(etcd, strings.Join(addresses, ","))
	}
	// Servers that were away come back to a compacted etcd.
	s.servers = serveCluster(t, etcd, "--etcd-compaction", "3s")
	for i, server := range s.servers {
		s.apis[i].Store(server.api)
	}
	for i := range siegeRegisters {
		// Without identifiers that may come late, only a new name changes the etag.
		s.servers[0].gms("group", "create", registerID(i), "--name", "first", "--on-network-only")
	}
	return s
}

// progress waits until each of some servers has acknowledged more writes.
func (s *siege) progress(servers ...int) {
	s.t.Helper()
	for _, i := range servers {
		goal := s.served[i].Load() + 20
		testutil.Eventually(s.t, fmt.Sprint("writes at server ", i), func() bool { return s.served[i].Load() >= goal })
	}
}

// untilLogged runs harm, and waits for what a server logs when it notices.
func (s *siege) untilLogged(server int, text string, harm func()) {
	s.t.Helper()
	log := &s.servers[server].stderr
	before := len(log.String())
	harm()
	testutil.Eventually(s.t, "a server to log "+text, func() bool { return strings.Contains(log.String()[before:], text) })
}

func (s *siege) eachLink(server int, do func(*etcdtest.Link)) {
	for _, link := range s.links[server] {
		do(link)
	}
}

// loseAnswers makes whichever member a server is using seem dead to it, while its writes still arrive.
func (s *siege) loseAnswers(server int) {
	s.untilLogged(server, "stopped answering", func() { s.eachLink(server, (*etcdtest.Link).LoseAnswers) })
	s.eachLink(server, (*etcdtest.Link).Heal)
	s.progress(0, 1, 2)
}

func (s *siege) cutOff(server int) {
	s.untilLogged(server, "does not follow etcd", func() { s.eachLink(server, (*etcdtest.Link).Cut) })
	s.progress((server+1)%3, (server+2)%3)
	s.eachLink(server, (*etcdtest.Link).Heal)
	s.progress(0, 1, 2)
}

// loseQuorum leaves one member, which still takes connections and has all the data.
func (s *siege) loseQuorum() {
	s.untilLogged(0, "does not follow etcd", func() {
		s.members[1].Kill()
		s.members[2].Kill()
	})
	s.members[1].Start()
	s.progress(0, 1, 2)
}

// work is a client that stays with one server, so that one that hangs holds up no other's load.
func (s *siege) work(ctx context.Context, client int) {
	server, random := client%3, rand.New(rand.NewPCG(4, uint64(client)))
	for n, pace := 0, time.Tick(25*time.Millisecond); ctx.Err() == nil; n++ {
		<-pace
		api, unique := s.apis[server].Load().(gmsv1.GroupServiceClient), fmt.Sprintf("c%d-%d", client, n)
		var written bool
		if random.IntN(4) == 0 {
			written = s.create(api, unique)
		} else {
			written = s.rename(api, client, registerID(random.IntN(siegeRegisters)), unique, random.IntN(2) == 0)
		}
		if written {
			s.served[server].Add(1)
		}
	}
}

// failed reports whether a call failed, which it may only as calls to a server in trouble do.
func (s *siege) failed(err error) bool {
	if code := apierror.Status(err).Code(); err != nil && code != codes.Unavailable && code != codes.Canceled {
		s.t.Errorf("a call failed with %v: %v", code, err)
	}
	return err != nil
}

func (s *siege) create(api gmsv1.GroupServiceClient, id string) bool {
	group, err := api.CreateGroup(s.t.Context(), &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: id}})
	if s.failed(err) {
		return false
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.created = append(s.created, group)
	return true
}

// rename reads a register and then writes it, on condition that it is unchanged or regardless.
func (s *siege) rename(api gmsv1.GroupServiceClient, client int, id, name string, conditional bool) bool {
	began := time.Since(s.began)
	read, err := api.GetGroup(s.t.Context(), &gmsv1.GetGroupRequest{Id: id})
	if s.failed(err) {
		return false
	}
	s.record(client, began, registerCall{id: id}, registerAnswer{name: read.GetDisplayName()})

	call, group := registerCall{id: id, write: name}, &gmsv1.Group{DisplayName: name}
	if conditional {
		call.ifName, group.Etag = read.GetDisplayName(), read.GetEtag()
	}
	began = time.Since(s.began)
	_, err = api.UpdateGroup(s.t.Context(),
		&gmsv1.UpdateGroupRequest{Id: id, Group: group, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"display_name"}}})
	switch reason := apierror.Reason(err); {
	case reason == "STORE_UNREACHABLE" || reason == "STORE_BUSY": // These promise that nothing was changed.
	case apierror.Status(err).Code() == codes.Aborted:
		s.record(client, began, call, registerAnswer{refused: true})
	default:
		s.record(client, began, call, registerAnswer{unknown: s.failed(err)})
	}
	return err == nil
}

func (s *siege) record(client int, began time.Duration, call registerCall, answer registerAnswer) {
	ended := time.Since(s.began)
	if answer.unknown {
		ended = math.MaxInt64
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.calls = append(s.calls, porcupine.Operation{ClientId: client, Input: call, Call: int64(began), Output: answer, Return: int64(ended)})
}

func (s *siege) checkLinearizable() {
	for i := range siegeRegisters {
		began := time.Since(s.began)
		s.record(0, began, registerCall{id: registerID(i)},
			registerAnswer{name: s.servers[i%3].group("group", "get", registerID(i)).GetDisplayName()})
	}
	if result := porcupine.CheckOperationsTimeout(registerModel, s.calls, patience); result != porcupine.Ok {
		s.t.Errorf("porcupine finds the history of %d calls %s", len(s.calls), result)
	}
}

// checkHistory wants one event for each write that was acknowledged, none for one that was
// refused, and every watcher to have heard the same events in the same order.
func (s *siege) checkHistory(watchers []*watcher) {
	s.servers[0].gms("group", "create", "last", "--on-network-only")
	history := s.servers[1].history()
	history = history[:1+slices.IndexFunc(history, func(e *gmsv1.Event) bool { return e.GetGroup().GetId() == "sip:last@gms.example" })]
	logged := map[string]int{}
	var cursors []string
	for _, event := range history[siegeRegisters:] {
		cursors = append(cursors, event.GetCursor())
		if event.GetType() == gmsv1.Event_GROUP_CREATED {
			logged[event.GetGroup().GetId()]++
		} else if name := event.GetGroup().GetDisplayName(); slices.Contains(event.GetChangedFields(), "displayName") {
			logged[name]++
		}
	}
	unknown := 0
	for _, o := range s.calls {
		name, answer := o.Input.(registerCall).write, o.Output.(registerAnswer)
		switch n := logged[name]; {
		case name == "":
		case answer.unknown && n <= 1:
			unknown++
		case answer.refused && n != 0, !answer.refused && n != 1:
			s.t.Errorf("the write of %s was answered %+v, and has %d events", name, answer, n)
		}
	}
	for _, group := range s.created {
		if n := logged[group.GetId()]; n != 1 {
			s.t.Errorf("the creation of %s has %d events", group.GetId(), n)
		}
	}
	for i, w := range watchers {
		w.await(`sip:last@gms.example.*\n`)
		var heard []string
		for _, event := range w.events() {
			if event.GetGroup() != nil && event.GetCursor() != "" && len(heard) < len(cursors) {
				heard = append(heard, event.GetCursor())
			}
		}
		if !slices.Equal(heard, cursors) {
			s.t.Errorf("the watcher of server %d heard %d events, which are not the %d of the history", i, len(heard), len(cursors))
		}
	}
	s.t.Logf(
		"%d calls on registers, %d of unknown outcome; %d groups created; %d events", len(s.calls), unknown, len(s.created), len(cursors))
}

func (s *siege) checkIdentifiers() {
	for i, answered := range s.created {
		now := s.servers[i%3].settled(answered.GetId()).GetOffNetwork()
		if was := answered.GetOffNetwork(); was.GetState() == gmsv1.OffNetwork_READY && !equal(was, now) {
			s.t.Errorf("%s was given %v, and has %v", answered.GetId(), was, now)
		}
	}
	holders := map[string]string{}
	for _, event := range s.servers[2].history() {
		id, off := event.GetGroup().GetId(), event.GetGroup().GetOffNetwork()
		for _, value := range []string{off.GetLayer2GroupId(), off.GetMulticastAddress()} {
			if holder, held := holders[value]; held && holder != id && value != "" {
				s.t.Errorf("%s was given to %s and to %s", value, holder, id)
			}
			holders[value] = id
		}
	}
	if len(holders) < 2*len(s.created) {
		s.t.Errorf("%d groups have had only %d identifiers", len(s.created), len(holders))
	}
}
