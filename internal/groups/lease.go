package groups

import (
	"crypto/rand"
	"errors"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// A lease is stored before the ProSe Function first hears of it, and until it has acknowledged
// its end: in a group, or else in releases. No crash can therefore leak one.
var releases = state.NewTable[*records.Release]("releases")

// The terms of byLease.
const (
	leaseAsked   = "asked"
	leaseRefused = "refused"
)

var (
	byLease = state.NewIndex(table, func(g *records.Group) []string {
		switch {
		case g.GetLease() == "" || g.GetGranted():
			return nil
		case g.GetIdentifiersTaken() || offNetwork(g).GetPendingReason() == pendingExhausted:
			return []string{leaseRefused}
		}
		return []string{leaseAsked}
	})
	byIdentifier = state.NewIndex(table, func(g *records.Group) []string {
		if g.GetIdentifiersTaken() {
			return nil
		}
		return []string{offNetwork(g).GetLayer2GroupId(), offNetwork(g).GetMulticastAddress()}
	})
)

// Why a group is PENDING.
const (
	pendingUnasked    = "the ProSe Function has yet to be asked"
	pendingUnanswered = "the ProSe Function does not answer"
	pendingExhausted  = "the ProSe Function has no identifiers left; enlarge its pools, or wait for released ones to leave quarantine"
	pendingRefused    = "the ProSe Function refuses this server; check that it is a listed client, " +
		"and that the allocation extension is supported"
	pendingTaken      = "the identifiers belong to another group, or are in quarantine"
	pendingConfirming = "the ProSe Function has just started, and waits for its other clients to confirm their leases"
	pendingConflict   = "conflict: after a restore, the ProSe Function has given the same identifiers to another group; " +
		"clear offNetwork.layer2GroupId and multicastAddress to get new ones, and provision the radios again"
	pendingPrimary = "the system that formed this group has no identifiers for it yet"
)

func offNetwork(g *records.Group) *gmsv1.OffNetwork { return g.GetSettings().GetOffNetwork() }

// Identifiers returns those that a group has, or asks for.
func Identifiers(g *records.Group) *records.Identifiers {
	return &records.Identifiers{Layer2GroupId: offNetwork(g).GetLayer2GroupId(), MulticastAddress: offNetwork(g).GetMulticastAddress()}
}

// InUse reports whether a group other than the one named has either of the identifiers.
func InUse(v *state.View, group string, identifiers *records.Identifiers) bool {
	for _, value := range []string{identifiers.GetLayer2GroupId(), identifiers.GetMulticastAddress()} {
		for holder := range byIdentifier.Find(v, value) {
			if holder != group {
				return true
			}
		}
	}
	return false
}

func errTaken(want *records.Identifiers) error {
	var bad apierror.List
	const advice = "%s, or the value given with it, belongs to another group or is in quarantine; " +
		"choose another, or leave it out to have one allocated"
	if value := want.GetLayer2GroupId(); value != "" {
		bad.Add("offNetwork.layer2GroupId", advice, value)
	}
	if value := want.GetMulticastAddress(); value != "" {
		bad.Add("offNetwork.multicastAddress", advice, value)
	}
	return bad.As(codes.AlreadyExists, reason.IdentifiersTaken)
}

func leaseRequest(g *records.Group) pc2.Request {
	return pc2.Request{
		Lease: g.GetLease(),
		Group: g.GetSettings().GetId(),
		IPv6:  offNetwork(g).GetIpVersion() == gmsv1.OffNetwork_IPV6,
		Want:  Identifiers(g),
		Avoid: g.GetAvoid(),
	}
}

// avoiding adds to a request's list what was allocated for it, and then collided.
func avoiding(request pc2.Request, collided *records.Identifiers) []*records.Identifiers {
	allocated := proto.CloneOf(collided)
	if request.Want.GetLayer2GroupId() != "" {
		allocated.Layer2GroupId = ""
	}
	if request.Want.GetMulticastAddress() != "" {
		allocated.MulticastAddress = ""
	}
	return append(slices.Clone(request.Avoid[max(0, len(request.Avoid)+1-pc2.MaxAvoid):]), allocated)
}

// identifierSource is where a change can get identifiers without waiting.
type identifierSource struct {
	reservation *Reservation
	// mayReserve lets the change end with needsReservation, instead of leaving a group PENDING.
	mayReserve bool
}

type needsReservation struct{ group *records.Group }

func (needsReservation) Error() string { return "the change needs ProSe identifiers" }

// dropLease makes a draft ask anew for the identifiers that its settings name.
func dropLease(draft *records.Group) {
	draft.Lease, draft.Granted, draft.IdentifiersTaken = "", false, false
}

// Reallocate gives up a group's identifiers, which collide in a partner's system, and asks for others.
func (c *Change) Reallocate(id string) {
	draft := c.Edit(id)
	draft.Avoid = avoiding(pc2.Request{Avoid: draft.GetAvoid()}, Identifiers(draft))
	offNetwork(draft).Layer2GroupId, offNetwork(draft).MulticastAddress = "", ""
	dropLease(draft)
}

// settleLease gives a draft a lease if it needs one, and records the release of one that it no longer has.
func (c *Change) settleLease(old, draft *records.Group) error {
	if old.GetLease() != "" && old.GetLease() != draft.GetLease() {
		used := old.GetGranted() || offNetwork(old).GetState() == gmsv1.OffNetwork_READY
		releases.Put(c.Tx, old.GetLease(), &records.Release{Group: old.GetSettings().GetId(), Used: used})
	}
	switch {
	case draft == nil || draft.GetLease() != "":
	case offNetwork(draft).GetDisabled():
		setState(draft, gmsv1.OffNetwork_STATE_UNSPECIFIED, "")
	case isReplica(draft, c.home):
		c.reserveForReplica(draft)
	default:
		return c.newLease(draft)
	}
	return nil
}

// reserveForReplica lets radios use the primary's identifiers at once, unless a group here has them.
// They are then reserved with our own ProSe Function, so that it gives them to no one else.
func (c *Change) reserveForReplica(draft *records.Group) {
	if offNetwork(draft).GetLayer2GroupId() == "" {
		setState(draft, gmsv1.OffNetwork_PENDING, pendingPrimary)
		return
	}
	draft.Lease = rand.Text()
	setState(draft, gmsv1.OffNetwork_READY, "")
	if InUse(c.Tx.View, draft.GetSettings().GetId(), Identifiers(draft)) {
		c.recordAnswer(draft, nil, pc2.ErrTaken)
	}
}

func (c *Change) newLease(draft *records.Group) error {
	request := leaseRequest(draft)
	if InUse(c.Tx.View, request.Group, request.Want) {
		return errTaken(request.Want)
	}
	if c.identifiers.mayReserve {
		return needsReservation{draft}
	}
	draft.Lease = rand.Text()
	setState(draft, gmsv1.OffNetwork_PENDING, pendingUnasked)
	if reservation := c.identifiers.reservation; reservation.serves(request) {
		draft.Avoid = reservation.request.Avoid
		// A draw that took too long has been given to the worker that releases it.
		if releases.Get(c.Tx.View, reservation.request.Lease).GetDrawTime() != nil {
			releases.Delete(c.Tx, reservation.request.Lease)
			draft.Lease = reservation.request.Lease
			c.recordAnswer(draft, reservation.got, reservation.err)
		}
	}
	return nil
}

// recordAnswer applies the outcome of asking for a draft's lease.
func (c *Change) recordAnswer(draft *records.Group, got *records.Identifiers, err error) {
	request := leaseRequest(draft)
	switch {
	case errors.Is(err, pc2.ErrTaken) || err == nil && InUse(c.Tx.View, request.Group, request.Want):
		draft.IdentifiersTaken = true
		setState(draft, gmsv1.OffNetwork_PENDING, c.takenReason(draft))
	case err == nil && InUse(c.Tx.View, request.Group, got):
		// This ProSe Function does not know of a partner's identifiers, or of those of its predecessor.
		draft.Avoid = avoiding(request, got)
		c.replaceLease(draft)
	case err == nil:
		offNetwork(draft).Layer2GroupId, offNetwork(draft).MulticastAddress = got.GetLayer2GroupId(), got.GetMulticastAddress()
		draft.Granted, draft.IdentifiersTaken = true, false
		setState(draft, gmsv1.OffNetwork_READY, "")
	case errors.Is(err, pc2.ErrReleased): // Our store was restored from before the release.
		c.replaceLease(draft)
	case offNetwork(draft).GetPendingReason() == pendingConflict:
		// A conflict stays in view while the ProSe Function is down.
	case isReplica(draft, c.home) || offNetwork(draft).GetState() == gmsv1.OffNetwork_READY:
		// Radios that have identifiers do not lose them for want of a confirmation.
	case errors.Is(err, pc2.ErrExhausted):
		setState(draft, gmsv1.OffNetwork_PENDING, pendingExhausted)
	case errors.Is(err, pc2.ErrConfirming):
		setState(draft, gmsv1.OffNetwork_PENDING, pendingConfirming)
	case errors.Is(err, pc2.ErrRefused):
		setState(draft, gmsv1.OffNetwork_PENDING, pendingRefused)
	default:
		setState(draft, gmsv1.OffNetwork_PENDING, pendingUnanswered)
	}
}

// takenReason tells identifiers that a group was refused from those that its radios already have.
func (c *Change) takenReason(draft *records.Group) string {
	wasReady := offNetwork(draft).GetState() == gmsv1.OffNetwork_READY || offNetwork(draft).GetPendingReason() == pendingConflict
	if wasReady && !isReplica(draft, c.home) {
		return pendingConflict
	}
	return pendingTaken
}

func (c *Change) replaceLease(draft *records.Group) {
	releases.Put(c.Tx, draft.GetLease(), &records.Release{Group: draft.GetSettings().GetId()})
	draft.Lease = rand.Text()
}

func setState(draft *records.Group, s gmsv1.OffNetwork_State, reason string) {
	offNetwork(draft).State, offNetwork(draft).PendingReason = s, reason
}
