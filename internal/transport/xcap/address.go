package xcap

import (
	"net/http"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/groups"
)

// AUID names the application usage of group documents.
const AUID = "org.openmobilealliance.groups"

const (
	capsPath = "xcap-caps/global/index"

	maxNameBytes = 3 * mcpttid.MaxLength
)

// Address is the place of a group document.
type Address struct {
	// user and name are set in the users tree. name starts with the user.
	user, name string
	// ids has what the last part can mean as a group ID. It is percent-encoded or raw, and an ID can itself have escapes.
	ids []string
}

// ParseAddress reads a document selector: a path below the XCAP root, as it stands in a URI.
func ParseAddress(path, home string) (a Address, ok bool) {
	rest, isOurs := strings.CutPrefix(path, AUID+"/")
	tree, rest, _ := strings.Cut(rest, "/")
	folder, written, _ := strings.Cut(rest, "/")
	if !isOurs {
		return a, false
	}
	last := unescape(written)
	switch {
	case tree == "global" && (folder == "byGroupID" || folder == "byGroup") && last != "":
	case tree == "users" && isDocumentName(last):
		var err error
		a.user, err = mcpttid.Parse(unescape(folder), home)
		if err != nil {
			return Address{}, false
		}
		// A name such as fire-1.xml is its maker's choice, and must not be taken for someone else's group.
		a.name = a.user + "/" + last
		if !strings.Contains(last, ":") {
			return a, true
		}
	default:
		return a, false
	}
	spellings := []string{last, written}
	if !strings.Contains(written, "%") || !strings.Contains(written, ":") {
		spellings = spellings[:1]
	}
	for _, typed := range spellings {
		if id, err := mcpttid.Parse(typed, home); err == nil {
			a.ids = append(a.ids, id)
		}
	}
	return a, true
}

func isDocumentName(name string) bool {
	return name != "" && len(name) <= maxNameBytes && utf8.ValidString(name) && !strings.ContainsFunc(name, unicode.IsControl)
}

func unescape(text string) string {
	if decoded, err := url.PathUnescape(text); err == nil {
		return decoded
	}
	return text
}

// Group returns the ID of the group whose document is at the address, or "".
func (a Address) Group(r groups.Reader) string { return r.Resolve(a.name, a.ids) }

// Candidates returns the IDs of the only groups that can ever be at the address, unless any can.
func (a Address) Candidates() (ids []string, isAny bool) { return a.ids, a.name != "" }

// CutNode splits a path, as it stands in a URI, into its document selector and its node selector.
func CutNode(path string) (document, node string, found bool) {
	if !strings.ContainsAny(path, "~%") {
		return path, "", false
	}
	offset := 0
	for segment := range strings.SplitSeq(path, "/") {
		if offset > 0 && unescape(segment) == "~~" {
			return path[:offset-1], path[min(len(path), offset+len(segment)+1):], true
		}
		offset += len(segment) + 1
	}
	return path, "", false
}

// target is what a request's URI names.
type target struct {
	Address
	isCaps bool
	// node is nil for a whole document.
	node *selector
}

func parseTarget(r *http.Request, home string) (t target, err error) {
	// URL.EscapedPath forgets which slashes were encoded as soon as a selector has a raw quote.
	path := r.URL.RawPath
	if path == "" {
		path = r.URL.EscapedPath()
	}
	document, node, hasNode := CutNode(strings.TrimPrefix(path, Root+"/"))
	defaultNamespace := groupxml.NamespaceListService
	t.isCaps = document == capsPath
	if t.isCaps {
		defaultNamespace = namespaceCaps
	} else {
		address, known := ParseAddress(document, home)
		if !known {
			return t, refuse(http.StatusNotFound,
				"nothing is at this address; a group is at %s/%s/global/byGroupID/ID, or at .../users/USER/NAME", Root, AUID)
		}
		t.Address = address
	}
	if hasNode {
		t.node, err = parseSelector(unescape(node), unescape(r.URL.RawQuery), defaultNamespace, home)
		if err != nil {
			return t, refuse(http.StatusBadRequest, "the node selector is wrong: %v", err)
		}
	}
	return t, nil
}
