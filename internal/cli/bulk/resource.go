package bulk

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
)

// Record is a group or a user's profile.
type Record interface {
	proto.Message
	GetId() string
	GetEtag() string
}

// Resource is a kind of record that files hold.
type Resource struct {
	// Noun names one record, and Plural is also the key of a list of them in JSON and YAML.
	Noun, Plural string
	// Fields are those that a file can set, less the ID and the members. They come from the contract,
	// so a field that is added there is imported and exported too.
	Fields []*Field
	// Name is the field that people know a record by.
	Name *Field
	// identifiers are the fields whose values no two records may share, and that the server chooses if a file does not.
	identifiers []*Field
	// personal are the other fields that a template does not pass on.
	personal []*Field
	// idLists are the fields that list the IDs of other records.
	idLists []*Field
	// defaults has the values that the server fills in.
	defaults Record
}

// The resources.
var (
	Groups = groupResource()
	Users  = userResource()
)

// MemberFields are those of a group's member that a file can set, less the ID.
var MemberFields = fieldsOf(&gmsv1.Member{})

func groupResource() *Resource {
	all := slices.DeleteFunc(fieldsOf(&gmsv1.Group{}), func(f *Field) bool { return f.Path == "members" })
	return &Resource{
		Noun: "group", Plural: "groups", Fields: all, Name: Under(all, "display_name")[0],
		identifiers: Under(all, "off_network.layer2_group_id", "off_network.multicast_address"),
		personal:    Under(all, "display_name", "description", "tags", "aliases", "shared_with", "shared_with_owners", "xml_extensions"),
		defaults:    groups.Defaults(),
	}
}

func userResource() *Resource {
	all := fieldsOf(&gmsv1.User{})
	return &Resource{
		Noun: "user", Plural: "users", Fields: all, Name: Under(all, "profile_name")[0],
		identifiers: Under(all, "off_network.user_info_id"),
		personal:    Under(all, "profile_name", "aliases", "disabled", "off_network.source_ipv4_address"),
		idLists: Under(all, "private_calls.targets", "on_network.implicit_affiliations", "on_network.presence_targets",
			"on_network.remote_selection_targets"),
		defaults: &gmsv1.User{},
	}
}

// New returns a record that has only an ID.
func (r *Resource) New(id string) Record {
	record := r.defaults.ProtoReflect().New().Interface().(Record)
	setText(record, "id", id)
	return record
}

// Exported returns the fields that an export writes.
func (r *Resource) Exported(withKeys bool) []*Field {
	return slices.DeleteFunc(slices.Clone(r.Fields), func(f *Field) bool { return f.IsKey() && !withKeys })
}

// IsDefault reports whether resetting a field would leave the record as it is.
func (r *Resource) IsDefault(f *Field, record Record) bool {
	return !f.IsSet(record) || f.Equal(record, r.defaults)
}

// ListsIDs reports whether a field lists the IDs of other records.
func (r *Resource) ListsIDs(f *Field) bool { return slices.Contains(r.idLists, f) }

// HasOwner reports whether a record belongs to an organisation, in any case. Every record belongs to the empty one.
func HasOwner(record Record, owner string) bool {
	user, _ := record.(*gmsv1.User)
	return owner == "" || strings.EqualFold(cmp.Or(AsGroup(record).GetOwner(), user.GetOrganization()), owner)
}

// AsGroup returns nil, whose getters return nothing, for a record that is not a group.
func AsGroup(record Record) *gmsv1.Group {
	g, _ := record.(*gmsv1.Group)
	return g
}

// Records returns groups or profiles as records.
func Records[T Record](items []T) []Record {
	records := make([]Record, len(items))
	for i, item := range items {
		records[i] = item
	}
	return records
}

func setText(m proto.Message, field protoreflect.Name, text string) {
	message := m.ProtoReflect()
	message.Set(message.Descriptor().Fields().ByName(field), protoreflect.ValueOfString(text))
}
