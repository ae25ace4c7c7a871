package prosefunction

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"mcptt.example/gms/internal/base/apierror"
)

// Pools says what may be allocated, as the settings write it.
type Pools struct {
	// Layer2 is a range of Layer-2 Group IDs, such as 000001-FFFFFE.
	Layer2 string
	// IPv4 and IPv6 are multicast prefixes.
	IPv4, IPv6 string
	// Rest is the quarantine: how long released identifiers are kept from other groups.
	Rest time.Duration
}

// DefaultPools has organisation-local scope (RFC 2365 clause 6.2, RFC 4291 clause 2.7) and,
// for IPv6, the group IDs that are meant for allocation servers (RFC 3307 clause 4.3).
func DefaultPools() Pools {
	return Pools{Layer2: "000001-FFFFFE", IPv4: "239.192.0.0/14", IPv6: "ff18::8000:0/97", Rest: 30 * 24 * time.Hour}
}

// Check returns what NewAllocator would refuse.
func (p Pools) Check() error {
	_, err := NewAllocator(nil, p)
	return err
}

// A space is a set of values that differ only in their last 32 bits. Its name is part of the stored format.
// An IPv6 space is named by the hex digits of the other 96.
type space string

const (
	layer2Space space = "layer2"
	ipv4Space   space = "ipv4"
)

// locate returns the space of a well-formed Layer-2 Group ID or address, and its number there.
func locate(value string) (space, uint64) {
	addr, err := netip.ParseAddr(value)
	if err != nil {
		n, _ := strconv.ParseUint(value, 16, 24)
		return layer2Space, n
	}
	bytes := addr.As16()
	n := uint64(binary.BigEndian.Uint32(bytes[12:]))
	if addr.Is4() {
		return ipv4Space, n
	}
	return space(hex.EncodeToString(bytes[:12])), n
}

// value is the inverse of locate.
func (s space) value(n uint64) string {
	var head []byte
	switch s {
	case layer2Space:
		return fmt.Sprintf("%06X", n)
	case ipv4Space:
	default:
		head, _ = hex.DecodeString(string(s))
	}
	addr, _ := netip.AddrFromSlice(binary.BigEndian.AppendUint32(head, uint32(n)))
	return addr.String()
}

// pool is the numbers of one space from first up to, but not including, end.
type pool struct {
	name       string
	space      space
	first, end uint64
}

func (p pool) size() uint64 { return p.end - p.first }

// fits reports whether a value is of the pool's kind. It may still lie outside the pool.
func (p pool) fits(value string) bool {
	s, _ := locate(value)
	return s == p.space || s.isIPv6() && p.space.isIPv6()
}

func (s space) isIPv6() bool { return s != layer2Space && s != ipv4Space }

var rangePattern = regexp.MustCompile(`^([[:xdigit:]]{6}) *- *([[:xdigit:]]{6})$`)

func parseLayer2Pool(text string) (pool, error) {
	ends := rangePattern.FindStringSubmatch(strings.TrimSpace(text))
	if ends == nil {
		return pool{}, fmt.Errorf(
			"the Layer-2 pool %s is not a range of six hex digits each, such as %s", apierror.Quote(text), DefaultPools().Layer2)
	}
	_, first := locate(ends[1])
	_, last := locate(ends[2])
	if first > last {
		return pool{}, fmt.Errorf("the Layer-2 pool %s ends before it starts", apierror.Quote(text))
	}
	return pool{name: "layer2", space: layer2Space, first: first, end: last + 1}, nil
}

// parseAddressPool takes the first 2^32 addresses of a larger prefix: radios and switches tell
// IPv6 groups apart by their last 32 bits (RFC 3307 clause 4).
func parseAddressPool(version, text, multicast, example string) (pool, error) {
	all := netip.MustParsePrefix(multicast)
	prefix, err := netip.ParsePrefix(strings.TrimSpace(text))
	switch {
	case err != nil:
		err = errors.New("is not a prefix such as " + example)
	case !all.Contains(prefix.Addr()) || prefix.Bits() < all.Bits():
		err = errors.New("is not multicast: it must lie within " + multicast)
	case prefix != prefix.Masked():
		err = fmt.Errorf("does not begin its prefix; that would be %s", prefix.Masked())
	}
	if err != nil {
		return pool{}, fmt.Errorf("the %s pool %s %w", version, apierror.Quote(text), err)
	}
	s, first := locate(prefix.Addr().String())
	size := uint64(1) << min(32, prefix.Addr().BitLen()-prefix.Bits())
	return pool{name: strings.ToLower(version), space: s, first: first, end: first + size}, nil
}
