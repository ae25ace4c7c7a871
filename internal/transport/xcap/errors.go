package xcap

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/transport/httpapi"
)

// The elements of an xcap-error body (RFC 4825 clause 11).
const (
	notWellFormed     = "not-well-formed"
	notUTF8           = "not-utf-8"
	notFragment       = "not-xml-frag"
	notAttributeValue = "not-xml-att-value"
	schemaViolation   = "schema-validation-error"
	constraintFailure = "constraint-failure"
	uniquenessFailure = "uniqueness-failure"
	noParent          = "no-parent"
	cannotInsert      = "cannot-insert"
	cannotDelete      = "cannot-delete"
)

const namespaceError = "urn:ietf:params:xml:ns:xcap-error"

// refusal is an answer other than success.
type refusal struct {
	status int
	phrase string
	// element and its content make an xcap-error body. Without it, the body is the phrase.
	element, content string
}

func (r *refusal) Error() string { return r.phrase }

func refuse(status int, format string, args ...any) *refusal {
	return &refusal{status: status, phrase: fmt.Sprintf(format, args...)}
}

func conflict(element, format string, args ...any) *refusal {
	return &refusal{status: http.StatusConflict, phrase: fmt.Sprintf(format, args...), element: element}
}

var errNoDocument = refuse(http.StatusNotFound, "there is no group document at this address")

// unacceptableID refuses a group ID and offers another, which is how a client of TS 24.481 gets one.
func unacceptableID(alternative, format string, args ...any) *refusal {
	r := conflict(uniquenessFailure, format, args...)
	r.content = `<exists field="group/list-service/@uri"><alt-value>` + xmltree.Escape(alternative) + "</alt-value></exists>"
	return r
}

func (x *exchange) freeID() string {
	prefix := "group-"
	if user := x.caller.Member(); user != "" {
		prefix = policy.OwnPrefix(user)
	}
	return "sip:" + prefix + strings.ToLower(rand.Text()[:12]) + "@" + x.Groups.Domain()
}

var (
	elementOfReason = map[string]string{
		reason.XMLNotWellFormed: notWellFormed, reason.XMLNotUTF8: notUTF8, reason.XMLSchemaViolation: schemaViolation,
	}
	// statusOfReason has the statuses in which TS 24.481 differs from the REST API.
	statusOfReason = map[string]int{
		reason.TokenMissing:   http.StatusForbidden,
		reason.RegroupRefused: http.StatusForbidden,
	}
	elementOfIdentifier = map[string]string{
		"offNetwork.layer2GroupId": "off-network-ProSe-layer-2-group-id", "offNetwork.multicastAddress": "off-network-IP-multicast-address",
	}
)

// translate returns what XCAP says of an error.
func (x *exchange) translate(err error) *refusal {
	if r, is := errors.AsType[*refusal](err); is {
		return r
	}
	f, is := errors.AsType[*apierror.Error](err)
	if !is {
		s := apierror.Status(err)
		if s.Code() == codes.Internal {
			x.Log.Error("an XCAP request failed", "method", x.r.Method, "error", err)
		}
		return refuse(httpapi.Status(s.Code(), ""), "%s", s.Message())
	}
	status := httpapi.Status(f.Code, f.Reason)
	switch {
	case statusOfReason[f.Reason] != 0:
		return refuse(statusOfReason[f.Reason], "%s", f.Message)
	case elementOfReason[f.Reason] != "":
		return conflict(elementOfReason[f.Reason], "%s", f.Message)
	case f.Reason == reason.GroupExists || len(f.Violations) > 0 && f.Violations[0].Field == "id":
		return unacceptableID(x.freeID(), "%s", f.Message)
	case f.Reason == reason.IdentifiersTaken:
		r := conflict(uniquenessFailure, "%s", f.Message)
		for _, v := range f.Violations {
			r.content += `<exists field="group/list-service/mcpttgi:` + elementOfIdentifier[v.Field] + `"/>`
		}
		return r
	case status == http.StatusBadRequest || status == http.StatusConflict:
		return conflict(constraintFailure, "%s", f.Message)
	}
	return refuse(status, "%s", f.Message)
}

func (x *exchange) writeError(err error) {
	r := x.translate(err)
	httpapi.SetErrorHeaders(x.w.Header(), r.status, apierror.Reason(err))
	if r.element == "" {
		x.send(r.status, "text/plain; charset=utf-8", []byte(r.phrase+"\n"))
		return
	}
	x.send(r.status, typeError, fmt.Appendf(nil, `%s<xcap-error xmlns="%s"><%s phrase="%s">%s</%[3]s></xcap-error>`+"\n",
		xmltree.Declaration, namespaceError, r.element, xmltree.Escape(r.phrase), r.content))
}
