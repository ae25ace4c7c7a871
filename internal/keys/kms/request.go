package kms

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"mcptt.example/gms/internal/keys/mikey"
)

// BasePath is where a KMS serves requests. Each is a POST with a bearer token and no body.
const BasePath = "/keymanagement/identity/v1/"

// An Operation is the first segment of a request's path.
type Operation string

// The operations of D.2.
const (
	Init      Operation = "init"      // The KMS's own certificate.
	KeyProv   Operation = "keyprov"   // A user's key sets.
	CertCache Operation = "certcache" // The certificates of other systems.
	Cert      Operation = "cert"      // One of them.
)

// A Request is what a path below BasePath asks for.
type Request struct {
	Operation Operation
	// URI is the user for KeyProv, where empty means the caller, and the other KMS for Cert.
	URI string
	// Time, with KeyProv and a URI, asks for the key period that holds it. Zero leaves the choice to the KMS.
	Time time.Time
}

// ParseRequest reads a path that starts with BasePath and is still percent-encoded, as URL.EscapedPath returns it.
// It drops the number that may follow certcache, since the whole cache is always a correct answer.
func ParseRequest(escapedPath string) (Request, error) {
	path, isBelowBase := strings.CutPrefix(escapedPath, BasePath)
	segments := strings.Split(strings.TrimSuffix(path, "/"), "/")
	r, arguments := Request{Operation: Operation(segments[0])}, segments[1:]
	var err error
	switch count := len(arguments); {
	case !isBelowBase:
		err = fmt.Errorf("it does not start with %s", BasePath)
	case count == 0 && (r.Operation == Init || r.Operation == KeyProv || r.Operation == CertCache):
	case count == 1 && r.Operation == CertCache:
		if _, invalid := strconv.ParseUint(arguments[0], 10, 64); invalid != nil {
			err = fmt.Errorf("%.40q is not the number of a cache", arguments[0])
		}
	case count == 1 && (r.Operation == KeyProv || r.Operation == Cert):
		r.URI, err = parseURISegment(arguments[0])
	case count == 2 && r.Operation == KeyProv:
		r.URI, err = parseURISegment(arguments[0])
		if err == nil {
			r.Time, err = parseTimeSegment(arguments[1])
		}
	default:
		err = fmt.Errorf("want %s, %s[/URI[/TIME]], %s[/NUMBER] or %s/URI, with the URI percent-encoded", Init, KeyProv, CertCache, Cert)
	}
	if err != nil {
		return Request{}, fmt.Errorf("kms: the request's path: %w", err)
	}
	return r, nil
}

func parseURISegment(segment string) (string, error) {
	uri, err := url.PathUnescape(segment)
	if err != nil {
		return "", err
	}
	return uri, checkURI("the URI", uri)
}

func parseTimeSegment(segment string) (time.Time, error) {
	timestamp, err := strconv.ParseUint(segment, 16, 64)
	if err != nil || len(segment) != 16 {
		return time.Time{}, fmt.Errorf("%.40q is not an NTP time in 16 hex digits", segment)
	}
	return mikey.FromNTP(timestamp), nil
}

// Path is the reverse of ParseRequest.
func (r Request) Path() string {
	path := BasePath + string(r.Operation)
	if r.URI == "" {
		return path
	}
	// PathEscape would leave the colon and the at sign, which annex D encodes.
	path += "/" + strings.ReplaceAll(url.QueryEscape(r.URI), "+", "%20")
	if r.Time.IsZero() {
		return path
	}
	return fmt.Sprintf("%s/%016X", path, mikey.ToNTP(r.Time))
}
