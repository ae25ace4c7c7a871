package rest

import (
	"fmt"
	"net/http"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/grpc-ecosystem/grpc-gateway/v2/utilities"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// lineTimeout ends a watch whose reader has stopped reading.
const lineTimeout = 30 * time.Second

// watch stands in for the gateway's handler, which has errors of another shape and waits for ever on a stalled reader.
func (s *Server) watch(w http.ResponseWriter, r *http.Request, _ map[string]string) {
	var req gmsv1.WatchEventsRequest
	if err := runtime.PopulateQueryParameters(&req, r.URL.Query(), utilities.NewDoubleArray(nil)); err != nil {
		writeError(w, status.Error(codes.InvalidArgument, err.Error()))
		return
	}
	started := false
	err := s.backend.Watch(r.Context(), r.Header["Authorization"], &req, func(event *gmsv1.Event) error {
		if !started {
			w.Header().Set("Content-Type", "application/x-ndjson")
			started = true
		}
		return s.writeLine(w, "result", event)
	})
	if !started {
		writeError(w, err)
	} else if status.Code(err) != codes.Canceled {
		_ = s.writeLine(w, "error", describe(err))
	}
}

func (s *Server) writeLine(w http.ResponseWriter, name string, message proto.Message) error {
	encoded, err := s.json.Marshal(message)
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
