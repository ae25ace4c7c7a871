package rest

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/grpc-ecosystem/grpc-gateway/v2/utilities"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// lineTimeout ends a watch whose reader has stopped reading.
const lineTimeout = 30 * time.Second

// watch stands in for the gateway's handler, which has errors of another shape and waits for ever on a stalled reader.
func (s *Server) watch(w http.ResponseWriter, r *http.Request, _ map[string]string) {
	stream, err := s.openWatch(r)
	var event *gmsv1.Event
	if err == nil {
		event, err = stream.Recv()
	}
	if err != nil {
		writeError(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	for ; err == nil; event, err = stream.Recv() {
		if writeLine(w, "result", event) != nil {
			return
		}
	}
	if !errors.Is(err, io.EOF) {
		_ = writeLine(w, "error", describe(err))
	}
}

func (s *Server) openWatch(r *http.Request) (gmsv1.EventService_WatchEventsClient, error) {
	var req gmsv1.WatchEventsRequest
	if err := runtime.PopulateQueryParameters(&req, r.URL.Query(), utilities.NewDoubleArray(nil)); err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	ctx, err := runtime.AnnotateContext(r.Context(), s.gateway, r, gmsv1.EventService_WatchEvents_FullMethodName)
	if err != nil {
		return nil, err
	}
	return gmsv1.NewEventServiceClient(s.conn).WatchEvents(ctx, &req)
}

func writeLine(w http.ResponseWriter, name string, message proto.Message) error {
	encoded, err := protojson.Marshal(message)
	if err != nil {
		return err
	}
	control := http.NewResponseController(w)
	if err := control.SetWriteDeadline(time.Now().Add(lineTimeout)); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(w, "{%q:%s}\n", name, encoded); err != nil {
		return err
	}
	if err := control.Flush(); err != nil {
		return err
	}
	// In HTTP/2 a deadline would end the stream even while there is nothing to write.
	return control.SetWriteDeadline(time.Time{})
}
