package regroup

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state/statetest"
	"mcptt.example/gms/internal/storage/transaction"
)

func parse[M proto.Message](t *testing.T, text string, m M) M {
	t.Helper()
	testutil.Check(t, prototext.Unmarshal([]byte(text), m))
	return m
}

func TestInheritanceFavoursBeingHeard(t *testing.T) {
	on := func(text string) string { return "on_network {" + text + "}" }
	off := func(text string) string { return "off_network {" + text + "}" }
	for _, test := range []struct {
		a, b, want string
		warns      bool
	}{
		{`owner: "Fire"`, `owner: "FIRE"`, `owner: "Fire"`, false},
		{`owner: "Fire"`, `owner: "Police"`, ``, true},
		{``, `owner: "Fire"`, `owner: "Fire"`, true},
		{`preferred_voice_codecs: ["EVS", "AMR"]`, `preferred_voice_codecs: ["amr", "opus"]`, `preferred_voice_codecs: "AMR"`, true},
		{`preferred_voice_codecs: "EVS"`, `preferred_voice_codecs: "AMR"`, ``, true},
		{``, `preferred_voice_codecs: "AMR"`, `preferred_voice_codecs: "AMR"`, true},
		{on(`call_model: CHAT`), on(`call_model: PREARRANGED`), on(`call_model: PREARRANGED`), true},
		{on(`hang_timer {seconds: 5}`), on(`hang_timer {seconds: 9}`), on(`hang_timer {seconds: 9}`), true},
		{on(`max_call_duration {seconds: 5}`), ``, ``, true},
		{on(`can_preempt: true preemptible: true audio_cut_in: true allow_member_list: true`), ``, on(`can_preempt: true`), true},
		{off(`ip_version: IPV6`), off(`ip_version: IPV4`), off(`ip_version: IPV4`), true},
		{off(`ip_version: IPV6`), off(`ip_version: IPV4 disabled: true`), off(`ip_version: IPV6`), false},
		{off(`pppp {media: 6}`), off(`pppp {media: 2}`), off(`pppp {media: 2}`), true},
		{``, off(`relay_service_code: "00000A"`), off(`relay_service_code: "00000A"`), true},
		{off(`pkmf_address: "192.0.2.1"`), off(`pkmf_address: "192.0.2.2"`), ``, true},
		{`media_key: "k" aliases: "a" shared_with: "d" user_hierarchy_level: 1`, ``, ``, false},
		{on(`max_members: 2 floor_control_key: "k"`), ``, ``, false},
	} {
		got := &gmsv1.Group{}
		from := []*gmsv1.Group{parse(t, test.a, &gmsv1.Group{}), parse(t, test.b, &gmsv1.Group{})}
		warnings := inherit(got, from, func(string) bool { return false })
		if !proto.Equal(got, parse(t, test.want, &gmsv1.Group{})) || (len(warnings) > 0) != test.warns {
			t.Errorf("from {%s} and {%s}: got {%v} and %q, want {%s}", test.a, test.b, got, warnings, test.want)
		}
	}
	for path := range inherited {
		if !groupSettings.Has(path) {
			t.Errorf("there is a rule for %s, which is not a setting", path)
		}
	}
}

func TestStandingOfAPartnersGroup(t *testing.T) {
	if got := standingOf(nil, "g", ""); got != undecided {
		t.Errorf("a partner that knows nothing of the formation: got %v", got)
	}
	for _, test := range []struct {
		participation, addition string
		want                    standing
	}{
		{`groups {id: "g"}`, "", joined},
		{`groups {id: "other"}`, "", gone},
		{`expired_groups: "g"`, "", undecided},
		{``, "A", undecided},
		{`groups {id: "g"} additions: "A"`, "B", undecided}, // It speaks of the time before the group was withdrawn.
		{`groups {id: "g"} additions: ["A", "B"]`, "B", joined},
		{`additions: "A"`, "A", gone},
	} {
		if got := standingOf(parse(t, test.participation, &federationv1.Participation{}), "g", test.addition); got != test.want {
			t.Errorf("{%s} for addition %q: got %v, want %v", test.participation, test.addition, got, test.want)
		}
	}
}

