package usim

import "math"

// Coordinates are coded in 24 bits each (TS 23.032 clause 6.1).
const (
	coordinateBytes = 3
	signBit         = 1 << 23
)

// Latitude codes degrees north, -90 to 90, as a sign and a magnitude.
func Latitude(degrees float64) []byte { return threeBytes(latitudeCode(degrees)) }

// Longitude codes degrees east, -180 to 180, in two's complement.
func Longitude(degrees float64) []byte { return threeBytes(longitudeCode(degrees)) }

func latitudeCode(degrees float64) int {
	code := min(int(math.Abs(degrees)*signBit/90), signBit-1)
	if degrees < 0 {
		code |= signBit
	}
	return code
}

func longitudeCode(degrees float64) int {
	return int(math.Floor(degrees*signBit/180)) & (2*signBit - 1)
}

func threeBytes(code int) []byte { return []byte{byte(code >> 16), byte(code >> 8), byte(code)} }

func bigEndian(data []byte) (n int) {
	for _, b := range data {
		n = n<<8 | int(b)
	}
	return n
}

func decodeLatitude(data []byte) float64 {
	code := bigEndian(data)
	middle := (float64(code&^signBit) + 0.5) * 90 / signBit
	if code&signBit != 0 {
		middle = -middle
	}
	return shortest(middle, latitudeCode)
}

func decodeLongitude(data []byte) float64 {
	code := bigEndian(data)
	if code&signBit != 0 {
		code -= 2 * signBit
	}
	return shortest((float64(code)+0.5)*180/signBit, longitudeCode)
}

// shortest returns the value with the fewest decimals that has the same code as middle.
// A code stands for a metre or two, and this way 36.16 reads back as it was written.
func shortest(middle float64, code func(float64) int) float64 {
	for scale := 1.0; ; scale *= 10 {
		if rounded := math.Round(middle*scale) / scale; code(rounded) == code(middle) {
			return rounded
		}
	}
}
