package mikey

import (
	"errors"
	"fmt"
)

// A writer appends big-endian fields. It keeps the first error, for the caller to check at the end.
type writer struct {
	data []byte
	err  error
}

func (w *writer) bytes(b ...byte) { w.data = append(w.data, b...) }

// number writes n in size bytes. name is for the error if it does not fit.
func (w *writer) number(name string, n uint64, size int) {
	if n>>(8*size) != 0 && w.err == nil {
		w.err = fmt.Errorf("mikey: %s does not fit in %d bits", name, 8*size)
	}
	for i := size - 1; i >= 0; i-- {
		w.bytes(byte(n >> (8 * i)))
	}
}

// field writes a length of lengthSize bytes, then b.
func (w *writer) field(name string, b []byte, lengthSize int) {
	w.number("the length of "+name, uint64(len(b)), lengthSize)
	w.bytes(b...)
}

var errCutShort = errors.New("it is cut short")

// A reader takes big-endian fields. Past the end it returns nil or zero and sets err, for the caller to check once.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) bytes(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.err = nil, errCutShort
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) number(size int) uint64 {
	var n uint64
	for _, b := range r.bytes(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) byte() byte { return byte(r.number(1)) }

// field reads a length of lengthSize bytes, then that many bytes.
func (r *reader) field(lengthSize int) []byte { return r.bytes(int(r.number(lengthSize))) }
