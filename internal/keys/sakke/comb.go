package sakke

import (
	"crypto/subtle"

	"filippo.io/bigmod"
)

// A group is the points under addition, or the pairing's values under multiplication.
type group[T any] interface {
	identity() T
	combine(T) T
	// entries converts values to the form that combineEntry takes: the same number of elements for each.
	entries([]T) []element
	combineEntry([]element) T
}

const (
	combTeeth   = 5 // With 6, reading the longer rows costs what the fewer additions save.
	combColumns = 1 << combTeeth
	combRows    = (elementSize + combTeeth - 1) / combTeeth
)

// A comb multiplies one fixed base by secret scalars, by the method of Lim and Lee. Each row serves five bytes of the
// scalar, and holds the 32 sums of their place values times the base. One entry thus adds one bit of each of those
// bytes, and a product takes 208 additions and 8 doublings. A comb of points holds 312 KiB.
type comb[T group[T]] struct{ entries []element }

func newComb[T group[T]](base T) comb[T] {
	sums := make([]T, 0, combRows*combColumns)
	for range combRows {
		row := []T{base.identity()}
		for range combTeeth {
			for _, sum := range row {
				row = append(row, sum.combine(base))
			}
			for range 8 {
				base = base.combine(base)
			}
		}
		sums = append(sums, row...)
	}
	return comb[T]{base.entries(sums)}
}

// times returns the base combined with itself scalar times, in constant time.
func (c comb[T]) times(scalar *bigmod.Nat) T {
	var littleEndian [combRows * combTeeth]byte
	for i, b := range scalar.Bytes(q) {
		littleEndian[elementSize-1-i] = b
	}
	rowSize := len(c.entries) / combRows
	entry := make([]element, rowSize/combColumns)
	var result T
	result = result.identity()
	for bit := 7; bit >= 0; bit-- {
		result = result.combine(result)
		for row := range combRows {
			var column byte
			for tooth, b := range littleEndian[row*combTeeth:][:combTeeth] {
				column |= (b >> bit & 1) << tooth
			}
			selectEntry(entry, c.entries[row*rowSize:][:rowSize], column)
			result = result.combineEntry(entry)
		}
	}
	return result
}

// selectEntry copies one entry out of a row. It reads them all, so that the cache does not reveal which.
// Rows never change, and the race detector would make this loop most of an encapsulation.
//
//go:norace
func selectEntry(entry, row []element, column byte) {
	clear(entry)
	for candidate := range combColumns {
		mask := -uint64(subtle.ConstantTimeByteEq(byte(candidate), column))
		for i := range entry {
			to, from := &entry[i], &row[candidate*len(entry)+i]
			for word := 0; word < elementWords; word += 4 {
				to[word] |= from[word] & mask
				to[word+1] |= from[word+1] & mask
				to[word+2] |= from[word+2] & mask
				to[word+3] |= from[word+3] & mask
			}
		}
	}
}
