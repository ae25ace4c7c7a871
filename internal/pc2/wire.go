package pc2

import (
	"encoding/hex"
	"fmt"
	"net/netip"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/pc2/diameter"
	"mcptt.example/gms/internal/storage/records"
)

// DefaultApplicationID is the Diameter application that IANA lists for PC2.
const DefaultApplicationID = 16777337

const (
	proximityApplication = 8388727 // the command, XAR and XAA
	vendor3GPP           = 10415
	noStateMaintained    = 1 // Auth-Session-State
)

var (
	requestType      = diameter.Attribute{Code: 3603, Vendor: vendor3GPP}
	layer2GroupID    = diameter.Attribute{Code: 3429, Vendor: vendor3GPP}
	multicastAddress = diameter.Attribute{Code: 3446, Vendor: vendor3GPP}
)

// TS 29.343 has no request for group identifiers. What follows is our extension, as docs/pc2.md describes it.
const (
	vendorExtension = 32473 // RFC 5612

	allocate  = 3247301
	reserve   = 3247302
	release   = 3247303
	summarize = 3247304
)

var (
	groupID     = diameter.Attribute{Code: 1, Vendor: vendorExtension}
	leaseID     = diameter.Attribute{Code: 2, Vendor: vendorExtension}
	ipVersion   = diameter.Attribute{Code: 3, Vendor: vendorExtension}
	avoid       = diameter.Attribute{Code: 4, Vendor: vendorExtension, Repeats: true}
	unused      = diameter.Attribute{Code: 5, Vendor: vendorExtension}
	startID     = diameter.Attribute{Code: 6, Vendor: vendorExtension}
	leaseDigest = diameter.Attribute{Code: 7, Vendor: vendorExtension}

	experimentalResults = map[uint32]error{4901: ErrExhausted, 4902: ErrConfirming, 5901: ErrTaken, 5902: ErrReleased}

	requestAttributes = []diameter.Attribute{
		diameter.SessionID, diameter.AuthApplicationID, diameter.VendorSpecificApplicationID, diameter.AuthSessionState,
		diameter.OriginHost, diameter.OriginRealm, diameter.OriginStateID, diameter.DestinationHost, diameter.DestinationRealm,
		diameter.RouteRecord, diameter.ProxyInfo,
		requestType, layer2GroupID, multicastAddress, groupID, leaseID, ipVersion, avoid, unused, startID,
	}
)

func sessionAVPs(application uint32) diameter.AVPs {
	return diameter.AVPs{diameter.AuthApplicationID.Number(application), diameter.AuthSessionState.Number(noStateMaintained)}
}

// encodeIdentifiers takes values that checkForm has passed.
func encodeIdentifiers(ids *records.Identifiers) (avps diameter.AVPs) {
	if id, _ := hex.DecodeString(ids.GetLayer2GroupId()); len(id) > 0 {
		avps = append(avps, layer2GroupID.Bytes(id))
	}
	if addr, err := netip.ParseAddr(ids.GetMulticastAddress()); err == nil {
		avps = append(avps, multicastAddress.Address(addr))
	}
	return avps
}

func decodeIdentifiers(avps diameter.AVPs) (*records.Identifiers, error) {
	ids := &records.Identifiers{}
	if id, found := avps.Bytes(layer2GroupID); found {
		ids.Layer2GroupId = fmt.Sprintf("%X", id)
		if len(id) != 3 || len(avps.All(layer2GroupID)) > 1 {
			return nil, avps.Invalid(layer2GroupID)
		}
	}
	if count := len(avps.All(multicastAddress)); count > 0 {
		addr, ok := avps.Address(multicastAddress)
		ids.MulticastAddress = addr.String()
		if !ok || count > 1 || checkForm(ids) != nil {
			return nil, avps.Invalid(multicastAddress)
		}
	}
	return ids, nil
}

func encodeAcquire(r Request) diameter.AVPs {
	wanted := encodeIdentifiers(r.Want)
	var kind, version uint32 = allocate, 4
	if len(wanted) > 0 {
		kind = reserve
	}
	if r.IPv6 {
		version = 6
	}
	avps := diameter.AVPs{requestType.Number(kind), groupID.Text(r.Group), leaseID.Text(r.Lease), ipVersion.Number(version)}
	avps = append(avps, wanted...)
	for _, avoided := range r.Avoid {
		if members := encodeIdentifiers(avoided); len(members) > 0 {
			avps = append(avps, avoid.Group(members...))
		}
	}
	return avps
}

func decodeAcquire(avps diameter.AVPs, kind uint32, r *Request) (err error) {
	version, _ := avps.Number(ipVersion)
	if version != 4 && version != 6 {
		return avps.Invalid(ipVersion)
	}
	r.IPv6 = version == 6
	r.Want, err = decodeIdentifiers(avps)
	if err != nil {
		return err
	}
	if wants := len(encodeIdentifiers(r.Want)) > 0; wants != (kind == reserve) {
		return avps.Invalid(requestType)
	}
	groups, err := avps.Groups(avoid)
	if err != nil {
		return err
	}
	if len(groups) > MaxAvoid {
		text := fmt.Sprintf("at most %d entries can be avoided", MaxAvoid)
		return diameter.Failure(diam.AVPOccursTooManyTimes, text, avps.All(avoid)[MaxAvoid])
	}
	for _, group := range groups {
		avoided, err := decodeIdentifiers(group)
		if err != nil {
			return err
		}
		r.Avoid = append(r.Avoid, avoided)
	}
	return nil
}

func encodeRelease(lease, group string, used bool) diameter.AVPs {
	avps := diameter.AVPs{requestType.Number(release), groupID.Text(group), leaseID.Text(lease)}
	if !used {
		avps = append(avps, unused.Number(1))
	}
	return avps
}

func encodeSummarize(confirmed string) diameter.AVPs {
	avps := diameter.AVPs{requestType.Number(summarize)}
	if confirmed != "" {
		avps = append(avps, startID.Text(confirmed))
	}
	return avps
}

func encodeSummary(s Summary) diameter.AVPs {
	avps := diameter.AVPs{startID.Text(s.Start)}
	if s.Digest != nil {
		avps = append(avps, leaseDigest.Bytes(s.Digest[:]))
	}
	return avps
}

func decodeSummary(avps diameter.AVPs) (Summary, error) {
	s := Summary{Start: avps.Text(startID)}
	if digest, _ := avps.Bytes(leaseDigest); len(digest) == len(Digest{}) {
		s.Digest = (*Digest)(digest)
	}
	return s, checkName("Start-Id of the answer", s.Start)
}
