// Package mo builds the ProSe management objects of TS 24.333 as trees of OMA DM, and serialises them.
package mo

import (
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Format is the type of a node's value, by its name in OMA DM.
type Format string

// The formats that the objects use.
const (
	Interior Format = "node"
	Text     Format = "chr"
	Integer  Format = "int"
	Boolean  Format = "bool"
	Binary   Format = "bin"
)

// Ext is the node under which vendors put their own (TS 24.333 clause 5.2.70).
const Ext = "Ext"

// TNDSType is the media type of a serialised tree.
const TNDSType = "application/vnd.syncml.dmtnds+xml"

// Node is a node of a management tree.
type Node struct {
	Name   string
	Format Format
	// Value is a leaf's, as text. A Binary one is in base64.
	Value    string
	Children []*Node
	// Identifier and ACL are set only on the root of an object. The other nodes inherit its ACL.
	Identifier, ACL string
}

// Replaceable reports whether the node has the access type Replace. The root and Ext have only Get.
func (n *Node) Replaceable() bool { return n.Identifier == "" && n.Name != Ext }

// interior leaves out the children that are nil, and is itself nil if none is left.
func interior(name string, children ...*Node) *Node {
	children = slices.DeleteFunc(children, func(n *Node) bool { return n == nil })
	if len(children) == 0 {
		return nil
	}
	return &Node{Name: name, Format: Interior, Children: children}
}

// numbered gives each item a run-time node, <X> in the specification, and names them from 1.
func numbered[T any](name string, items []T, children func(T) []*Node) *Node {
	entries := make([]*Node, len(items))
	for i, item := range items {
		entries[i] = interior(strconv.Itoa(i+1), children(item)...)
	}
	return interior(name, entries...)
}

// text is nil for an empty value.
func text(name, value string) *Node {
	if value == "" {
		return nil
	}
	return &Node{Name: name, Format: Text, Value: value}
}

func integer(name string, value uint32) *Node {
	return &Node{Name: name, Format: Integer, Value: fmt.Sprint(value)}
}

// choice is nil for 0, which every enumeration of the object reserves.
func choice[T ~int32](name string, value T) *Node {
	if value == 0 {
		return nil
	}
	return integer(name, uint32(value))
}

// boolean has the values of the clauses, 0 and 1.
func boolean(name string, value bool) *Node {
	if value {
		return &Node{Name: name, Format: Boolean, Value: "1"}
	}
	return &Node{Name: name, Format: Boolean, Value: "0"}
}

func binary(name string, value []byte) *Node {
	return &Node{Name: name, Format: Binary, Value: base64.StdEncoding.EncodeToString(value)}
}

type tndsTree struct {
	XMLName xml.Name `xml:"syncml:dmddf1.2 MgmtTree"`
	VerDTD  string
	Node    tndsNode
}

type tndsNode struct {
	NodeName     string
	RTProperties struct {
		ACL    string `xml:",omitempty"`
		Format struct {
			Element string `xml:",innerxml"`
		}
		Type *tndsType
	}
	Value string `xml:",omitempty"`
	Node  []tndsNode
}

type tndsType struct {
	MIME    string `xml:",omitempty"`
	DDFName string `xml:",omitempty"`
}

// TNDS serialises the node and all below it. With an indent, it is laid out for people.
func (n *Node) TNDS(indent string) string {
	var out strings.Builder
	encoder := xml.NewEncoder(&out)
	encoder.Indent("", indent)
	_ = encoder.Encode(tndsTree{VerDTD: "1.2", Node: n.serialised()}) // Strings always encode, and a Builder takes them.
	return out.String()
}

func (n *Node) serialised() tndsNode {
	s := tndsNode{NodeName: n.Name, Value: n.Value}
	s.RTProperties.ACL, s.RTProperties.Format.Element = n.ACL, "<"+string(n.Format)+"/>"
	if n.Format != Interior {
		s.RTProperties.Type = &tndsType{MIME: "text/plain"}
	} else if n.Identifier != "" {
		s.RTProperties.Type = &tndsType{DDFName: n.Identifier}
	}
	for _, child := range n.Children {
		s.Node = append(s.Node, child.serialised())
	}
	return s
}
