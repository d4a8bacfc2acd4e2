package doc

import "slices"

// A Draft makes many changes as [Node.Set] would, but copies each collection only once.
type Draft struct {
	// Root is the tree so far. The next Set may change it.
	Root  *Node
	owned map[*Node]bool
}

// Set is [Node.Set] on Root.
func (d *Draft) Set(path Path, value *Node) {
	if d.owned == nil {
		d.owned = map[*Node]bool{}
	}
	d.Root = d.set(d.Root, path, value)
}

func (d *Draft) set(n *Node, path Path, value *Node) *Node {
	if len(path) == 0 {
		return value
	}
	old := n.At(path[:1])
	child := d.set(old, path[1:], value)
	i, isItem := Position(path[0])
	switch {
	case !d.owned[n] || old == nil || child == nil && !isItem:
		n = n.Set(path[:1], child)
		d.owned[n] = true
	case child == nil:
		n.Items = slices.Delete(n.Items, i, i+1)
	case isItem:
		n.Items[i] = child
	default:
		n.Items[n.find(path[0])] = child
	}
	return n
}
