package prosefunction

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/pc2/diameter"
)

// access says who may connect and who is served. Its identities are in lower case.
type access struct {
	clients, relays []string
	// clusters are the clients whose servers may connect under names of their own, as NAME.CLIENT.
	clusters []string
}

func newAccess(c ServerConfig, listening net.Addr) (access, error) {
	var names, clusterNames []string
	for _, typed := range c.Clients {
		name, isCluster := strings.CutPrefix(typed, "*.")
		names = append(names, name)
		if isCluster {
			clusterNames = append(clusterNames, name)
		}
	}
	clients, clientsErr := parseIdentities("client", names)
	clusters, _ := parseIdentities("client", clusterNames) // Its error would repeat clientsErr.
	relays, relaysErr := parseIdentities("relay", c.Relays)
	if len(c.Clients) == 0 && !isLoopback(listening) {
		return access{}, fmt.Errorf(
			"a ProSe Function with no list of clients serves anyone, so it listens only on loopback, not on %s; name its clients",
			listening)
	}
	return access{clients, relays, clusters}, errors.Join(clientsErr, relaysErr)
}

func isLoopback(addr net.Addr) bool {
	tcp, ok := addr.(*net.TCPAddr)
	return ok && tcp.IP.IsLoopback()
}

func parseIdentities(role string, typed []string) (hosts []string, err error) {
	for _, text := range typed {
		host, err := mcpttid.ParseDomain(text)
		if err != nil {
			return nil, fmt.Errorf("the Origin-Host of a %s: %w", role, err)
		}
		hosts = append(hosts, host)
	}
	return hosts, nil
}

// canonical returns a Diameter identity as it is compared, or "" if it is not one.
func canonical(identity string) string {
	if host, _ := mcpttid.ParseDomain(identity); len(host) == len(identity) {
		return host
	}
	return ""
}

func (a access) serves(host string) bool {
	return host != "" && (len(a.clients) == 0 || slices.Contains(a.clients, host))
}

// clusterOf returns the client that a host is a named server of, or "". A host that is a client itself is no other's.
func (a access) clusterOf(host string) string {
	_, client, _ := strings.Cut(host, ".")
	if len(a.clients) == 0 || slices.Contains(a.clusters, client) && !slices.Contains(a.clients, host) {
		return client
	}
	return ""
}

// admit decides on a peer's CER.
func (a access) admit(peer diameter.Peer, socket net.Conn) error {
	host := canonical(peer.Host)
	if secure, ok := socket.(*tls.Conn); ok {
		if chains := secure.ConnectionState().VerifiedChains; len(chains) == 0 || chains[0][0].VerifyHostname(host) != nil {
			return diameter.Result{Code: diam.UnknownPeer, Text: "the certificate is not valid for " + apierror.Quote(peer.Host)}
		}
	}
	if !a.serves(host) && a.clusterOf(host) == "" && !slices.Contains(a.relays, host) {
		text := apierror.Quote(peer.Host) + " is neither a client nor a relay of this ProSe Function"
		return diameter.Result{Code: diam.UnknownPeer, Text: text}
	}
	return nil
}

// client returns whose request this is. Each agent records whom it heard a request from (RFC 6733 clause 6.1.9),
// so the path must begin with the Origin-Host, or one of its servers, and go on through our relays alone.
func (a access) client(from diameter.Peer, request *diameter.Message) (string, error) {
	client := canonical(request.Text(diameter.OriginHost))
	if client == "" {
		return "", request.Invalid(diameter.OriginHost)
	}
	if !a.serves(client) {
		return "", diameter.Result{Code: diam.AuthorizationRejected, Text: client + " is not a client of this ProSe Function"}
	}
	path := append(request.Texts(diameter.RouteRecord), from.Host)
	if first := canonical(path[0]); first == client || a.clusterOf(first) == client {
		path = path[1:]
	}
	for _, hop := range path {
		if !slices.Contains(a.relays, canonical(hop)) {
			text := apierror.Quote(hop) + " is not a relay, and may not speak for " + client
			return "", diameter.Result{Code: diam.AuthorizationRejected, Text: text}
		}
	}
	return client, nil
}
