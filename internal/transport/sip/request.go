package sip

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/transport/xcap"
)

const (
	eventPackage = "xcap-diff"

	typeMultipart     = "multipart/mixed"
	typeInfo          = "application/vnd.3gpp.mcptt-info+xml"
	typeResourceLists = "application/resource-lists+xml"
	typeDiff          = "application/xcap-diff+xml"

	namespaceInfo = "urn:3gpp:ns:mcpttInfo:1.0"

	statusBadEvent = 489
	// defaultExpires is that of RFC 5875 clause 4.5.
	defaultExpires = time.Hour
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
	400: "Bad Request", 403: "Forbidden", 405: "Method Not Allowed", 406: "Not Acceptable", 415: "Unsupported Media Type",
	420: "Bad Extension", 481: "Subscription Does Not Exist", 489: "Bad Event", 500: "Server Internal Error", 503: "Service Unavailable",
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
			s.Log.Error("a SUBSCRIBE failed", "error", err)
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

// values returns every item of a header that is a list.
func values(req *sip.Request, names ...string) (items []string) {
	for _, name := range names {
		for _, header := range req.GetHeaders(name) {
			for item := range strings.SplitSeq(header.Value(), ",") {
				items = append(items, strings.TrimSpace(item))
			}
		}
	}
	return items
}

// subscribeRequest is what a SUBSCRIBE asks for. A refresh may leave out the token and the resources.
type subscribeRequest struct {
	// event is the Event header of our NOTIFYs.
	event     string
	expires   time.Duration
	token     string
	resources []resource
}

// resource is an entry of the resource list.
type resource struct {
	// sel is its URI as the subscriber wrote it, less any node selector.
	sel string
	xcap.Address
}

func readSubscribe(req *sip.Request, home string) (w subscribeRequest, err error) {
	event, parameters, _ := mime.ParseMediaType(strings.Join(values(req, "Event", "o"), ","))
	accepted := values(req, "Accept")
	switch required := values(req, "Require"); {
	case event != eventPackage:
		return w, refuse(statusBadEvent, "the only event package is %s", eventPackage).with("Allow-Events", eventPackage)
	case len(required) > 0:
		unsupported := strings.Join(strings.Fields(strings.Join(required, " ")), ", ")
		return w, refuse(sip.StatusBadExtension, "no extension is supported").with("Unsupported", unsupported)
	case len(accepted) > 0 && !slices.ContainsFunc(accepted, acceptsDiff):
		return w, refuse(sip.StatusNotAcceptable, "notifications are %s", typeDiff)
	}
	w.event, w.expires = eventPackage, defaultExpires
	if parameters["id"] != "" {
		w.event = strings.Replace(mime.FormatMediaType(eventPackage, map[string]string{"id": parameters["id"]}), " ", "", 1)
	}
	if header := req.GetHeader("Expires"); header != nil {
		seconds, err := strconv.ParseUint(header.Value(), 10, 32)
		if err != nil && !errors.Is(err, strconv.ErrRange) {
			return w, refuse(sip.StatusBadRequest, "Expires must be a number of seconds")
		}
		w.expires = time.Duration(seconds) * time.Second
	}
	if len(bytes.TrimSpace(req.Body())) == 0 {
		return w, nil
	}
	return w, w.readBody(strings.Join(values(req, "Content-Type"), ","), req.Body(), home)
}

func acceptsDiff(item string) bool {
	mediaType, _, _ := mime.ParseMediaType(item)
	return mediaType == typeDiff || mediaType == "application/*" || mediaType == "*/*"
}

func (w *subscribeRequest) readBody(contentType string, body []byte, home string) error {
	mediaType, parameters, _ := mime.ParseMediaType(contentType)
	if mediaType == typeInfo || mediaType == typeResourceLists {
		return w.readPart(mediaType, body, home)
	}
	if mediaType != typeMultipart {
		return refuse(sip.StatusUnsupportedMediaType, "the body must be %s, with the token and a resource list", typeMultipart).
			with("Accept", typeMultipart+", "+typeInfo+", "+typeResourceLists)
	}
	for parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"]); ; {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // A body that is cut short gives an error that wraps it.
			return nil
		}
		var content []byte
		if err == nil {
			content, err = io.ReadAll(part)
		}
		if err != nil {
			return refuse(sip.StatusBadRequest, "the multipart body is broken; check its boundary")
		}
		mediaType, _, _ := mime.ParseMediaType(part.Header.Get("Content-Type"))
		if err := w.readPart(mediaType, content, home); err != nil {
			return err
		}
	}
}

func (w *subscribeRequest) readPart(mediaType string, content []byte, home string) error {
	if mediaType != typeInfo && mediaType != typeResourceLists {
		return nil
	}
	root, err := xmltree.Parse(bytes.TrimSpace(content), nil)
	if err != nil {
		return refuse(sip.StatusBadRequest, "%s: %v", mediaType, err)
	}
	if mediaType == typeInfo {
		token := root.Child(namespaceInfo, "mcptt-Params").Child(namespaceInfo, "mcptt-access-token")
		w.token = token.Child(namespaceInfo, "mcpttString").Value()
		return nil
	}
	w.addEntries(root, home, map[string]bool{})
	if len(w.resources) == 0 {
		return refuse(sip.StatusBadRequest, "the resource list has no entry with a uri")
	}
	return nil
}

func (w *subscribeRequest) addEntries(list *xmltree.Element, home string, seen map[string]bool) {
	for _, e := range list.Children {
		if e.Is(groupxml.NamespaceResourceLists, "list") {
			w.addEntries(e, home, seen)
		}
		sel, _, _ := xcap.CutNode(xmltree.Trim(e.Attr("uri")))
		if !e.Is(groupxml.NamespaceResourceLists, "entry") || sel == "" || seen[sel] {
			continue
		}
		// Whatever precedes the AUID is the XCAP root, under any of its names. Other documents never exist here.
		address, _ := xcap.ParseAddress(sel[max(0, strings.Index(sel, xcap.AUID+"/")):], home)
		// A folder can be spelled in many ways, and each would repeat every group.
		if address.All && slices.ContainsFunc(w.resources, func(r resource) bool { return r.All }) {
			continue
		}
		w.resources, seen[sel] = append(w.resources, resource{sel, address}), true
	}
}
