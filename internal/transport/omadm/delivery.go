package omadm

import (
	"fmt"
	"strings"

	"mcptt.example/gms/internal/users/provision/mo"
)

// maxRemovals bounds what a radio's listings can add to a session.
const maxRemovals = 10_000

// delivery makes one management object on a radio equal to a tree.
//
// It first adds the tree, which is all that a new radio needs. If the object turns out to exist, it reads the
// radio's nodes level by level, replaces the leaves, and adds or deletes the difference. It never deletes the
// object to start afresh: a radio that left coverage halfway would have no groups at all.
type delivery struct {
	root *place
	tnds bool
	// fits reports whether a command can go in one message.
	fits  func(*command) bool
	queue []*command

	// comparing is set once the radio has said that it has the object.
	comparing bool
	// round counts the restarts.
	round    int
	removals int
	// failure is the first thing that the radio would not do.
	failure error
}

// place is a node and where it goes.
type place struct {
	*mo.Node
	uri    string
	parent *place
	// replaced is set once a Replace of the whole subtree is on its way, which makes commands below it obsolete.
	replaced bool
}

func (p *place) child(n *mo.Node) *place {
	return &place{Node: n, uri: p.uri + "/" + n.Name, parent: p}
}

// command is one of ours.
type command struct {
	verb, uri               string
	format, mediaType, data string

	delivery *delivery
	at       *place
	round    int
	// sent is how much of the data has gone, in chunks.
	sent     int
	rejected bool
	// siblings, in a Delete, lists further nodes to delete, with "/" between them. Their commands are made one at a time.
	siblings string
}

func newDelivery(parentURI string, root *mo.Node, tnds bool, fits func(*command) bool) *delivery {
	d := &delivery{root: &place{Node: root, uri: parentURI + "/" + root.Name}, tnds: tnds, fits: fits}
	d.restart()
	return d
}

func (d *delivery) bare(verb string, p *place) *command {
	return &command{verb: verb, uri: p.uri, delivery: d, at: p, round: d.round}
}

// single writes one node, without what is below it.
func (d *delivery) single(verb string, p *place) *command {
	c := d.bare(verb, p)
	c.format, c.mediaType, c.data = string(p.Format), "text/plain", p.Value
	switch p.Format {
	case mo.Interior:
		c.mediaType = p.Identifier
	case mo.Binary:
		c.format = "b64" // As XML carries it.
	}
	return c
}

// subtree writes a node and all below it.
func (d *delivery) subtree(verb string, p *place) *command {
	c := d.bare(verb, p)
	c.format, c.mediaType, c.data = "xml", mo.TNDSType, p.TNDS("")
	return c
}

func (d *delivery) add(p *place) {
	if d.tnds && p.Format == mo.Interior {
		if c := d.subtree("Add", p); d.fits(c) {
			d.queue = append(d.queue, c)
			return
		}
	}
	d.queue = append(d.queue, d.single("Add", p))
	for _, child := range p.Children {
		d.add(p.child(child))
	}
}

// isObsolete reports whether a restart, a refusal or a Replace has superseded a command, so that neither it nor its status matters.
func (c *command) isObsolete() bool {
	for p := c.at; p != nil; p = p.parent {
		if p.replaced && (p != c.at || c.verb != "Replace") {
			return true
		}
	}
	return c.rejected || c.round != c.delivery.round
}

// next returns the command to send, or nil. It stays first until all of it has gone.
func (d *delivery) next() *command {
	for len(d.queue) > 0 {
		if c := d.queue[0]; !c.isObsolete() {
			return c
		}
		d.pop()
	}
	return nil
}

func (d *delivery) pop() {
	if c := d.queue[0]; c.siblings != "" {
		d.queue[0] = d.deletion(c.at.parent, c.siblings)
		return
	}
	d.queue = d.queue[1:]
}

// deletion deletes the first of the children that are listed.
func (d *delivery) deletion(parent *place, names string) *command {
	name, siblings, _ := strings.Cut(names, "/")
	c := d.bare("Delete", parent.child(&mo.Node{Name: name, Format: mo.Interior}))
	c.siblings = siblings
	return c
}

// refused acts on a status other than success.
func (d *delivery) refused(c *command, code int) {
	if c.isObsolete() {
		return
	}
	c.rejected = true
	forbidden := code == statusNotAllowed || code == statusDeniedByACL
	switch {
	case c.verb == "Delete" && code == statusNotFound:
	case c.verb == "Add" && c.mediaType == mo.TNDSType && (code == statusUnsupported || code == statusUnsupportedType):
		d.tnds = false
		if c.at == d.root {
			d.restart()
		} else {
			d.add(c.at)
		}
	case c.verb == "Add" && !d.comparing && (code == statusExists || forbidden):
		d.comparing = true
		d.restart()
	case (c.verb == "Add" || c.verb == "Delete") && forbidden:
		d.replaceAround(c.at)
	default:
		d.fail("the radio answered %d to %s %s", code, c.verb, c.uri)
	}
}

// restart drops the commands so far, sent or not, and begins again at the root.
func (d *delivery) restart() {
	d.round, d.queue = d.round+1, nil
	if d.comparing {
		d.queue = append(d.queue, d.bare("Get", d.root))
	} else {
		d.add(d.root)
	}
	if d.root.ACL != "" {
		c := d.bare("Replace", d.root)
		c.uri, c.format, c.mediaType, c.data = c.uri+"?prop=ACL", string(mo.Text), "text/plain", d.root.ACL
		d.queue = append(d.queue, c)
	}
}

// replaceAround serves a radio that allows only the access types of TS 24.333, Get and Replace.
// It replaces the parent of the node to be added or deleted or, where that has only Get, the node itself.
func (d *delivery) replaceAround(p *place) {
	if p.parent.Replaceable() {
		p = p.parent
	} else if !p.Replaceable() {
		d.fail("the radio does not allow %s to be added", p.uri)
		return
	}
	p.replaced = true
	d.queue = append(d.queue, d.subtree("Replace", p))
}

// listed compares the children that a node has on the radio with those that it should have.
func (d *delivery) listed(c *command, listing string) {
	if c.isObsolete() {
		return
	}
	p, present := c.at, map[string]bool{}
	for _, child := range p.Children {
		present[child.Name] = false
	}
	var stale strings.Builder
	for name := range strings.SplitSeq(listing, "/") {
		name = strings.TrimSpace(name)
		_, wanted := present[name]
		switch {
		case wanted:
			present[name] = true
		case p.Name == mo.Ext || name == mo.Ext && p == d.root: // It belongs to other vendors.
		case strings.Trim(name, ".") == "":
		case d.removals == maxRemovals:
			d.fail("the radio has too many nodes to delete in one session")
		default:
			d.removals++
			stale.WriteString("/" + name)
		}
	}
	for _, child := range p.Children {
		switch {
		case !present[child.Name]:
			d.add(p.child(child))
		case child.Format == mo.Interior:
			d.queue = append(d.queue, d.bare("Get", p.child(child)))
		default:
			d.queue = append(d.queue, d.single("Replace", p.child(child)))
		}
	}
	if stale.Len() > 0 {
		d.queue = append(d.queue, d.deletion(p, stale.String()[1:]))
	}
}

func (d *delivery) fail(format string, args ...any) {
	if d.failure == nil {
		d.failure = fmt.Errorf(format, args...)
	}
}

// skip drops the next command, which cannot be sent.
func (d *delivery) skip(format string, args ...any) {
	c := d.queue[0]
	d.fail("%s %s %s", c.verb, c.uri, fmt.Sprintf(format, args...))
	d.pop()
}
