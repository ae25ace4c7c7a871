package sip

import (
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/internal/base/apierror"
)

// denial is an answer other than success.
type denial struct {
	status  int
	why     string
	headers []sip.Header
}

func (d *denial) Error() string { return d.why }

func refuse(status int, format string, args ...any) *denial {
	return &denial{status: status, why: fmt.Sprintf(format, args...)}
}

func (d *denial) with(header, value string) *denial {
	d.headers = append(d.headers, sip.NewHeader(header, value))
	return d
}

func unavailable(format string, args ...any) *denial {
	return refuse(sip.StatusServiceUnavailable, format, args...).with("Retry-After", "5")
}

var reasonPhrases = map[int]string{
	400: "Bad Request", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed", 406: "Not Acceptable",
	415: "Unsupported Media Type", 420: "Bad Extension", 481: "Call/Transaction Does Not Exist",
	489: "Bad Event", 500: "Server Internal Error", 503: "Service Unavailable",
}

// refusal returns the response for an error, with its cause in a Warning.
func (s *Server) refusal(req *sip.Request, err error) *sip.Response {
	d, is := errors.AsType[*denial](err)
	if !is {
		switch status := apierror.Status(err); status.Code() {
		case codes.Unauthenticated, codes.PermissionDenied:
			d = refuse(sip.StatusForbidden, "%s", status.Message())
		case codes.InvalidArgument:
			d = refuse(sip.StatusBadRequest, "%s", status.Message())
		case codes.Internal:
			s.Log.Error("a SIP request failed", "error", err)
			d = refuse(sip.StatusInternalServerError, "%s", status.Message())
		default:
			d = unavailable("%s", status.Message())
		}
	}
	res := sip.NewResponseFromRequest(req, d.status, reasonPhrases[d.status], nil)
	for _, header := range append(d.headers, sip.NewHeader("Warning", fmt.Sprintf("399 gms %+.200q", d.why))) {
		res.AppendHeader(header)
	}
	return res
}
