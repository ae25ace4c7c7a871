package fields

import (
	"math/rand/v2"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// fill sets some fields, each to one of very few values, so that two messages often agree.
func fill(m protoreflect.Message, random *rand.Rand) {
	for i := range m.Descriptor().Fields().Len() {
		field := m.Descriptor().Fields().Get(i)
		switch {
		case random.IntN(2) == 0:
		case field.IsList():
			list := m.Mutable(field).List()
			for range random.IntN(2) {
				list.Append(valueFor(field, list.NewElement(), random))
			}
		default:
			m.Set(field, valueFor(field, m.NewField(field), random))
		}
	}
}

func valueFor(field protoreflect.FieldDescriptor, zero protoreflect.Value, random *rand.Rand) protoreflect.Value {
	if random.IntN(2) == 0 {
		return zero
	}
	if field.Message() != nil {
		fill(zero.Message(), random)
		return zero
	}
	return protoreflect.ValueOf(map[protoreflect.Kind]any{
		protoreflect.BoolKind: true, protoreflect.StringKind: "a", protoreflect.BytesKind: []byte("a"),
		protoreflect.EnumKind: protoreflect.EnumNumber(1), protoreflect.DoubleKind: 1.0,
		protoreflect.Int32Kind: int32(1), protoreflect.Int64Kind: int64(1), protoreflect.Uint32Kind: uint32(1),
	}[field.Kind()])
}

// protoreflect is the model.
func TestStructsAreComparedAndCopiedAsTheirMessagesAre(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, kind := range []proto.Message{&gmsv1.Group{}, &gmsv1.Member{}, &gmsv1.User{}} {
		for range 500 {
			a, b := kind.ProtoReflect().New(), kind.ProtoReflect().New()
			fill(a, random)
			fill(b, random)
			var want []protoreflect.FieldDescriptor
			for i := range a.Descriptor().Fields().Len() {
				field := a.Descriptor().Fields().Get(i)
				if a.Has(field) != b.Has(field) || a.Has(field) && !a.Get(field).Equal(b.Get(field)) {
					want = append(want, field)
				}
			}
			if got := slices.Collect(Differing(a.Interface(), b.Interface())); !slices.Equal(got, want) {
				t.Fatalf("%v and %v differ in %d fields, want %d", a, b, len(got), len(want))
			}
			if copied := ShallowCopy(a.Interface()); !proto.Equal(copied, a.Interface()) {
				t.Fatalf("the copy of %v is %v", a, copied)
			}
			if paths := Changed(a.Interface(), proto.Clone(a.Interface())); len(paths) > 0 {
				t.Fatalf("%v differs from its clone in %v", a, paths)
			}
		}
	}
}

func TestChangedTakesAMissingSectionForAnEmptyOne(t *testing.T) {
	is := &gmsv1.Group{OnNetwork: &gmsv1.OnNetwork{}, OffNetwork: &gmsv1.OffNetwork{Pppp: &gmsv1.PacketPriorities{Media: 1}}}
	if got := Changed((*gmsv1.Group)(nil), is); !slices.Equal(got, []string{"offNetwork.pppp.media"}) {
		t.Errorf("got %v", got)
	}
}

func TestSettingAnOptionalFieldOfACopyLeavesTheOriginal(t *testing.T) {
	original := &gmsv1.Group{ProtectMedia: new(true)}
	copied := ShallowCopy(original).ProtoReflect()
	copied.Set(copied.Descriptor().Fields().ByName("protect_media"), protoreflect.ValueOfBool(false))
	if !original.GetProtectMedia() {
		t.Error("the original has changed")
	}
}
