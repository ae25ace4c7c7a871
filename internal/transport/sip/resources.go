package sip

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/transport/xcap"
)

// maxFolderBytes bounds the URI of a folder, since the sel of each of its documents repeats it.
const maxFolderBytes = 1024

// resource is an entry of the resource list: a folder, or else a document.
type resource struct {
	// sel is its URI as the subscriber wrote it, less any node selector.
	sel      string
	folder   *xcap.Folder
	document xcap.Address
	// isKeys is set for the GKTP document of that group. Its sel keeps the node selector.
	isKeys bool
}

// resourceList gathers the entries that can be served. It passes over the rest, such as other applications' documents.
type resourceList struct {
	home     string
	audience policy.Audience

	resources []resource
	// seen has the sels, and folders the users whose folders are listed. "" there is the global tree.
	seen, folders map[string]bool
	// whyNot says why the first entry that was passed over cannot be served.
	whyNot error
}

// readResources refuses a list in which nothing can ever be served.
func readResources(text []byte, home string, audience policy.Audience) ([]resource, error) {
	root, err := xmltree.Parse(bytes.TrimSpace(text), nil)
	if err != nil {
		return nil, refuse(sip.StatusBadRequest, "%s: %v", typeResourceLists, err)
	}
	if isEncrypted(root) {
		return nil, refuse(sip.StatusForbidden, "the resource list is encrypted, which is not supported; send it in clear, over TLS")
	}
	l := resourceList{home: home, audience: audience, seen: make(map[string]bool, countElements(root)), folders: map[string]bool{}}
	l.addAll(root)
	switch {
	case len(l.resources) > 0:
		return l.resources, nil
	case l.whyNot != nil:
		return nil, l.whyNot
	}
	return nil, refuse(sip.StatusBadRequest, "the resource list has no entry with a uri")
}

func countElements(e *xmltree.Element) int {
	count := 1
	for _, child := range e.Children {
		count += countElements(child)
	}
	return count
}

func (l *resourceList) addAll(list *xmltree.Element) {
	l.resources = slices.Grow(l.resources, len(list.Children))
	for _, e := range list.Children {
		if e.Is(groupxml.NamespaceResourceLists, "list") {
			l.addAll(e)
		}
		uri := xmltree.Trim(e.Attr("uri"))
		sel, _, _ := xcap.CutNode(uri)
		if !e.Is(groupxml.NamespaceResourceLists, "entry") || sel == "" || l.seen[sel] {
			continue
		}
		l.seen[sel] = true
		if strings.Contains(sel, gktpAUID+"/") && !strings.Contains(sel, xcap.AUID) {
			l.addKeys(uri)
		} else {
			l.add(sel)
		}
	}
}

func (l *resourceList) add(sel string) {
	// Whatever precedes the AUID is the XCAP root, under any of its names.
	path := sel[max(0, strings.Index(sel, xcap.AUID)):]
	if folder, isFolder := xcap.ParseFolder(path, l.home); isFolder && len(sel) <= maxFolderBytes {
		l.addFolder(sel, folder)
		return
	}
	address, _ := xcap.ParseAddress(path, l.home)
	if ids, isAny := address.Candidates(); isAny || len(ids) > 0 {
		l.resources = append(l.resources, resource{sel: sel, document: address})
	} else if l.whyNot == nil {
		l.whyNot = refuse(sip.StatusNotFound, "no entry can be served: %s is not a group document, or a folder of them, below %s/",
			apierror.Quote(sel), xcap.AUID)
	}
}

func (l *resourceList) passOver(why error) { l.whyNot = cmp.Or(l.whyNot, why) }

func (l *resourceList) addFolder(sel string, folder xcap.Folder) {
	if folder.User != "" {
		// A user's folder tells of their memberships, as a list of their groups does.
		if _, err := l.audience.MemberFilter(folder.User); err != nil {
			l.whyNot = refuse(sip.StatusForbidden, "no entry can be served: a user can subscribe only to their own folder")
			return
		}
	}
	// A folder has many spellings, and each would repeat every group.
	if !l.folders[folder.User] {
		l.folders[folder.User] = true
		l.resources = append(l.resources, resource{sel: sel, folder: &folder})
	}
}
