package yamljson

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
)

func isArea(field protoreflect.FieldDescriptor) bool {
	return field.Message() != nil && field.Message().FullName() == proto.MessageName(&gmsv1.Area{})
}

// member returns the value under a key, which is Blank if there is none.
func (n Node) member(key string) Node {
	if i := slices.IndexFunc(n.Children, func(child Node) bool { return child.Key == key }); i >= 0 {
		return n.Children[i]
	}
	return Node{Kind: Blank, Line: n.Line}
}

func isGeoJSON(n Node) bool { return n.member("type").Kind != Blank }

// fromGeoJSON rewrites any GeoJSON (RFC 7946) in the value of a field that holds an area, or a list of them, as corners.
// With an error it returns the node that is at fault.
func fromGeoJSON(n Node, isList bool) (Node, error) {
	items := n.Children
	if isGeoJSON(n) {
		items = []Node{n}
	} else if n.Kind != List || !isList {
		return n, nil
	}
	var r geoReader
	for _, item := range items {
		if isGeoJSON(item) {
			r.object(item)
		} else {
			r.areas = append(r.areas, item)
		}
	}
	switch {
	case r.err != nil:
		return r.culprit, r.err
	case isList:
		return Node{Kind: List, Line: n.Line, Children: r.areas}, nil
	case len(r.areas) != 1:
		return n, fmt.Errorf("takes one polygon, and the GeoJSON has %d", len(r.areas))
	}
	return r.areas[0], nil
}

// geoReader gathers polygons, and keeps its first fault.
type geoReader struct {
	areas   []Node
	culprit Node
	err     error
}

func (r *geoReader) refuse(n Node, err error) {
	if r.err == nil {
		r.culprit, r.err = n, err
	}
}

func (r *geoReader) each(list Node, what string, read func(Node)) {
	if list.Kind != List || len(list.Children) == 0 {
		r.refuse(list, fmt.Errorf("expected a GeoJSON list of %s", what))
	}
	for _, item := range list.Children {
		read(item)
	}
}

func (r *geoReader) object(n Node) {
	// Before RFC 7946 a file could be in metres, or on another datum.
	crs := n.member("crs").member("properties").member("name").Text
	if crs != "" && !strings.HasSuffix(crs, "CRS84") && !strings.HasSuffix(crs, ":4326") {
		r.refuse(n.member("crs"), fmt.Errorf("the GeoJSON is in %s; export it in WGS 84", apierror.Quote(crs)))
	}
	switch kind := n.member("type").Text; kind {
	case "FeatureCollection":
		r.each(n.member("features"), "features", r.object)
	case "GeometryCollection":
		r.each(n.member("geometries"), "geometries", r.object)
	case "Feature":
		r.object(n.member("geometry"))
	case "MultiPolygon":
		r.each(n.member("coordinates"), "polygons", r.polygon)
	case "Polygon":
		r.polygon(n.member("coordinates"))
	default:
		r.refuse(n, fmt.Errorf("the GeoJSON type %s is not an area; use Polygon or MultiPolygon", apierror.Quote(kind)))
	}
}

func (r *geoReader) polygon(rings Node) {
	r.each(rings, "rings, such as [[[lon, lat], ...]]", r.ring)
	if len(rings.Children) > 1 {
		r.refuse(rings.Children[1], errors.New("a radio's polygon cannot have a hole; cut it into polygons without one"))
	}
}

func (r *geoReader) ring(positions Node) {
	corners := Node{Kind: List, Line: positions.Line, Key: "corners"}
	r.each(positions, "positions", func(position Node) {
		numbers := position.Children
		if position.Kind != List || len(numbers) < 2 || numbers[0].Kind != Scalar || numbers[1].Kind != Scalar {
			r.refuse(position, errors.New("expected a GeoJSON position, [longitude, latitude], in a ring, in a list of rings"))
			return
		}
		longitude, latitude := numbers[0], numbers[1] // An altitude may follow.
		longitude.Key, latitude.Key = "longitude", "latitude"
		corners.Children = append(corners.Children, Node{Kind: Map, Line: position.Line, Children: []Node{latitude, longitude}})
	})
	// GeoJSON repeats the first point at the end, and TS 23.032 does not.
	last := len(corners.Children) - 1
	if last > 0 && slices.EqualFunc(corners.Children[0].Children, corners.Children[last].Children, sameNumber) {
		corners.Children = corners.Children[:last]
	}
	r.areas = append(r.areas, Node{Kind: Map, Line: positions.Line, Children: []Node{corners}})
}

func sameNumber(a, b Node) bool {
	x, errX := strconv.ParseFloat(a.Text, 64)
	y, errY := strconv.ParseFloat(b.Text, 64)
	return errX == nil && errY == nil && x == y
}
