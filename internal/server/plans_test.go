package server_test

import (
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

func TestPlanStartsOnceInACluster(t *testing.T) {
	t.Parallel()
	cluster := servertest.OnEtcd(etcdtest.Start(t))
	a, b := servertest.Start(t, cluster), servertest.Start(t, cluster)
	admin := a.Admin()
	plans := gmsv1.NewPlanServiceClient(admin.Conn)
	// A regroup of users with a generated ID could be formed any number of times, so only the plan's own mark prevents it.
	const count = 10
	plan := &gmsv1.Plan{Regroup: &gmsv1.RegroupRequest{Users: []string{"u"}}, StartTime: timestamppb.New(time.Now().Add(time.Second))}
	for range count {
		testutil.Must(plans.CreatePlan(t.Context(), &gmsv1.CreatePlanRequest{Plan: plan}))
	}
	testutil.Eventually(t, "every plan to start", func() bool {
		list := testutil.Must(plans.ListPlans(t.Context(), &gmsv1.ListPlansRequest{}))
		return !slices.ContainsFunc(list.GetPlans(), func(p *gmsv1.Plan) bool { return p.GetStartState() != gmsv1.Plan_STARTED })
	})
	b.Stop() // It finishes any start that it has begun.
	if formed := testutil.Must(admin.ListGroups(t.Context(), &gmsv1.ListGroupsRequest{})).GetGroups(); len(formed) != count {
		t.Errorf("%d plans formed %d groups", count, len(formed))
	}
}
