package sakke

// A pairingValue is re + im·i, where i² = −1, up to a factor in the field of p: an element of PF_p (RFC 6508 2.1).
type pairingValue struct{ re, im element }

func (pairingValue) identity() pairingValue { return pairingValue{re: one} }

func (a pairingValue) combine(b pairingValue) pairingValue {
	res, ims := a.re.mul(b.re), a.im.mul(b.im)
	all := a.re.add(a.im).mul(b.re.add(b.im))
	return pairingValue{re: res.sub(ims), im: all.sub(res).sub(ims)}
}

func (a pairingValue) square() pairingValue {
	return pairingValue{re: a.re.add(a.im).mul(a.re.sub(a.im)), im: a.re.mul(a.im).double()}
}

// entries returns im/re for each value, which is how the RFC represents it.
func (pairingValue) entries(values []pairingValue) []element {
	res := make([]element, len(values))
	for i, a := range values {
		res[i] = a.re
	}
	entries := invertAll(res...)
	for i, a := range values {
		entries[i] = entries[i].mul(a.im)
	}
	return entries
}

// combineEntry multiplies by 1 + entry·i.
func (a pairingValue) combineEntry(entry []element) pairingValue {
	return pairingValue{re: a.re.sub(a.im.mul(entry[0])), im: a.im.add(a.re.mul(entry[0]))}
}

// pairing returns the Tate-Lichtenbaum pairing ⟨r, at⟩ (RFC 6508 3.2). It branches only on the bits of q − 1.
func pairing(r, at affinePoint) element {
	value := pairingValue{re: one}
	c := jacobianPoint{r.x, r.y, one}
	for _, set := range bitsAfterFirst(qMinus1) {
		value = value.square().combine(c.double(at))
		if set {
			value = value.combine(c.add(r, at))
		}
	}
	value = value.square().square()
	return value.im.mul(value.re.invert())
}

// A jacobianPoint is (x/z², y/z³) on the curve of the RFC. It lets the pairing do without inversions, since a line may
// be scaled by any factor in the field of p.
type jacobianPoint struct{ x, y, z element }

// double doubles c, and returns the value of its tangent at the distorted image of at.
func (c *jacobianPoint) double(at affinePoint) pairingValue {
	zz, twoYY := c.z.square(), c.y.square().double()
	slope := c.x.sub(zz).mul(c.x.add(zz)).triple() // Over the new z.
	z := c.y.mul(c.z).double()
	line := pairingValue{
		re: slope.mul(at.x.mul(zz).add(c.x)).sub(twoYY),
		im: at.y.mul(z).mul(zz),
	}
	fourXYY := c.x.mul(twoYY).double()
	x := slope.square().sub(fourXYY.double())
	y := slope.mul(fourXYY.sub(x)).sub(twoYY.square().double())
	*c = jacobianPoint{x, y, z}
	return line
}

// add adds r to c, and returns the value of the line through both at the distorted image of at.
func (c *jacobianPoint) add(r, at affinePoint) pairingValue {
	zz := c.z.square()
	dx := r.x.mul(zz).sub(c.x)
	slope := r.y.mul(zz).mul(c.z).sub(c.y) // Over the new z.
	z := c.z.mul(dx)
	line := pairingValue{
		re: slope.mul(at.x.add(r.x)).sub(r.y.mul(z)),
		im: at.y.mul(z),
	}
	dx2 := dx.square()
	dx3, xdx2 := dx2.mul(dx), dx2.mul(c.x)
	x := slope.square().sub(dx3).sub(xdx2.double())
	y := slope.mul(xdx2.sub(x)).sub(c.y.mul(dx3))
	*c = jacobianPoint{x, y, z}
	return line
}
