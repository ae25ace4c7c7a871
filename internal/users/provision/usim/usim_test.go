package usim

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
)

func reference(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(testutil.Reference(t, "samples", "prose", name))
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(string(data))
}

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := ParseHex(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func polygon(degrees ...float64) *gmsv1.Area {
	area := &gmsv1.Area{}
	for i := 0; i < len(degrees); i += 2 {
		area.Corners = append(area.Corners, &gmsv1.Point{Latitude: degrees[i], Longitude: degrees[i+1]})
	}
	return area
}

func parameters(contents string, areas ...*gmsv1.Area) *gmsv1.RadioParameters {
	return &gmsv1.RadioParameters{Contents: contents, Areas: areas}
}

func allowBoth(sets ...*gmsv1.RadioParameters) *gmsv1.OutOfCoverage {
	return &gmsv1.OutOfCoverage{AllowOneToMany: true, AllowOneToOne: true, RadioParameters: sets}
}

// 45 degrees is half of 2^23 as a latitude, and an eighth of 2^24 as a longitude.
var triangle = polygon(0, 0, 45, 45, 45, 90)

const triangleHex = "8012 000000000000 400000200000 400000400000"

func TestBytesWorkedOutFromTheSpecification(t *testing.T) {
	ring := &gmsv1.Area{}
	for range 15 {
		ring.Corners = append(ring.Corners, triangle.GetCorners()...)
	}
	for name, c := range map[string]struct {
		settings *gmsv1.OutOfCoverage
		want     string
	}{
		"nothing allowed": {&gmsv1.OutOfCoverage{}, "00"},
		"one-to-many":     {&gmsv1.OutOfCoverage{AllowOneToMany: true}, "01"},
		"one-to-one":      {&gmsv1.OutOfCoverage{AllowOneToOne: true}, "02"},
		"one polygon":     {allowBoth(parameters("CAFE", triangle)), "03 A018" + triangleHex + "8102CAFE"},
		"four hemispheres": {
			allowBoth(parameters("01", polygon(22.5, 90, 22.5, -90, -22.5, -45, -67.5, 135))),
			"03 A01D 8018 200000400000 200000C00000 A00000E00000 E00000600000 810101",
		},
		"poles and date line": {
			allowBoth(parameters("01", polygon(90, 0, -90, 0, 0, -180))),
			"03 A017 8012 7FFFFF000000 FFFFFF000000 000000800000 810101",
		},
		"several polygons and sets": {
			allowBoth(parameters("AA", triangle, triangle), parameters("FF", triangle)),
			"03 A02B" + triangleHex + triangleHex + "8101AA A017" + triangleHex + "8101FF",
		},
		"length 127": {allowBoth(parameters(strings.Repeat("11", 105), triangle)),
			"03 A07F" + triangleHex + "8169" + strings.Repeat("11", 105)},
		"length 128": {allowBoth(parameters(strings.Repeat("11", 106), triangle)),
			"03 A08180" + triangleHex + "816A" + strings.Repeat("11", 106)},
		"length 255": {allowBoth(parameters(strings.Repeat("11", 232), triangle)),
			"03 A081FF" + triangleHex + "8181E8" + strings.Repeat("11", 232)},
		"length 256": {allowBoth(parameters(strings.Repeat("11", 256), triangle)),
			"03 A0820118" + triangleHex + "81820100" + strings.Repeat("11", 256)},
		"45 points": {allowBoth(parameters("01", ring)), "03 A0820115 8082010E" + strings.Repeat(triangleHex[4:], 15) + "810101"},
	} {
		want := fromHex(t, c.want)
		if got := Encode(c.settings); !bytes.Equal(got, want) {
			t.Errorf("%s:\ngot  %X\nwant %X", name, got, want)
		}
		if got, err := Decode(want); err != nil || !proto.Equal(got, c.settings) {
			t.Errorf("%s: decoded %v, %v", name, got, err)
		}
	}
	if east := Longitude(180); !bytes.Equal(east, []byte{0x80, 0, 0}) {
		t.Errorf("180 degrees east is %X, and not the same as 180 west", east)
	}
}

func TestReferenceCoordinates(t *testing.T) {
	rows := strings.Split(reference(t, "coordinates.tsv"), "\n")[1:]
	area, points := &gmsv1.Area{}, ""
	for _, row := range rows {
		var p gmsv1.Point
		var latitude, longitude string
		if _, err := fmt.Sscan(row, &p.Latitude, &p.Longitude, &latitude, &longitude); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprintf("%x %x", Latitude(p.GetLatitude()), Longitude(p.GetLongitude())); got != latitude+" "+longitude {
			t.Errorf("%s: got %s", row, got)
		}
		area.Corners, points = append(area.Corners, &p), points+latitude+longitude
	}
	contents := reference(t, "sl-preconfiguration.hex")
	want := fmt.Sprintf("03 A0%02X 80%02X%s 81%02X%s", 4+6*len(rows)+len(contents)/2, 6*len(rows), points, len(contents)/2, contents)
	if got := Encode(allowBoth(parameters(contents, area))); !bytes.Equal(got, fromHex(t, want)) {
		t.Errorf("got  %X\nwant %s", got, want)
	}
}

func TestRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(31, 102))
	for range 300 {
		written := &gmsv1.OutOfCoverage{AllowOneToMany: random.IntN(2) == 0, AllowOneToOne: random.IntN(2) == 0}
		for range random.IntN(4) {
			set := parameters(strings.Repeat(fmt.Sprintf("%02X", random.IntN(256)), 1+random.IntN(400)))
			for range 1 + random.IntN(3) {
				var degrees []float64
				for range 3 + random.IntN(50) {
					degrees = append(degrees, random.Float64()*180-90, random.Float64()*360-180)
				}
				set.Areas = append(set.Areas, polygon(degrees...))
			}
			written.RadioParameters = append(written.RadioParameters, set)
		}
		file := Encode(written)
		read, err := Decode(Pad(bytes.Clone(file), len(file)+random.IntN(20)))
		if err != nil || !bytes.Equal(Encode(read), file) {
			t.Fatalf("%X was read as %v, %v", file, read, err)
		}
		for i, set := range read.GetRadioParameters() {
			for j, area := range set.GetAreas() {
				for k, got := range area.GetCorners() {
					want := written.GetRadioParameters()[i].GetAreas()[j].GetCorners()[k]
					if math.Abs(got.GetLatitude()-want.GetLatitude()) > 90.0/(1<<23) ||
						math.Abs(got.GetLongitude()-want.GetLongitude()) > 360.0/(1<<24) {
						t.Fatalf("%v was read as %v", want, got)
					}
				}
			}
		}
	}
}

