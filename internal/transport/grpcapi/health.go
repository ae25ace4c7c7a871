package grpcapi

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"mcptt.example/gms/internal/base/retry"
)

const healthPeriod = 500 * time.Millisecond

// healthService says that a server serves unless it is shutting down or its view may be stale.
type healthService struct {
	*health.Server
	services []string
	storeErr func() error
	mu       sync.Mutex
}

func (h *healthService) refresh() {
	h.mu.Lock()
	defer h.mu.Unlock()
	status := grpc_health_v1.HealthCheckResponse_SERVING
	if h.storeErr() != nil {
		status = grpc_health_v1.HealthCheckResponse_NOT_SERVING
	}
	for _, service := range h.services {
		h.SetServingStatus(service, status) // After Shutdown this does nothing.
	}
}

func (h *healthService) Check(ctx context.Context, req *grpc_health_v1.HealthCheckRequest) (*grpc_health_v1.HealthCheckResponse, error) {
	h.refresh()
	return h.Server.Check(ctx, req)
}

// follow keeps those who watch the health informed, until ctx ends.
func (h *healthService) follow(ctx context.Context) {
	for retry.Pause(ctx, healthPeriod) {
		h.refresh()
	}
}
