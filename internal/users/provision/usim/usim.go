// Package usim writes and reads the USIM file EF_PROSE_RADIO_COM (4F04, TS 31.102 clause 4.4.8.5).
package usim

import (
	"bytes"
	"encoding/hex"
	"math/big"
	"slices"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

const (
	bitOneToMany = 1 << 0
	bitOneToOne  = 1 << 1

	tagParameters = 0xA0
	tagPolygon    = 0x80
	tagContents   = 0x81
	// unused fills a file after its last object.
	unused = 0xFF

	// longForm marks a length byte that counts the bytes of the length (ISO/IEC 8825-1 clause 8.1.3).
	longForm   = 0x80
	pointBytes = 2 * coordinateBytes
)

// Encode returns the file for settings that have passed the rules of a policy.
func Encode(settings *gmsv1.OutOfCoverage) []byte {
	file := []byte{0}
	if settings.GetAllowOneToMany() {
		file[0] |= bitOneToMany
	}
	if settings.GetAllowOneToOne() {
		file[0] |= bitOneToOne
	}
	for _, parameters := range settings.GetRadioParameters() {
		var objects []byte
		for _, area := range parameters.GetAreas() {
			var points []byte
			for _, corner := range area.GetCorners() {
				points = append(append(points, Latitude(corner.GetLatitude())...), Longitude(corner.GetLongitude())...)
			}
			objects = appendObject(objects, tagPolygon, points)
		}
		file = appendObject(file, tagParameters, appendObject(objects, tagContents, Contents(parameters)))
	}
	return file
}

// Contents returns the SL-Preconfiguration of parameters that have passed the rules of a policy.
func Contents(parameters *gmsv1.RadioParameters) []byte {
	contents, _ := hex.DecodeString(parameters.GetContents())
	return contents
}

func appendObject(to []byte, tag byte, value []byte) []byte {
	if len(value) < longForm {
		return slices.Concat(to, []byte{tag, byte(len(value))}, value)
	}
	length := big.NewInt(int64(len(value))).Bytes()
	return slices.Concat(to, []byte{tag, longForm | byte(len(length))}, length, value)
}

// Pad fills a file up to the size that it has on a card, which must not be less.
func Pad(file []byte, size int) []byte {
	return append(file, bytes.Repeat([]byte{unused}, size-len(file))...)
}
