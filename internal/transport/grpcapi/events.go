package grpcapi

import (
	"context"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/base/decoding"
	"mcptt.example/gms/internal/watch"
)

type eventService struct {
	gmsv1.UnsafeEventServiceServer
	Core
	// encoded has events as they go on the wire. The feed gives all who get one form of an event the same message.
	encoded *cache.Cache[*gmsv1.Event, any]
}

func newEventService(core Core) eventService {
	return eventService{Core: core, encoded: cache.New[*gmsv1.Event, any](4 << 20)}
}

func (s eventService) WatchEvents(req *gmsv1.WatchEventsRequest, stream gmsv1.EventService_WatchEventsServer) error {
	return s.watch(stream.Context(), req, func(event *gmsv1.Event) error {
		if event.GetGroup() == nil || event.GetType() == gmsv1.Event_GROUP_SNAPSHOT {
			return stream.Send(event) // Nobody else gets it.
		}
		return stream.SendMsg(s.encoded.Get(event, func() (any, int) {
			encoded, err := proto.Marshal(event)
			if err != nil {
				return event, 0 // The send will report it.
			}
			return (*decoding.Encoded)(&encoded), 2 * (1<<10 + len(encoded))
		}))
	})
}

func (s eventService) watch(ctx context.Context, req *gmsv1.WatchEventsRequest, send func(*gmsv1.Event) error) error {
	synced := false
	return s.Feed.Watch(ctx, caller(ctx), req, func(message watch.Event) error {
		event := message.Wire()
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
