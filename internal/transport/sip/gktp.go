package sip

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/keys"
	"mcptt.example/gms/internal/transport/xcap"
)

// A group's GKTP document has its keys. It differs for each member, and travels only in a NOTIFY (TS 24.481 clause 7.7).
const (
	gktpAUID      = "org.3gpp.MCPTT-GKTP"
	gktpNamespace = "urn:3gpp:ns:mcpttGKTP:1.0"
	gktpSelector  = "/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp=" + gktpNamespace + ")"

	maxGKTPURIBytes = 2048
	// keyRetryPause is the wait before keys that could not be wrapped are tried again.
	keyRetryPause = 5 * time.Second
)

// addKeys adds an entry that names a GKTP document. Whatever its node selector, it gets the GKTPs element.
func (l *resourceList) addKeys(uri string) {
	document, _, hasNode := xcap.CutNode(uri)
	_, path, _ := strings.Cut(document, gktpAUID)
	address, _ := xcap.ParseAddress(xcap.AUID+path, l.home)
	if ids, _ := address.Candidates(); len(ids) == 0 || !strings.HasPrefix(path, "/global/byGroupID/") || len(uri) > maxGKTPURIBytes {
		l.passOver(refuse(sip.StatusNotFound,
			"no entry can be served: %s is not %s/global/byGroupID/ID", apierror.Quote(document), gktpAUID))
		return
	}
	if !hasNode {
		uri += gktpSelector
	}
	l.resources = append(l.resources, resource{sel: uri, document: address, isKeys: true})
}

// checkKeyAccess refuses a list that has only keys, none of which the subscriber may have.
func (s *Server) checkKeyAccess(g *grant) error {
	reader := s.Groups.Reader(g.caller)
	for _, r := range g.resources {
		if !r.isKeys || s.Keys.DocumentVersion(g.caller, r.document.Group(reader)) != "" {
			return nil
		}
	}
	return refuse(sip.StatusForbidden, "no entry can be served: only a group's members, with the role user, get its keys")
}

// checkKeys compares a GKTP document with the one that was sent.
func (c *comparison) checkKeys(s *Server, g *grant, r resource) {
	key, id := sentKey{resource: r.sel}, r.document.Group(c.reader)
	previous, current := c.sent[key].etag, s.Keys.DocumentVersion(g.caller, id)
	c.checked[key] = true
	c.sent[key] = sentDocument{r.sel, current}
	if previous != current || c.needsFullState && current != "" {
		c.changes = append(c.changes, change{sel: r.sel, isKeys: true, group: id})
	}
}

// appendKeys appends the element for a change of keys. It wraps them only now, so that they are for whoever is a member
// now, and freshly dated. If they cannot be wrapped it appends nothing, and has them tried again.
func (sub *subscription) appendKeys(body []byte, g *grant, c change) []byte {
	s := sub.server
	ctx, cancel := context.WithCancel(g.access)
	defer cancel()
	defer context.AfterFunc(s.stopping, cancel)()
	document, err := s.Keys.Document(ctx, g.caller, c.group)
	if err != nil {
		s.Log.Debug("a subscriber's keys will be sent later", "user", g.caller.ID, "error", err)
		sub.retryKeys(c)
		return body
	}
	body = appendAttribute(append(body, "<element"...), "sel", c.sel)
	if document == nil {
		return append(body, ` exists="false"/>`+"\n"...)
	}
	return append(appendGKTPs(append(body, '>'), document), "</element>\n"...)
}

func (sub *subscription) retryKeys(c change) {
	sub.sent[sentKey{resource: c.sel}] = sentDocument{c.sel, "unsent"}
	if sub.keyRetry == nil {
		sub.keyRetry = time.AfterFunc(keyRetryPause, sub.signal)
	} else {
		sub.keyRetry.Reset(keyRetryPause)
	}
}

func appendGKTPs(body []byte, document *keys.Document) []byte {
	body = append(body, `<mgktp:GKTPs xmlns:mgktp="`+gktpNamespace+`"><mgktp:GMK-GKTPs>`+"\n"...)
	body = appendEachGKTP(body, document.Own)
	if regrouped := document.Regrouped; len(regrouped.GetKeys()) > 0 {
		body = append(body, "<mgktp:on-network-regrouped-GKTPs"...)
		body = append(appendAttribute(body, "temporary-MCPTT-group-ID", regrouped.GetGroup()), ">\n"...)
		body = append(appendEachGKTP(body, regrouped), "</mgktp:on-network-regrouped-GKTPs>\n"...)
	}
	return append(body, "</mgktp:GMK-GKTPs></mgktp:GKTPs>"...)
}

func appendEachGKTP(body []byte, list *gmsv1.GroupKeys) []byte {
	for _, key := range list.GetKeys() {
		body = fmt.Appendf(body, `<mgktp:GKTP id="%s" activationtime="%s">%x</mgktp:GKTP>`+"\n",
			key.GetId(), key.GetActivateTime().AsTime().Format(time.RFC3339), key.GetMessage())
	}
	return body
}

func appendAttribute(body []byte, name, value string) []byte {
	if value == "" {
		return body
	}
	return append(xmltree.AppendEscaped(append(body, " "+name+`="`...), value), '"')
}