func TestEveryTruncationNamesAnOffset(t *testing.T) {
	file := Encode(allowBoth(parameters(strings.Repeat("11", 300), triangle)))
	for size := 2; size < len(file); size++ {
		if _, err := Decode(file[:size]); err == nil || !strings.HasPrefix(err.Error(), "offset ") ||
			!strings.Contains(err.Error(), "truncated") {
			t.Fatalf("%d of %d bytes: %v", size, len(file), err)
		}
	}
}

var damaged = map[string]string{
	"":                      "offset 0: the file is empty",
	"FFFFFF":                "offset 0: every byte is FF",
	"03 A018 8012 0000":     "offset 1: the file is truncated: the tag A0 announces 24 bytes, and 4 follow",
	"03 A0 1":               "offset 2: line 1 has half a byte",
	"03\nA0 zz":             `offset 2: line 2 has "ZZ"`,
	"03 B0":                 "offset 1: expected the tag A0",
	"03 A080":               "offset 2: 80 does not start a length",
	"03 FF 00":              "offset 2: 00 follows the padding",
	"03 A002 8200":          "offset 3: expected the tag 80",
	"03 A002 8012":          "offset 3: the A0 object around it ends too soon",
	"03 A002 8100":          "offset 3: the radio parameters are empty",
	"03 A003 810101":        "offset 1: an A0 object needs both",
	"03 A006 810101 810101": "offset 6: a second object",
	"03 A003 800101":        "offset 3: a polygon has 6 bytes to a point",
	"03 A00E 800C" + strings.Repeat("00", 12): "offset 3: a polygon has 3 or more points, not 2",
}

func TestDamagedFiles(t *testing.T) {
	for text, want := range damaged {
		file, err := ParseHex(text)
		if err == nil {
			_, err = Decode(file)
		}
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("0x03,0xa0:18" + triangleHex + "8102CAFE FFFF")
	for text := range damaged {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		file, _ := ParseHex(text)
		if read, err := Decode(file); err == nil {
			if again, err := Decode(Encode(read)); err != nil || !proto.Equal(again, read) {
				t.Fatalf("%v came back as %v, %v", read, again, err)
			}
		}
	})
}
