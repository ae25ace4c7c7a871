package server

import (
	"crypto/x509"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/regroup"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/transport/grpcapi"
)

const (
	// fullPool is the share of a pool from which its use is a problem.
	fullPool     = 0.9
	expiryNotice = 14 * 24 * time.Hour
)

// status reads only memory, so that it answers whatever else is down.
// A caller who is limited to agencies gets what concerns their groups, and what stops everyone.
func (s *Server) status(core grpcapi.Core, caller policy.Caller) *gmsv1.SystemStatus {
	v := s.db.View()
	r := groups.NewReader(v, s.config.Domain, caller)
	status := &gmsv1.SystemStatus{
		Version:         s.config.Version,
		Domain:          s.config.Domain,
		StartTime:       timestamppb.New(s.started),
		ProseFunction:   s.proseFunction(),
		CardFingerprint: peers.Fingerprint(core.Partners.Card()),
	}
	problem := problemsOf(status)
	if err := s.db.Err(); err != nil {
		problem("Calls are refused, because %v", err)
	}
	if err := s.monitor.CommitErr(); err != nil {
		problem("The latest write to the store failed: %v", err)
	}
	if f := status.GetProseFunction(); !f.GetConnected() && f.GetError() != "" {
		problem("The ProSe Function cannot be reached, so new groups wait for their off-network identifiers: %s", f.GetError())
	}
	for _, card := range peers.After(v, "") {
		peer := r.Audience.Peer(core.Partners.Describe(card), r.Sees)
		status.Peers = append(status.Peers, peer)
		if peer.GetState() == gmsv1.Peer_UNREACHABLE {
			problem("The link to %s is down: %s", peer.GetDomain(), peer.GetError())
		}
		if changes := peer.GetUnconfirmedChanges(); len(changes) > 0 && peer.GetState() != gmsv1.Peer_CONNECTED {
			problem("The system %s has yet to confirm a withdrawal or tear-down in %s", peer.GetDomain(), groupCount(len(changes)))
		}
	}
	for plan := range regroup.FailedStarts(v) {
		if !r.Audience.Owns(plan.GetOwner()) {
			continue
		}
		problem("The plan %s did not start at %s: %s",
			plan.GetId(), plan.GetStartTime().AsTime().Format(time.RFC3339), plan.GetStartError())
	}
	if !r.Audience.IsLimited() {
		s.addSystemStatus(core, status)
		return status
	}
	status.ProseFunction.Pools = nil
	for g := range r.All() {
		status.GroupCount++
		if g.GetTemporary() != nil {
			status.TemporaryGroupCount++
		}
	}
	return status
}

// problemsOf returns a function that adds a sentence to the problems of a status.
func problemsOf(status *gmsv1.SystemStatus) func(format string, args ...any) {
	return func(format string, args ...any) {
		status.Problems = append(status.Problems, strings.ToValidUTF8(fmt.Sprintf(format, args...), "?")+".")
	}
}

// addSystemStatus adds what is for those who run the whole system.
func (s *Server) addSystemStatus(core grpcapi.Core, status *gmsv1.SystemStatus) {
	v, problem := s.db.View(), problemsOf(status)
	census := groups.Count(v)
	status.WatchCount = uint32(core.Tokens.Watches())
	status.PendingReleases = uint32(groups.PendingReleases(v))
	status.GroupCount, status.TemporaryGroupCount = uint32(census.Groups), uint32(census.Temporaries)
	for _, text := range dataProblems(s.db) {
		problem("%s", text)
	}
	if err := s.admin.err(); err != nil {
		problem("The administrator's token file has no working token: %v", err)
	}
	var kmsProblem string
	status.Kms, kmsProblem = core.Keys.Status()
	if kmsProblem != "" {
		problem("%s", kmsProblem)
	}
	for _, pool := range status.GetProseFunction().GetPools() {
		if float64(pool.GetUsed()) >= fullPool*float64(pool.GetSize()) {
			problem(
				"The %s pool has %d of its %d identifiers left; enlarge --%[1]s-pool",
				pool.GetName(), pool.GetSize()-pool.GetUsed(), pool.GetSize())
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(census.Pending)) {
		status.PendingGroups += uint32(census.Pending[reason])
		problem("Off-network identifiers are pending for %s: %s", groupCount(census.Pending[reason]), reason)
	}
	for _, domain := range slices.Sorted(maps.Keys(census.Unconfirmed)) {
		status.PendingConstituents += uint32(census.Unconfirmed[domain])
		problem("The system %s has yet to confirm the regrouping of %s", domain, groupCount(census.Unconfirmed[domain]))
	}
	if federation.IsRotating(v) {
		problem(`A rotation of the card is under way; once the partners have added the new card, run "gms peer rotate finish"`)
	}
	if s.provider != nil {
		if err := s.provider.Err(); err != nil {
			problem("The identity provider's keys cannot be fetched, so only tokens from keys that are known already work: %v", err)
		}
	}
	expiring := core.Tokens.ServersExpiringWithin(expiryNotice)
	for _, id := range slices.Sorted(maps.Keys(expiring)) {
		problem(`The token of the MCPTT server %s expires at %s; give it a new one from "gms token create"`,
			id, expiring[id].Format(time.RFC3339))
	}
	for _, pair := range s.keyPairs() {
		certificate, err := pair.latest()
		if err != nil {
			problem("A certificate cannot be reloaded, so the earlier one is in use: %v", err)
		}
		if leaf := certificate.Leaf; isRunningOut(leaf) {
			problem("The certificate in %s is valid only until %s; replace it", pair.file, leaf.NotAfter.Format(time.RFC3339))
		}
	}
}

// isRunningOut allows for short-lived certificates, which are renewed with a third of their life left.
func isRunningOut(certificate *x509.Certificate) bool {
	return time.Until(certificate.NotAfter) < min(expiryNotice, certificate.NotAfter.Sub(certificate.NotBefore)/5)
}

// keyPairs returns the certificates that come from files, each file once.
func (s *Server) keyPairs() []*keyPair {
	pairs := slices.DeleteFunc([]*keyPair{s.certificate, s.pc2TLS.certificate}, func(pair *keyPair) bool { return pair == nil })
	return slices.CompactFunc(pairs, func(a, b *keyPair) bool { return a.file == b.file })
}

func groupCount(n int) string {
	if n == 1 {
		return "1 group"
	}
	return fmt.Sprintf("%d groups", n)
}
