package eccsi

import (
	"crypto/elliptic"
	"errors"
	"fmt"
	"io"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

const (
	scalarSize = 32
	pointSize  = 1 + 2*scalarSize
)

type (
	scalar = bigmod.Nat // Modulo order.
	point  = nistec.P256Point
)

var (
	generator   = nistec.NewP256Point().SetGenerator().Bytes()
	order       = must(bigmod.NewModulus(elliptic.P256().Params().N.Bytes()))
	orderMinus2 = bigmod.NewNat().ExpandFor(order).SubOne(order).SubOne(order).Bytes(order)
)

func parseScalar(b []byte) (*scalar, error) {
	n, err := bigmod.NewNat().SetBytes(b, order)
	if err != nil || len(b) != scalarSize || n.IsZero() == 1 {
		return nil, fmt.Errorf("want a number above zero and below the order of P-256, in %d bytes", scalarSize)
	}
	return n, nil
}

func randomScalar(random io.Reader) (*scalar, error) {
	b := make([]byte, scalarSize)
	for {
		if _, err := io.ReadFull(random, b); err != nil {
			return nil, fmt.Errorf("eccsi: reading random bytes: %w", err)
		}
		if n, err := parseScalar(b); err == nil {
			return n, nil
		}
	}
}

// reduce returns any 32 bytes as a scalar. It is only for public values: its time reveals their bit length.
func reduce(b []byte) *scalar { return must(bigmod.NewNat().SetOverflowingBytes(b, order)) }

func invert(n *scalar) *scalar { return bigmod.NewNat().Exp(n, orderMinus2, order) }

// parsePoint reads 04|x|y. The length excludes the identity and the compressed form, which nistec would accept.
func parsePoint(b []byte) (*point, error) {
	if len(b) != pointSize || b[0] != 4 {
		return nil, fmt.Errorf("want an uncompressed point: 04 and %d more bytes", pointSize-1)
	}
	a, err := nistec.NewP256Point().SetBytes(b)
	if err != nil {
		return nil, errors.New("the point is not on the curve")
	}
	return a, nil
}

func baseTimes(n *scalar) *point { return must(nistec.NewP256Point().ScalarBaseMult(n.Bytes(order))) }

func times(a *point, n *scalar) *point {
	return must(nistec.NewP256Point().ScalarMult(a, n.Bytes(order)))
}

// must is for calls that fail only on an argument that this package never passes.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
