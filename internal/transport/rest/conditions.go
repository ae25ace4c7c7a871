package rest

import (
	"errors"
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/transport/httpapi"
)

// errNotModified carries a 304 through the gateway.
var errNotModified = errors.New("not modified")

// checkConditions gives a reply its ETag header, and holds a read to the conditions of RFC 9110 clause 13.
func (x exchange) checkConditions(reply proto.Message) error {
	resource, tagged := reply.(interface{ GetEtag() string })
	if !tagged || resource.GetEtag() == "" {
		return nil
	}
	etag, header := resource.GetEtag(), x.request.Header
	x.header.Set("ETag", `"`+etag+`"`)
	if x.request.Method != http.MethodGet {
		return nil
	}
	if httpapi.FailsIfMatch(header, etag) {
		return mismatch("the resource no longer has the etag in If-Match")
	}
	if httpapi.FailsIfNoneMatch(header, etag) {
		return errNotModified
	}
	return nil
}

// makeConditional puts If-Match into a write, for the core to check in the same transaction.
// A condition that cannot be honoured is refused, since the caller relies on it.
func (x exchange) makeConditional(req proto.Message) error {
	if x.request.Method == http.MethodGet {
		return nil
	}
	header := x.request.Header
	if len(header.Values("If-None-Match")) > 0 {
		return apierror.Invalid("If-None-Match", "applies only to GET")
	}
	var tags []httpapi.ETag
	for tag := range httpapi.ETags(header.Values("If-Match")) {
		tags = append(tags, tag)
		if len(tags) > 1 {
			break // That is one too many.
		}
	}
	if len(tags) == 0 {
		return nil
	}
	holder := req.ProtoReflect()
	if update, isUpdate := req.(updateRequest); isUpdate {
		holder = resourceOf(update)
	}
	field, tag := holder.Descriptor().Fields().ByName("etag"), tags[0]
	switch {
	case field == nil:
		return apierror.Invalid("If-Match", "applies only to a write to an existing resource")
	case len(tags) > 1 || tag.Value == "":
		return apierror.Invalid("If-Match", "give one etag, as it came in the ETag header")
	case tag.Any:
		return nil
	case tag.Weak:
		return mismatch("a weak etag never satisfies If-Match; leave out the W/")
	case holder.Has(field) && holder.Get(field).String() != tag.Value:
		return mismatch("If-Match and the etag in the request differ, so one is stale; read the resource again")
	}
	holder.Set(field, protoreflect.ValueOfString(tag.Value))
	return nil
}

func mismatch(why string) error { return apierror.New(codes.Aborted, reason.EtagMismatch, "%s", why) }