func TestEachInvitationIsAnsweredOnce(t *testing.T) {
	const founding, added = `call_model: CHAT`, `call_model: CHAT additions {key: "g" value: "A"}`
	for name, test := range map[string]struct {
		seen      *records.Answered
		formation string
		want      bool
	}{
		"a new formation":                        {nil, founding, true},
		"a repeated formation":                   {&records.Answered{}, founding, false},
		"a new addition":                         {&records.Answered{Additions: []string{"Z"}}, added, true},
		"a repeated addition":                    {&records.Answered{Additions: []string{"A"}}, added, false},
		"an addition after the end":              {&records.Answered{EndTime: timestamppb.Now()}, added, true},
		"after our time ran out":                 {&records.Answered{ExpiredGroups: []string{"g"}}, founding, true},
		"after another group's time ran out":     {&records.Answered{ExpiredGroups: []string{"other"}}, founding, false},
		"the first release cannot have extended": {&records.Answered{ExpiredGroups: []string{"g"}}, ``, false},
	} {
		if got := isInvited(test.seen, parse(t, test.formation, &federationv1.Formation{}), "g"); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestFormationRunsOutUnlessPeopleAreTalking(t *testing.T) {
	for formation, want := range map[string]bool{
		``:                       false,
		`remaining {seconds: 1}`: false,
		`remaining {}`:           true,
		`remaining {seconds: -599} call_ongoing: true`:         false,
		`remaining {seconds: -600} call_ongoing: true`:         true,
		`remaining {seconds: -9999} emergency: IMMINENT_PERIL`: false,
	} {
		if got := hasRunOut(parse(t, formation, &federationv1.Formation{})); got != want {
			t.Errorf("{%s}: got %v", formation, got)
		}
	}
}

func TestPartnersFormationIsCheckedLikeOurOwn(t *testing.T) {
	const good = `id: "sip:t@county.example" constituents {id: "sip:a@county.example" domain: "county.example"} `
	s := &Service{home: "metro.example"}
	for formation, fault := range map[string]string{
		good:                                 "",
		`id: "sip:t@metro.example"`:          "id",
		good + `priority: 256`:               "priority",
		good + `hang_timer {seconds: -1}`:    "hangTimer",
		good + `preferred_voice_codecs: "<"`: "preferredVoiceCodecs",
		good + `additions {key: "g" value: "with space"}`:                           "additions",
		good + `off_network {layer2_group_id: "000001"}`:                            "offNetwork",
		good + `constituents {id: "sip:b@port.example" domain: "metro.example"}`:    "constituents[1]",
		good + `constituents {id: "sip:a@county.example" domain: "county.example"}`: "constituents[1]",
	} {
		_, err := s.readFormation("county.example", parse(t, formation, &federationv1.Formation{}))
		if (err == nil) != (fault == "") || err != nil && !strings.Contains(err.Error(), fault) {
			t.Errorf("{%s}: got %v, want a fault in %q", formation, err, fault)
		}
	}
}

// noKMS is the keys of a system that has no KMS certificate yet.
type noKMS struct{ KeyWrapper }

func (noKMS) Identity() *federationv1.Kms { return nil }

func TestOnlyOurOwnCurrentDigestGetsDifferences(t *testing.T) {
	s := &Service{db: statetest.New(t), home: "metro.example", keys: noKMS{}}
	v := s.db.View()
	current := string(digestFor(v, "county.example"))
	for _, test := range []struct {
		name, digest  string
		accepts, want bool
	}{
		{"current", current, true, true},
		{"from the first release", current, false, false},
		{"none", "", true, false},
		{"from before a restore", "another-store 0", true, false},
		{"ahead of the outbox", v.Identity() + " 1", true, false},
	} {
		req := &federationv1.SyncRequest{Digest: []byte(test.digest), AcceptDifferences: test.accepts}
		if got := s.statementFor(v, "county.example", req).GetDifferences(); got != test.want {
			t.Errorf("%s: differences is %v", test.name, got)
		}
	}
}

func TestPanicFailsOneRequestAndNotTheServer(t *testing.T) {
	db, quiet := statetest.New(t), slog.New(slog.DiscardHandler)
	s := &Service{db: db, home: "metro.example", groups: groups.New(db, "metro.example", nil, quiet)}
	_, err := s.once(t.Context(), policy.Caller{Role: policy.Admin}, &gmsv1.RegroupRequest{RequestId: "shared"},
		func(context.Context) (transaction.Outcome, error) { panic("bad input") })
	if err == nil || !strings.Contains(err.Error(), "bad input") {
		t.Errorf("got %v", err)
	}
}
