package users_test

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

// row is a row of the tables in docs/profiles.md.
type row struct {
	path          string
	radio, server bool
}

func documentedRows(t *testing.T) (rows []row) {
	t.Helper()
	manual, err := os.ReadFile("../../docs/profiles.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile("\\| `([\\w.]+)` \\| (yes|no) \\| (yes|no) \\|").FindAllStringSubmatch(string(manual), -1) {
		rows = append(rows, row{match[1], match[2] == "yes", match[3] == "yes"})
	}
	return rows
}

func TestManualHasTheRowsOfTheSpecification(t *testing.T) {
	spec, err := os.ReadFile(testutil.Reference(t, "spec", "23.379-group-and-user-configuration.txt"))
	if err != nil {
		t.Fatal(err)
	}
	tables, _, _ := strings.Cut(string(spec), "Table A.4-1:")
	specified := regexp.MustCompile(`\n\t([YN]?)\n\t([YN]?)\n\tY\n\tY\n`).FindAllStringSubmatch(tables, -1)
	const beyondTheTables = 4
	rows := documentedRows(t)
	if len(rows) != len(specified)+beyondTheTables {
		t.Fatalf("the manual has %d rows, and the specification %d", len(rows), len(specified))
	}
	for i, columns := range specified {
		if rows[i].radio != (columns[1] == "Y") || rows[i].server != (columns[2] == "Y") {
			t.Errorf("%+v, and the specification has %q", rows[i], columns[1:])
		}
	}
}

// fullProfile gives every field a value, and returns the paths of them all.
func fullProfile(m protoreflect.MessageDescriptor, prefix string) (values map[string]any, paths []string) {
	special := map[string]any{
		"id": "engine-7", "targets": []any{map[string]any{"id": "medic-3"}}, "groups": nil,
		"userInfoId": "0000000000E7", "discoveryGroupId": "00A001", "sourceIpv4Address": "10.0.0.7", "policy": "default",
		"groupCallDestination": map[string]any{"group": "fire-1"}, "imminentPerilDestination": map[string]any{"mode": "SELECTED_GROUP"},
		"privateCallDestination": map[string]any{"user": "medic-3"}, "alertDestination": map[string]any{"mode": "SELECTED_USER"},
	}
	values = map[string]any{}
	for i := range m.Fields().Len() {
		field := m.Fields().Get(i)
		name := field.JSONName()
		value, isSpecial := special[name]
		switch {
		case slices.Contains([]string{"etag", "createTime", "updateTime", "disablement", "placeholder", "workPending"}, name):
			continue
		case isSpecial:
		case field.Message() != nil:
			section, below := fullProfile(field.Message(), prefix+name+".")
			values[name], paths = section, append(paths, below...)
			continue
		case field.IsList():
			value = []string{"fire-1"}
		case field.Kind() == protoreflect.BoolKind:
			value = name != "disabled"
		case field.Kind() == protoreflect.StringKind:
			value = "text"
		default:
			value = 1
		}
		values[name], paths = value, append(paths, prefix+name)
	}
	return values, paths
}

func hasPath(t *testing.T, body, path string) bool {
	t.Helper()
	var value any
	if err := json.Unmarshal([]byte(body), &value); err != nil {
		t.Fatal(err)
	}
	for name := range strings.SplitSeq(path, ".") {
		object, _ := value.(map[string]any)
		value = object[name]
	}
	return value != nil
}

func TestEachRoleSeesItsColumn(t *testing.T) {
	s := servertest.Start(t)
	admin, server := s.Admin(), s.As("mcptt", policy.Server)
	group(t, admin, "fire-1", "engine-7")
	ok(t, admin, "POST /v1/policies", "{}")
	values, paths := fullProfile((&gmsv1.User{}).ProtoReflect().Descriptor(), "")
	body, _ := json.Marshal(values)
	ok(t, admin, "POST /v1/users", string(body))

	rows := documentedRows(t)
	for _, path := range paths {
		if !slices.ContainsFunc(rows, func(r row) bool { return r.path == path }) {
			t.Errorf("the manual has no row for %s", path)
		}
	}
	check := func(reader *servertest.Client, role string, sees func(row) bool, rows []row) {
		shown := ok(t, reader, "GET /v1/users/engine-7", "").Body
		for _, r := range rows {
			if hasPath(t, shown, r.path) != sees(r) {
				t.Errorf("%s sees %s: want %v", role, r.path, sees(r))
			}
		}
	}
	checkAll := func(rows []row) {
		check(admin, "admin", func(row) bool { return true }, rows)
		check(server, "server", func(r row) bool { return r.server }, rows)
	}
	checkOwn := func(rows []row) {
		check(s.As("engine-7", policy.User), "user", func(r row) bool { return r.radio }, rows)
		check(s.As("engine-7", policy.Dispatcher), "dispatcher", func(r row) bool { return r.radio }, rows)
	}
	only := func(keep func(path string) bool) []row {
		return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !keep(r.path) })
	}
	// Each of the two "disabled" fields hides something else, so they are set afterwards.
	rest := only(func(path string) bool { return !strings.HasSuffix(path, "disabled") })
	checkAll(rest)
	checkOwn(rest)
	ok(t, admin, "PATCH /v1/users/engine-7", `{"offNetwork": {"disabled": true}}`)
	checkOwn(only(func(path string) bool { return path == "offNetwork.disabled" }))
	ok(t, admin, "PATCH /v1/users/engine-7", `{"disabled": true}`)
	checkAll(only(func(path string) bool { return strings.HasSuffix(path, "disabled") }))
}
