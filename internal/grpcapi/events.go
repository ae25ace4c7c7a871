package grpcapi

import (
	"context"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type eventService struct {
	gmsv1.UnsafeEventServiceServer
	Core
}

func (s eventService) WatchEvents(req *gmsv1.WatchEventsRequest, stream gmsv1.EventService_WatchEventsServer) error {
	return s.watch(stream.Context(), req, stream.Send)
}

func (s eventService) watch(ctx context.Context, req *gmsv1.WatchEventsRequest, send func(*gmsv1.Event) error) error {
	synced := false
	return s.Feed.Watch(ctx, caller(ctx), req, func(event *gmsv1.Event) error {
		err := send(event)
		if err == nil && synced && event.GetType() != gmsv1.Event_HEARTBEAT {
			s.Monitor.ObserveLag(event.GetTime().AsTime())
		}
		synced = synced || event.GetType() == gmsv1.Event_SYNCED
		return err
	})
}

func (s eventService) ListEvents(ctx context.Context, req *gmsv1.ListEventsRequest) (*gmsv1.ListEventsResponse, error) {
	return s.Feed.List(ctx, caller(ctx), req)
}
