package sakke

import (
	"encoding/binary"
	"errors"
	"math/bits"

	"filippo.io/bigmod"
)

const (
	elementSize  = 128
	elementWords = elementSize / 8
)

// An element is a number modulo p in Montgomery form: the number times 2¹⁰²⁴, in words from the lowest.
// Every operation takes constant time.
//
// bigmod does the rest of the arithmetic, but it converts to this form anew in each multiplication, which doubles the cost.
type element [elementWords]uint64

var (
	pWords = toWords(pBytes)
	// montgomeryFactor is 2²⁰⁴⁸ mod p. Multiplying by it converts to Montgomery form.
	montgomeryFactor = func() element {
		power := element{1}
		for range 2 * 8 * elementSize {
			power = power.double()
		}
		return power
	}()
	one = element{1}.mul(montgomeryFactor)
)

func toWords(b []byte) (words element) {
	for i := range words {
		words[i] = binary.BigEndian.Uint64(b[elementSize-8*(i+1):])
	}
	return words
}

// parseElement reads elementSize bytes.
func parseElement(b []byte) (element, error) {
	if _, err := bigmod.NewNat().SetBytes(b, p); err != nil {
		return element{}, errors.New("a coordinate is not below p")
	}
	return toWords(b).mul(montgomeryFactor), nil
}

func (a element) bytes() []byte {
	b := make([]byte, elementSize)
	for i, word := range a.mul(element{1}) {
		binary.BigEndian.PutUint64(b[elementSize-8*(i+1):], word)
	}
	return b
}

func (a element) add(b element) element {
	var carry uint64
	for i := range a {
		a[i], carry = bits.Add64(a[i], b[i], carry)
	}
	a.reduce(carry)
	return a
}

func (a element) sub(b element) element {
	var borrow, carry uint64
	for i := range a {
		a[i], borrow = bits.Sub64(a[i], b[i], borrow)
	}
	for i := range a {
		a[i], carry = bits.Add64(a[i], pWords[i]&-borrow, carry)
	}
	return a
}

// reduce takes a number below 2p, whose bit 1024 is carry, and subtracts p unless it is already below p.
func (a *element) reduce(carry uint64) {
	var difference element
	var borrow uint64
	for i := range a {
		difference[i], borrow = bits.Sub64(a[i], pWords[i], borrow)
	}
	_, borrow = bits.Sub64(carry, 0, borrow)
	keep := -borrow
	for i := range a {
		a[i] = a[i]&keep | difference[i]&^keep
	}
}

// mul is Montgomery multiplication by product scanning. It adds up ab + mp one column of words at a time, and chooses
// each word of m so that the low half is zero. The high half is the result.
// It shares only constants, and the race detector would slow it tenfold.
//
//go:norace
func (a element) mul(b element) element {
	var m, result element
	var sum accumulator
	for column := range elementWords {
		for i := range column {
			sum = sum.addProduct(a[i], b[column-i]).addProduct(m[i], pWords[column-i])
		}
		sum = sum.addProduct(a[column], b[0])
		m[column] = sum.low * minusInverseOfP
		sum = sum.addProduct(m[column], pWords[0]).shift()
	}
	for column := range elementWords {
		for i := column + 1; i < elementWords; i++ {
			j := (column - i) & (elementWords - 1) // This is elementWords + column - i, with no bounds check.
			sum = sum.addProduct(a[i], b[j]).addProduct(m[i], pWords[j])
		}
		result[column] = sum.low
		sum = sum.shift()
	}
	result.reduce(sum.low)
	return result
}

// An accumulator is a number of three words.
type accumulator struct{ low, middle, high uint64 }

func (s accumulator) addProduct(a, b uint64) accumulator {
	high, low := bits.Mul64(a, b)
	low, carry := bits.Add64(s.low, low, 0)
	middle, carry := bits.Add64(s.middle, high, carry)
	high, _ = bits.Add64(s.high, 0, carry)
	return accumulator{low, middle, high}
}

func (s accumulator) shift() accumulator { return accumulator{s.middle, s.high, 0} }

func (a element) double() element { return a.add(a) }

func (a element) triple() element { return a.add(a).add(a) }

func (a element) square() element { return a.mul(a) }

func (a element) equal(b element) bool {
	var difference uint64
	for i := range a {
		difference |= a[i] ^ b[i]
	}
	return difference == 0
}

func (a element) isZero() bool { return a.equal(element{}) }

// invert returns 1/a, or zero for zero.
func (a element) invert() element {
	n := must(bigmod.NewNat().SetBytes(a.bytes(), p))
	return must(parseElement(bigmod.NewNat().Exp(n, pMinus2, p).Bytes(p)))
}

// invertAll inverts many elements for the price of one inversion. If one of them is zero, so are all the results.
func invertAll(elements ...element) []element {
	inverses := make([]element, len(elements))
	product := one
	for i, e := range elements {
		inverses[i] = product
		product = product.mul(e)
	}
	inverse := product.invert()
	for i := len(elements) - 1; i >= 0; i-- {
		inverses[i] = inverses[i].mul(inverse)
		inverse = inverse.mul(elements[i])
	}
	return inverses
}
