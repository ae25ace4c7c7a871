package simulation

import (
	"errors"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/testutil"
)

// released is the API of the first release. A link to a partner on that release is simulated by dropping all that
// it does not define, as that partner's decoder would. Each end then takes the other for such a partner.
var released = sync.OnceValue(func() *protoregistry.Files {
	var image descriptorpb.FileDescriptorSet
	if err := proto.Unmarshal(testutil.Must(os.ReadFile("../testdata/released/api.binpb")), &image); err != nil {
		panic(err)
	}
	return testutil.Must(protodesc.FileOptions{AllowUnresolvable: true}.NewFiles(&image))
})

func isReleased(method string) bool {
	_, err := released().FindDescriptorByName(protoreflect.FullName(strings.ReplaceAll(method[1:], "/", ".")))
	return err == nil
}

func keepReleasedFields(m proto.Message) {
	m.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		_, unknown := released().FindDescriptorByName(field.FullName())
		switch {
		case unknown != nil:
			m.ProtoReflect().Clear(field)
		case field.Message() == nil:
		case field.IsList():
			for i := range value.List().Len() {
				keepReleasedFields(value.List().Get(i).Message().Interface())
			}
		default:
			keepReleasedFields(value.Message().Interface())
		}
		return true
	})
}

func (w *world) runFirstRelease(domain string) {
	w.net.firstRelease.Store(&domain)
	time.Sleep(5 * time.Second) // The statements that are under way arrive.
}

func TestPartnerOnTheFirstReleaseKeepsWorkingInBothDirections(t *testing.T) {
	for primary, partner := range map[string]string{metro: county, county: metro} {
		simulate(t, 1, func(w *world) {
			w.runFirstRelease(county)
			own, theirs := func(n int) string { return groupID(primary, n) }, func(n int) string { return groupID(partner, n) }
			id := w.regroupFor(time.Minute, primary, own(0), theirs(0), theirs(1))
			other := w.regroupFor(time.Hour, primary, own(3), theirs(3))
			w.warns(primary, id, partner+" runs an older release")

			// It must get every formation in every statement, or it would end the one that has not changed.
			_, err := w.at(primary).groups.Update(w.t.Context(), admin, &gmsv1.UpdateGroupRequest{Id: id, Group: &gmsv1.Group{Priority: 9}})
			w.must(err)
			w.withdraw(partner, theirs(1))
			w.must(w.add(primary, id, own(1)))
			time.Sleep(10 * time.Second)
			w.must(errors.Join(w.marked(other, own(3), theirs(3))(), w.marked(id, own(0), own(1), theirs(0))()))
			g := w.group(partner, id)
			if g.GetPriority() != 9 || len(g.GetTemporary().GetConstituents()) != 3 || !g.GetAllowEmergencyCall() {
				t.Errorf("the partner has %v", g)
			}

			w.refused(w.extend(primary, id, time.Hour), reason.PartnerTooOld, partner)
			w.refused(w.add(primary, id, theirs(2)), reason.PartnerTooOld, partner)
			w.refused(w.add(partner, id, theirs(2)), reason.PartnerTooOld, primary)
			w.must(w.extend(primary, other, time.Minute)) // It can follow an earlier end.
			w.within(2*time.Minute, w.marked("", own(0), theirs(0), own(3), theirs(3)))
			w.must(w.ended(partner, id, gmsv1.Event_EXPIRED)())
			w.within(2*time.Minute, w.settled)
		})
	}
}

func TestPartnerOnTheFirstReleaseCanBeAddedOnceAndFollowsAllAfterAnUpgrade(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.runFirstRelease(county)
		id := w.regroupFor(time.Hour, metro, metro0, port0)
		w.must(w.add(metro, id, county0))
		w.must(w.marked(id, county0)())
		w.withdraw(metro, county0)
		w.refused(w.add(metro, id, county0), reason.PartnerTooOld, county)

		w.net.firstRelease.Store(nil)
		w.nodes[county].restart()
		time.Sleep(10 * time.Second)
		w.must(errors.Join(w.add(metro, id, county0), w.extend(metro, id, 2*time.Hour)))
		w.within(time.Second, w.disagreement)
		w.must(w.marked(id, county0)())
	})
}
