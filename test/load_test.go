//go:build unix

package test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"testing"

	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
)

const (
	writers = 4
	// Each group is created as version 1 and rewritten up to lastVersion. Every other one is then deleted.
	lastVersion    = 4
	deletedVersion = lastVersion + 1
)

// load writes groups whose name is their version, and whose members follow from it, so that half a write shows.
type load struct {
	t       *testing.T
	writing sync.WaitGroup
	cancel  context.CancelFunc

	mutex              sync.Mutex
	sent, acknowledged map[string]int
	writes             int
}

func newLoad(t *testing.T) *load {
	return &load{t: t, sent: map[string]int{}, acknowledged: map[string]int{}}
}

func groupAt(id string, version int) *gmsv1.Group {
	group := &gmsv1.Group{Id: id, DisplayName: strconv.Itoa(version)}
	for i := range 3 * version {
		group.Members = append(group.Members, &gmsv1.Member{Id: fmt.Sprintf("sip:unit-%d-%d@gms.example", version, i)})
	}
	return group
}

// start runs the writers, each until its first failure or stop.
func (l *load) start(api gmsv1.GroupServiceClient) {
	var ctx context.Context
	ctx, l.cancel = context.WithCancel(l.t.Context())
	for range writers {
		l.writing.Go(func() {
			for l.writeGroup(ctx, api) == nil {
				continue
			}
		})
	}
}

func (l *load) stop() {
	l.cancel()
	l.writing.Wait()
}

func (l *load) locked(do func()) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	do()
}

func (l *load) writeGroup(ctx context.Context, api gmsv1.GroupServiceClient) (err error) {
	var id string
	var versions int
	l.locked(func() {
		id, versions = fmt.Sprintf("sip:g-%d@gms.example", len(l.sent)), lastVersion+len(l.sent)%2
		l.sent[id] = 0
	})
	for version := 1; version <= versions; version++ {
		l.locked(func() { l.sent[id] = version })
		switch version {
		case 1:
			_, err = api.CreateGroup(ctx, &gmsv1.CreateGroupRequest{Group: groupAt(id, version)})
		case deletedVersion:
			_, err = api.DeleteGroup(ctx, &gmsv1.DeleteGroupRequest{Id: id})
		default:
			mask := &fieldmaskpb.FieldMask{Paths: []string{"display_name", "members"}}
			_, err = api.UpdateGroup(ctx, &gmsv1.UpdateGroupRequest{Id: id, Group: groupAt(id, version), UpdateMask: mask})
		}
		if err != nil {
			return err
		}
		l.locked(func() { l.acknowledged[id], l.writes = version, l.writes+1 })
	}
	return nil
}

// await waits for more writes, and returns the versions that have been acknowledged by then.
func (l *load) await(more int) (acknowledged map[string]int) {
	l.t.Helper()
	l.locked(func() { more += l.writes })
	testutil.Eventually(l.t, "writes to be acknowledged", func() bool {
		l.locked(func() {
			if l.writes >= more {
				acknowledged = maps.Clone(l.acknowledged)
			}
		})
		return acknowledged != nil
	})
	return acknowledged
}

// check wants each group at a version between the one acknowledged and the one sent, with the
// members of that version and an event for each version up to it. The load must have stopped.
func (l *load) check(s *system, acknowledged map[string]int) {
	l.t.Helper()
	logged := loggedVersions(l.t, s.history())
	stored, holders := map[string]*gmsv1.Group{}, map[string]string{}
	for _, group := range s.groups() {
		stored[group.GetId()] = group
		layer2 := group.GetOffNetwork().GetLayer2GroupId()
		if other, taken := holders[layer2]; taken && layer2 != "" {
			l.t.Errorf("%s and %s both have %s", other, group.GetId(), layer2)
		}
		holders[layer2] = group.GetId()
	}
	for id, sent := range l.sent {
		version, got := logged[id], stored[id]
		if version < acknowledged[id] || version > sent {
			l.t.Errorf("%s: the history ends at version %d; %d was acknowledged and %d sent", id, version, acknowledged[id], sent)
		}
		var want *gmsv1.Group
		if version != 0 && version != deletedVersion {
			want = groupAt(id, version)
		}
		if got.GetDisplayName() != want.GetDisplayName() || int(got.GetMemberCount()) != len(want.GetMembers()) ||
			!slices.EqualFunc(got.GetMembers(), want.GetMembers(), equal) {
			l.t.Errorf("%s: the history ends at version %d, but the group is %v", id, version, got)
		}
	}
}

func loggedVersions(t *testing.T, history []*gmsv1.Event) map[string]int {
	versions := map[string]int{}
	for _, event := range history {
		id := event.GetGroup().GetId()
		version, err := strconv.Atoi(event.GetGroup().GetDisplayName())
		testutil.Check(t, err)
		switch {
		case event.GetType() == gmsv1.Event_GROUP_DELETED:
			version = deletedVersion
		case event.GetType() == gmsv1.Event_GROUP_UPDATED && !slices.Contains(event.GetChangedFields(), "displayName"):
			continue // Its identifiers came late.
		}
		versions[id]++
		if versions[id] != version {
			t.Errorf("%s: event number %d is of version %d", id, versions[id], version)
		}
	}
	return versions
}
