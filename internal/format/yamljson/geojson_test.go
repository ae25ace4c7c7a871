package yamljson_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/yamljson"
)

func decodeInto(text string, m proto.Message) error {
	root, err := yamljson.Parse(text)
	if err == nil {
		_, err = yamljson.Decode(root, m)
	}
	return err
}

const (
	geoRing    = `[[[10, 1], [20, 2, 99], [30, -3], [10.0, 1]]]`
	geoPolygon = `{"type": "Polygon", "coordinates": ` + geoRing + `}`
	geoCorners = "1,10 2,20 -3,30 ;"
)

var geoCases = map[string]string{
	geoPolygon:             geoCorners,
	"[" + geoPolygon + "]": geoCorners,

	`[{"corners": [{"latitude": 5, "longitude": 6}]}, ` + geoPolygon + "]":       "5,6 ;" + geoCorners,
	`{"type": "MultiPolygon", "coordinates": [` + geoRing + "," + geoRing + `]}`: geoCorners + geoCorners,

	`{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {}, "geometry": ` + geoPolygon + `}]}`: geoCorners,

	`{"type": "GeometryCollection", "geometries": [` + geoPolygon + `]}`: geoCorners,
	`{"type": "Polygon", "coordinates": [[[10, 1], [20, 2], [30, -3]]]}`: geoCorners,

	`{"type": "Point", "coordinates": [1, 2]}`:                          `areas: the GeoJSON type "Point" is not an area`,
	`[{"corners": [{"latitude": null, "longitude": 6}]}]`:               "corners[0].latitude must be a number",
	`{"type": "Polygon"}`:                                               "areas: expected a GeoJSON list of rings",
	`{"type": "Polygon", "coordinates": [[10, 1], [20, 2]]}`:            "areas: expected a GeoJSON position",
	`{"type": "Polygon", "coordinates": [[[1, 2]], [[3, 4]]]}`:          "cannot have a hole",
	`{"type": "Polygon", "coordinates": [[["east", 2]]]}`:               `areas[0].corners[0].longitude: "east" is not a number`,
	`{"type": "Feature", "crs": {"properties": {"name": "EPSG:3857"}}}`: "export it in WGS 84",
}

func TestGeoJSON(t *testing.T) {
	for areas, want := range geoCases {
		var parameters gmsv1.RadioParameters
		var got string
		err := decodeInto(`{"areas": `+areas+"}", &parameters)
		for _, area := range parameters.GetAreas() {
			for _, corner := range area.GetCorners() {
				got += fmt.Sprintf("%v,%v ", corner.GetLatitude(), corner.GetLongitude())
			}
			got += ";"
		}
		if err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %s, %v; want %s", areas, got, err, want)
		}
	}
	var on gmsv1.OnNetwork
	if err := decodeInto("acknowledgementArea: "+geoPolygon, &on); err != nil || len(on.GetAcknowledgementArea().GetCorners()) != 3 {
		t.Errorf("a group's one area: %v, %v", &on, err)
	}
}

func FuzzGeoJSON(f *testing.F) {
	for areas := range geoCases {
		f.Add(areas)
	}
	f.Fuzz(func(t *testing.T, areas string) {
		if err := decodeInto("areas: "+areas, &gmsv1.RadioParameters{}); err != nil && err.Error() == "" {
			t.Fatal("an error says nothing")
		}
	})
}

func TestPolicyScalars(t *testing.T) {
	want := &gmsv1.Policy{Announcing: []*gmsv1.AnnouncingPolicy{{Plmn: "00101", Range: gmsv1.AnnouncingPolicy_LONG.Enum()}}}
	for _, text := range []string{
		"announcing: [{plmn: 00101, range: long}]", `announcing: [{plmn: "00101", range: 3}]`,
		`{"announcing": [{"plmn": 00101, "range": "LONG"}]}`,
	} {
		if got := (&gmsv1.Policy{}); decodeInto(text, got) != nil || !proto.Equal(got, want) {
			t.Errorf("%s: got %v", text, got)
		}
	}
	for _, reserved := range []string{"0", "4", "255"} {
		if err := decodeInto("announcing: [{range: "+reserved+"}]", &gmsv1.Policy{}); err == nil ||
			!strings.Contains(err.Error(), "announcing[0].range") {
			t.Errorf("range %s: %v", reserved, err)
		}
	}
}

func TestWrittenYAMLReadsBack(t *testing.T) {
	written := &gmsv1.Policy{
		Id: "null", ToConRefs: []string{"~", "a: b", "!x"}, Monitoring: []*gmsv1.PlmnPolicy{{Plmn: "00101", T4005Minutes: 525600}},
		OutOfCoverage: &gmsv1.OutOfCoverage{RadioParameters: []*gmsv1.RadioParameters{
			{Contents: "1E10", Areas: []*gmsv1.Area{{Corners: []*gmsv1.Point{{}, {Latitude: -1e-7, Longitude: 179.5}}}}},
		}},
	}
	var text strings.Builder
	if err := yamljson.WriteYAML(&text, written); err != nil {
		t.Fatal(err)
	}
	if read := (&gmsv1.Policy{}); decodeInto(text.String(), read) != nil || !proto.Equal(read, written) {
		t.Errorf("%s was read as %v", &text, read)
	}
}
