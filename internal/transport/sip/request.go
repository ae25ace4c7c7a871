package sip

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/gms/internal/format/xmltree"
)

const (
	eventPackage = "xcap-diff"

	typeMultipart     = "multipart/mixed"
	typeInfo          = "application/vnd.3gpp.mcptt-info+xml"
	typeResourceLists = "application/resource-lists+xml"
	acceptedTypes     = typeMultipart + ", " + typeInfo + ", " + typeResourceLists
	typeDiff          = "application/xcap-diff+xml"

	namespaceInfo       = "urn:3gpp:ns:mcpttInfo:1.0"
	namespaceEncryption = "http://www.w3.org/2001/04/xmlenc#"

	// These bound what is decoded before the caller is known. A token has at most 16 KiB.
	maxParts           = 8
	maxPartHeaderBytes = 1024
	maxInfoBytes       = 24 << 10

	statusBadEvent = 489
	// defaultExpires is that of RFC 5875 clause 4.5.
	defaultExpires = time.Hour
)

// subscribeRequest is what a SUBSCRIBE asks for. A refresh may leave out the token and the list.
type subscribeRequest struct {
	// event is the Event header of our NOTIFYs.
	event   string
	expires time.Duration
	token   string
	// list is the text of the resource list, which is decoded only once the caller is known.
	list []byte
}

func readSubscribe(req *sip.Request) (w subscribeRequest, err error) {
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
	err = w.readBody(strings.Join(values(req, "Content-Type"), ","), req.Body())
	return w, err
}

func acceptsDiff(item string) bool {
	mediaType, _, _ := mime.ParseMediaType(item)
	return mediaType == typeDiff || mediaType == "application/*" || mediaType == "*/*"
}

func (w *subscribeRequest) readBody(contentType string, body []byte) error {
	mediaType, parameters, _ := mime.ParseMediaType(contentType)
	if mediaType == typeInfo || mediaType == typeResourceLists {
		return w.readPart(mediaType, body)
	}
	if mediaType != typeMultipart {
		return refuse(sip.StatusUnsupportedMediaType, "the body must be %s, with the token and a resource list", typeMultipart).
			with("Accept", acceptedTypes)
	}
	if err := checkParts(body, parameters["boundary"]); err != nil {
		return err
	}
	parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"])
	// One buffer has room for all the parts, so none is copied as it grows.
	contents := bytes.NewBuffer(make([]byte, 0, len(body)+bytes.MinRead))
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // A body that is cut short gives an error that wraps it.
			return nil
		}
		start := contents.Len()
		if err == nil {
			_, err = contents.ReadFrom(part)
		}
		if err != nil {
			return refuse(sip.StatusBadRequest, "the multipart body is broken; check its boundary")
		}
		mediaType, _, _ := mime.ParseMediaType(part.Header.Get("Content-Type"))
		if err := w.readPart(mediaType, contents.Bytes()[start:]); err != nil {
			return err
		}
	}
}

// checkParts bounds the parts and their headers, of which mime/multipart would take thousands.
func checkParts(body []byte, boundary string) error {
	pieces := bytes.SplitN(body, []byte("--"+boundary), maxParts+3)
	if len(pieces) > maxParts+2 {
		return refuse(sip.StatusBadRequest, "the multipart body has more than %d parts, or a wrong boundary", maxParts)
	}
	for _, piece := range pieces[1:] {
		head := piece[:min(len(piece), maxPartHeaderBytes)]
		if len(piece) > len(head) && !bytes.Contains(head, []byte("\n\r\n")) && !bytes.Contains(head, []byte("\n\n")) {
			return refuse(sip.StatusBadRequest, "the headers of a part are longer than %d bytes", maxPartHeaderBytes)
		}
	}
	return nil
}

func (w *subscribeRequest) readPart(mediaType string, content []byte) error {
	switch {
	case mediaType == typeResourceLists && w.list != nil:
		return refuse(sip.StatusBadRequest, "the body has two resource lists; send one")
	case mediaType == typeResourceLists:
		w.list = content
	case mediaType == typeInfo:
		return w.readToken(content)
	}
	return nil
}

func (w *subscribeRequest) readToken(info []byte) error {
	if len(info) > maxInfoBytes {
		return refuse(sip.StatusBadRequest, "the part %s is longer than %d KiB", typeInfo, maxInfoBytes>>10)
	}
	root, err := xmltree.Parse(bytes.TrimSpace(info), nil)
	if err != nil {
		return refuse(sip.StatusBadRequest, "%s: %v", typeInfo, err)
	}
	token := root.Child(namespaceInfo, "mcptt-Params").Child(namespaceInfo, "mcptt-access-token")
	if token != nil && (strings.EqualFold(token.Attr("type"), "Encrypted") || isEncrypted(token)) {
		return refuse(sip.StatusForbidden, `the token is encrypted, which is not supported; send it with type="Normal", over TLS`)
	}
	w.token = token.Child(namespaceInfo, "mcpttString").Value()
	return nil
}

func isEncrypted(e *xmltree.Element) bool {
	return e.Name.Space == namespaceEncryption || slices.ContainsFunc(e.Children, isEncrypted)
}

// assertedURIs returns those of P-Asserted-Identity, without their display names (RFC 3325 clause 9.1).
func assertedURIs(req *sip.Request) (uris []string) {
	for _, value := range values(req, "P-Asserted-Identity") {
		// A URI has no "<", so the last one is not part of a display name.
		if start := strings.LastIndexByte(value, '<'); start >= 0 && strings.HasSuffix(value, ">") {
			value = value[start+1 : len(value)-1]
		}
		uris = append(uris, value)
	}
	return uris
}
