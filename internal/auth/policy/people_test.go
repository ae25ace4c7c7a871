package policy

import (
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func TestWhoUndoesWhoseDisablement(t *testing.T) {
	fire := LimitTo([]string{"Fire"})
	callers := []struct {
		Caller
		rank int
	}{
		{Caller{ID: "radio", Role: User}, 0},
		{Caller{ID: "server", Role: Server}, 0},
		{Caller{ID: "dispatcher", Role: Dispatcher}, 0},
		{Caller{ID: "fire-admin", Role: Admin, Owners: fire}, 1},
		{Caller{ID: "admin", Role: Admin}, 2},
	}
	for _, first := range callers {
		profile := &gmsv1.User{Disabled: true, Disablement: Disable(first.Caller, nil, "lost")}
		if !Bars(profile, User) || Bars(profile, Dispatcher) != (first.rank == 2) {
			t.Errorf("%s: %v bars the wrong roles", first.ID, profile)
		}
		for _, second := range callers {
			may := second.rank >= first.rank
			if err := AuthorizeEnable(second.Caller, profile); (err == nil) != may {
				t.Errorf("%s enables after %s: %v", second.ID, first.ID, err)
			}
			if again := Disable(second.Caller, profile, "stolen"); (again.GetReason() == "stolen") != may {
				t.Errorf("%s disables after %s: %v", second.ID, first.ID, again)
			}
		}
		released := &gmsv1.User{Disabled: true}
		if !Bars(released, first.Role) || (AuthorizeEnable(first.Caller, released) == nil) != (first.rank == 2) {
			t.Errorf("%s: a profile that the first release disabled is not treated as an unlimited administrator's", first.ID)
		}
	}
}
