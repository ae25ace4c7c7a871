package diameter

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// Attribute is a kind of AVP.
type Attribute struct {
	Code, Vendor uint32
	// Ignorable attributes are sent without the M bit.
	Ignorable bool
	// Repeats is set if a message may have several.
	Repeats bool
}

// The attributes of the base protocol (RFC 6733 clause 4.5).
var (
	AuthApplicationID           = Attribute{Code: avp.AuthApplicationID}
	AuthSessionState            = Attribute{Code: avp.AuthSessionState}
	DestinationHost             = Attribute{Code: avp.DestinationHost}
	DestinationRealm            = Attribute{Code: avp.DestinationRealm}
	OriginHost                  = Attribute{Code: avp.OriginHost}
	OriginRealm                 = Attribute{Code: avp.OriginRealm}
	OriginStateID               = Attribute{Code: avp.OriginStateID}
	ProxyInfo                   = Attribute{Code: avp.ProxyInfo, Repeats: true}
	RouteRecord                 = Attribute{Code: avp.RouteRecord, Repeats: true}
	SessionID                   = Attribute{Code: avp.SessionID}
	VendorSpecificApplicationID = Attribute{Code: avp.VendorSpecificApplicationID, Repeats: true}

	disconnectCause        = Attribute{Code: avp.DisconnectCause}
	errorMessage           = Attribute{Code: avp.ErrorMessage, Ignorable: true}
	experimentalResult     = Attribute{Code: avp.ExperimentalResult}
	experimentalResultCode = Attribute{Code: avp.ExperimentalResultCode}
	failedAVP              = Attribute{Code: avp.FailedAVP}
	hostIPAddress          = Attribute{Code: avp.HostIPAddress, Repeats: true}
	productName            = Attribute{Code: avp.ProductName, Ignorable: true}
	resultCode             = Attribute{Code: avp.ResultCode}
	supportedVendorID      = Attribute{Code: avp.SupportedVendorID, Repeats: true}
	vendorID               = Attribute{Code: avp.VendorID}
)

// Bytes makes an OctetString.
func (a Attribute) Bytes(value []byte) *diam.AVP {
	var flags uint8 = avp.Mbit
	if a.Ignorable {
		flags = 0
	}
	return diam.NewAVP(a.Code, flags, a.Vendor, datatype.Unknown(value))
}

// Text makes a UTF8String or a DiameterIdentity.
func (a Attribute) Text(value string) *diam.AVP { return a.Bytes([]byte(value)) }

// Number makes an Unsigned32 or an Enumerated.
func (a Attribute) Number(value uint32) *diam.AVP {
	return a.Bytes(datatype.Unsigned32(value).Serialize())
}

// Address makes an Address.
func (a Attribute) Address(value netip.Addr) *diam.AVP {
	return a.Bytes(datatype.Address(value.AsSlice()).Serialize())
}

// Group makes a Grouped.
func (a Attribute) Group(members ...*diam.AVP) *diam.AVP {
	return a.Bytes((&diam.GroupedAVP{AVP: members}).Serialize())
}

func (a Attribute) is(v *diam.AVP) bool { return v.Code == a.Code && v.VendorID == a.Vendor }

// AVPs are the contents of a message or of a Grouped AVP.
type AVPs []*diam.AVP

// All returns the AVPs of one kind.
func (l AVPs) All(a Attribute) AVPs {
	return slices.DeleteFunc(slices.Clone(l), func(v *diam.AVP) bool { return !a.is(v) })
}

// Bytes returns the data of the first AVP of a kind, if there is one.
func (l AVPs) Bytes(a Attribute) ([]byte, bool) {
	if i := slices.IndexFunc(l, a.is); i >= 0 {
		return l[i].Data.Serialize(), true
	}
	return nil, false
}

// Text is Bytes as a string, which is empty if the AVP is missing.
func (l AVPs) Text(a Attribute) string {
	data, _ := l.Bytes(a)
	return string(data)
}

// Texts returns the text of every AVP of a kind.
func (l AVPs) Texts(a Attribute) (texts []string) {
	for _, v := range l.All(a) {
		texts = append(texts, string(v.Data.Serialize()))
	}
	return texts
}

// Number reads an Unsigned32, if there is a well-formed one.
func (l AVPs) Number(a Attribute) (uint32, bool) {
	if data, _ := l.Bytes(a); len(data) == 4 {
		return binary.BigEndian.Uint32(data), true
	}
	return 0, false
}

// Address reads an IP address, if there is a well-formed one. go-diameter's own reader would take
// four bytes of any other address family for IPv4.
func (l AVPs) Address(a Attribute) (netip.Addr, bool) {
	data, _ := l.Bytes(a)
	if len(data) == 6 && string(data[:2]) == "\x00\x01" || len(data) == 18 && string(data[:2]) == "\x00\x02" {
		return netip.AddrFromSlice(data[2:])
	}
	return netip.Addr{}, false
}

// Groups returns the members of every Grouped AVP of a kind.
func (l AVPs) Groups(a Attribute) (groups []AVPs, err error) {
	members := 0
	for _, v := range l.All(a) {
		members += countAVPs(v.Data.Serialize())
		if members > maxAVPs {
			return nil, Failure(diam.InvalidAVPValue, fmt.Sprintf("the groups of AVP %d have over %d members", a.Code, maxAVPs), a.Group())
		}
		group, err := diam.DecodeGroupedFromBytes(v.Data.Serialize(), 0, noDictionary)
		if err != nil {
			return nil, Failure(diam.InvalidAVPValue, fmt.Sprintf("AVP %d is not a well-formed group", a.Code), v)
		}
		groups = append(groups, group.AVP)
	}
	return groups, nil
}

// Check refuses an AVP that is repeated and must not be, or that is mandatory and not known (RFC 6733 clause 4.1).
func (l AVPs) Check(known ...Attribute) error {
	seen := make([]bool, len(known))
	for _, v := range l {
		switch i := slices.IndexFunc(known, func(a Attribute) bool { return a.is(v) }); {
		case i < 0 && v.Flags&avp.Mbit != 0:
			return Failure(diam.AVPUnsupported, fmt.Sprintf("AVP %d of vendor %d is not supported", v.Code, v.VendorID), v)
		case i < 0:
		case seen[i] && !known[i].Repeats:
			return Failure(diam.AVPOccursTooManyTimes, fmt.Sprintf("AVP %d is repeated", v.Code), v)
		default:
			seen[i] = true
		}
	}
	return nil
}

// Invalid is the failure for an attribute whose value could not be used: it is either missing or wrong.
func (l AVPs) Invalid(a Attribute) error {
	if found := l.All(a); len(found) > 0 {
		return Failure(diam.InvalidAVPValue, fmt.Sprintf("AVP %d has a bad value", a.Code), found[0])
	}
	return Failure(diam.MissingAVP, fmt.Sprintf("AVP %d is missing", a.Code), a.Number(0))
}
