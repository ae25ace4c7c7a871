package groups

import (
	"fmt"
	"log/slog"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/storage/state/statetest"
)

// BenchmarkUpdate is the work of an update without its transport and its sync.
func BenchmarkUpdate(b *testing.B) {
	db, admin := statetest.New(b), policy.Caller{ID: "sip:admin@metro.example", Role: policy.Admin}
	allocator, err := prosefunction.NewAllocator(db, prosefunction.DefaultPools())
	if err != nil {
		b.Fatal(err)
	}
	s, ids := New(db, "metro.example", allocator.For("gms"), slog.New(slog.DiscardHandler)), make([]string, 2000)
	for i := range ids {
		ids[i] = fmt.Sprintf("sip:group-%06d@metro.example", i)
		g := &gmsv1.Group{Id: ids[i]}
		for member := range 50 {
			g.Members = append(g.Members, &gmsv1.Member{Id: fmt.Sprint("unit-", i+member)})
		}
		if _, err := s.Create(b.Context(), admin, &gmsv1.CreateGroupRequest{Group: g}); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		req := &gmsv1.UpdateGroupRequest{Id: ids[i*7919%len(ids)], Group: &gmsv1.Group{DisplayName: fmt.Sprint("Renamed ", i)}}
		if _, err := s.Update(b.Context(), admin, req); err != nil {
			b.Fatal(err)
		}
	}
}
