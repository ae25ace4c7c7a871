package grpcapi

import (
	"errors"
	"testing"

	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
)

func TestHealthFollowsTheStoreUntilShutdown(t *testing.T) {
	var storeErr error
	h := &healthService{Server: health.NewServer(), services: []string{"", "groups"}, storeErr: func() error { return storeErr }}
	want := func(status grpc_health_v1.HealthCheckResponse_ServingStatus) {
		t.Helper()
		for _, service := range h.services {
			if reply, err := h.Check(t.Context(), &grpc_health_v1.HealthCheckRequest{Service: service}); reply.GetStatus() != status {
				t.Errorf("%q is %v (%v), want %v", service, reply.GetStatus(), err, status)
			}
		}
	}
	want(grpc_health_v1.HealthCheckResponse_SERVING)
	storeErr = errors.New("no quorum")
	want(grpc_health_v1.HealthCheckResponse_NOT_SERVING)
	storeErr = nil
	want(grpc_health_v1.HealthCheckResponse_SERVING)
	h.Shutdown()
	want(grpc_health_v1.HealthCheckResponse_NOT_SERVING)
}
