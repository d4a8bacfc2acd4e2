package doc

import (
	"cmp"
	"slices"
)

// Rewrite returns a copy of a tree in which each value, children first, is
// replaced by what change returns for it. The path is valid only during the call.
func Rewrite(n *Node, change func(Path, *Node) *Node) *Node {
	return rewrite(make(Path, 0, 16), n, change)
}

func rewrite(at Path, n *Node, change func(Path, *Node) *Node) *Node {
	if n == nil {
		return nil
	}
	// Only what changes is copied, since most of a large file does not.
	result := n
	for i, item := range n.Items {
		var element string
		if n.Kind == Map {
			element = n.Keys[i]
		} else {
			element = Index(i)
		}
		if changed := rewrite(append(at, element), item, change); changed != item {
			if result == n {
				clone := *n
				clone.Items, result = slices.Clone(n.Items), &clone
			}
			result.Items[i] = changed
		}
	}
	return change(at, result)
}

// Respell returns a tree in which the spelling of YAML booleans, numbers and keys no longer counts.
func Respell(n *Node) *Node {
	return Rewrite(n, func(_ Path, n *Node) *Node {
		if n.Spelling == "" && n.KeyValue == "" {
			return n
		}
		plain := *n
		plain.Spelling, plain.KeyValue = "", ""
		return &plain
	})
}

// Rekey reads keys as an untyped YAML decoder does, for which True is "true".
// Two that become one are an *Error.
func Rekey(root *Node) (_ *Node, err error) {
	root = Rewrite(root, func(_ Path, n *Node) *Node {
		if !n.Is(Map) || !slices.ContainsFunc(n.Items, func(item *Node) bool { return item.KeyValue != "" }) {
			return n
		}
		rekeyed := &Node{Kind: Map, Line: n.Line, Column: n.Column, KeyValue: n.KeyValue}
		for key, value := range n.Fields {
			err = cmp.Or(err, rekeyed.addOnce(cmp.Or(value.KeyValue, key), value))
		}
		return rekeyed
	})
	return root, err
}
