package server

import (
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/grpcapi"
	"mcptt.example/gms/internal/peers"
)

// fullPool is the share of a pool from which its use is a problem.
const fullPool = 0.9

// status reads only memory, so that it answers whatever else is down.
func (s *Server) status(core grpcapi.Core) *gmsv1.SystemStatus {
	v := core.DB.View()
	census := groups.Count(v)
	status := &gmsv1.SystemStatus{
		Version: s.config.Version, Domain: s.config.Domain, StartTime: timestamppb.New(s.started),
		ProseFunction:   s.proseFunction(),
		PendingReleases: uint32(groups.OwedReleases(v)),
		GroupCount:      uint32(census.Groups), TemporaryGroupCount: uint32(census.Temporaries),
	}
	problem := func(format string, args ...any) {
		status.Problems = append(status.Problems, fmt.Sprintf(format, args...)+".")
	}
	if err := core.DB.Err(); err != nil {
		problem("This server is cut off from its store, and refuses calls: %v", err)
	}
	if f := status.GetProseFunction(); f.GetError() != "" {
		problem("New groups get no off-network identifiers, because the ProSe Function fails: %s", f.GetError())
	}
	for _, pool := range status.GetProseFunction().GetPools() {
		if float64(pool.GetUsed()) >= fullPool*float64(pool.GetSize()) {
			problem("The %s pool has %d of its %d identifiers left; enlarge --%[1]s-pool", pool.GetName(), pool.GetSize()-pool.GetUsed(), pool.GetSize())
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(census.Pending)) {
		status.PendingGroups += uint32(census.Pending[reason])
		problem("Off-network identifiers are owed to %s: %s", groupCount(census.Pending[reason]), reason)
	}
	for _, card := range peers.After(v, "") {
		peer := core.Partners.Describe(card)
		status.Peers = append(status.Peers, peer)
		if peer.GetState() == gmsv1.Peer_UNREACHABLE {
			problem("The link to %s is down: %s", peer.GetDomain(), peer.GetError())
		}
	}
	for _, domain := range slices.Sorted(maps.Keys(census.Unconfirmed)) {
		status.PendingConstituents += uint32(census.Unconfirmed[domain])
		problem("The system %s has yet to confirm the regrouping of %s", domain, groupCount(census.Unconfirmed[domain]))
	}
	return status
}

func groupCount(n int) string {
	if n == 1 {
		return "1 group"
	}
	return fmt.Sprintf("%d groups", n)
}
