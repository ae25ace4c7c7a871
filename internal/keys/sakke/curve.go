package sakke

import (
	"errors"
	"fmt"
	"slices"
)

const pointSize = 1 + 2*elementSize

// An affinePoint lies on the curve of the RFC, y² = x³ − 3x. Messages and the pairing use this form.
type affinePoint struct{ x, y element }

// parsePoint reads 04|x|y, and checks that the point is on the curve.
func parsePoint(b []byte) (affinePoint, error) {
	if len(b) != pointSize || b[0] != 4 {
		return affinePoint{}, fmt.Errorf("want an uncompressed point: 04 and %d more bytes", pointSize-1)
	}
	x, err := parseElement(b[1 : 1+elementSize])
	if err != nil {
		return affinePoint{}, err
	}
	y, err := parseElement(b[1+elementSize:])
	if err != nil {
		return affinePoint{}, err
	}
	if !y.square().equal(x.square().mul(x).sub(x.triple())) {
		return affinePoint{}, errors.New("the point is not on the curve")
	}
	return affinePoint{x, y}, nil
}

func (a affinePoint) bytes() []byte { return slices.Concat([]byte{4}, a.x.bytes(), a.y.bytes()) }

// A point lies on the twisted Edwards curve −u² + v² = 1 + u²v², to which u = kx/y, v = (x − s)/(x + s) maps the curve
// of the RFC. There, adding a table entry takes 7 multiplications and not 11, and among points of odd order one
// formula serves doubling and the identity too, so nothing branches.
//
// The coordinates are the extended ones of Hisil, Wong, Carter and Dawson: u = x/z, v = y/z and uv = t/z.
type point struct{ x, y, z, t element }

func (a affinePoint) toEdwards() point {
	kx := edwardsK.mul(a.x)
	sum, difference := a.x.add(edwardsS), a.x.sub(edwardsS)
	return point{x: kx.mul(sum), y: a.y.mul(difference), z: a.y.mul(sum), t: kx.mul(difference)}
}

// denominator is what toAffine divides by. It is zero for the identity.
func (a point) denominator() element { return a.z.sub(a.y).mul(a.x) }

// toAffine maps a back to the curve of the RFC. It takes the inverse of a.denominator(), so that the caller can share
// one inversion among several values.
func (a point) toAffine(inverse element) affinePoint {
	common := edwardsS.mul(a.z.add(a.y)).mul(inverse)
	return affinePoint{x: common.mul(a.x), y: common.mul(edwardsK).mul(a.z)}
}

func (a point) affine() affinePoint { return a.toAffine(a.denominator().invert()) }

func (point) identity() point { return point{y: one, z: one} }

func (a point) isIdentity() bool { return a.x.isZero() && a.y.equal(a.z) && !a.z.isZero() }

func (a point) combine(b point) point {
	return a.add(b.y.sub(b.x), b.y.add(b.x), b.t.double(), a.z.mul(b.z))
}

// entries returns v − u, v + u and 2uv for each point.
func (point) entries(points []point) []element {
	zs := make([]element, len(points))
	for i, a := range points {
		zs[i] = a.z
	}
	entries := make([]element, 0, 3*len(points))
	for i, inverse := range invertAll(zs...) {
		u, v := points[i].x.mul(inverse), points[i].y.mul(inverse)
		entries = append(entries, v.sub(u), v.add(u), u.mul(v).double())
	}
	return entries
}

func (a point) combineEntry(entry []element) point { return a.add(entry[0], entry[1], entry[2], a.z) }

// add adds the point whose y − x, y + x and 2t are given. zz is the product of the two points' z.
func (a point) add(difference, sum, twoT, zz element) point {
	differences := a.y.sub(a.x).mul(difference)
	sums := a.y.add(a.x).mul(sum)
	twoTT, twoZZ := a.t.mul(twoT), zz.double()
	xNumerator, xDenominator := sums.sub(differences), twoZZ.add(twoTT)
	yNumerator, yDenominator := sums.add(differences), twoZZ.sub(twoTT)
	return point{
		x: xNumerator.mul(yDenominator),
		y: yNumerator.mul(xDenominator),
		z: xDenominator.mul(yDenominator),
		t: xNumerator.mul(yNumerator),
	}
}

// hasOrderQ reports whether [q]a is the identity. The curve also has points of order 2, 4, 2q and 4q.
func (a point) hasOrderQ() bool {
	multiple := a
	for _, set := range bitsAfterFirst(qBytes) {
		multiple = multiple.combine(multiple)
		if set {
			multiple = multiple.combine(a)
		}
	}
	return multiple.isIdentity()
}

// bitsAfterFirst returns the bits of a public number that follow its highest 1.
func bitsAfterFirst(number []byte) []bool {
	var bits []bool
	for _, b := range number {
		for shift := 7; shift >= 0; shift-- {
			bits = append(bits, b>>shift&1 == 1)
		}
	}
	return bits[slices.Index(bits, true)+1:]
}
