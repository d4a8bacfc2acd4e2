// Package doc reads configuration files into one kind of tree, so that they
// can be compared by meaning and faults can be reported by line.
//
// Every file goes through [Text], the one place that deals with byte-order
// marks, encodings and line ends. A nil *Node is an absent value, and every method
// that reads accepts it: n.Get("flag", "type").Str() needs no checks on the way.
package doc

import (
	"math/big"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Kind is the type of a value. Types count: 1, 1.0 and "1" all differ.
type Kind uint8

const (
	Absent Kind = iota
	Null
	Bool
	Int
	Float
	String
	Time
	List
	Map
)

// String names the kind with its article, for messages.
func (k Kind) String() string {
	return [...]string{"nothing", "null", "a boolean", "an integer", "a float", "a string", "a date", "a list", "a table"}[k]
}

// A Node is one value in a file.
type Node struct {
	Kind Kind
	// Bare and BareKey say that the value, or the key above it, is one of
	// [OldBool]'s words without quotes. Neither counts in a comparison.
	Bare, BareKey bool
	// Hidden keeps a scalar out of messages.
	Hidden bool
	origin origin

	Line int    // of its key, or else of the value
	Text string // a scalar in canonical form
	// Spelling is the source of a YAML boolean or number. A reader that wants a
	// name there sees True and true as two, so it counts until [Respell] drops it.
	Spelling string
	// KeyValue is set if the YAML key above this value is no string, and is not
	// written as its value prints: for the bare key True it is "true".
	KeyValue string
	// Column, with Line, tells a value that an alias repeats from a copy of it.
	// TOML has no aliases, and leaves it 0.
	Column int
	Keys   []string // a Map's keys in file order
	Items  []*Node  // a List's items, or a Map's values in the order of Keys

	index   map[string]int // for large Maps only
	derived *sync.Map      // for the root of a Shared tree only
}

// NewString makes a String.
func NewString(s string) *Node { return &Node{Kind: String, Text: s} }

// NewBool makes a Bool.
func NewBool(b bool) *Node { return &Node{Kind: Bool, Text: strconv.FormatBool(b)} }

// IsUnset reports whether n is absent or null.
func (n *Node) IsUnset() bool { return n == nil || n.Kind == Null }

// Is reports whether n has kind k. A nil node is Absent.
func (n *Node) Is(k Kind) bool { return n.Type() == k }

// Type returns the kind, which is Absent for a nil node.
func (n *Node) Type() Kind {
	if n == nil {
		return Absent
	}
	return n.Kind
}

// Get follows keys through Maps. It returns nil if one is missing.
func (n *Node) Get(keys ...string) *Node {
	for _, key := range keys {
		if !n.Is(Map) {
			return nil
		}
		i := n.find(key)
		if i < 0 {
			return nil
		}
		n = n.Items[i]
	}
	return n
}

// find returns a key's position in a Map, or -1.
func (n *Node) find(key string) int {
	if n.index == nil {
		return slices.Index(n.Keys, key)
	} else if i, found := n.index[key]; found {
		return i
	}
	return -1
}

// With returns a copy of a Map in which key has the value, or is absent for nil.
func (n *Node) With(key string, value *Node) *Node {
	changed := &Node{Kind: Map, Line: n.Line, Column: n.Column, KeyValue: n.KeyValue}
	for k, v := range n.Fields {
		if k == key {
			v, value = value, nil
		}
		if v != nil {
			changed.add(k, v)
		}
	}
	if value != nil {
		changed.add(key, value)
	}
	return changed
}

// add appends a key that n does not have yet.
func (n *Node) add(key string, value *Node) {
	n.Keys, n.Items = append(n.Keys, key), append(n.Items, value)
	switch {
	case n.index != nil:
		n.index[key] = len(n.Keys) - 1
	case len(n.Keys) > 16:
		n.index = make(map[string]int)
		for i, k := range n.Keys {
			n.index[k] = i
		}
	}
}

// Fields ranges over a Map's keys and values, and over nothing otherwise.
func (n *Node) Fields(yield func(string, *Node) bool) {
	if !n.Is(Map) {
		return
	}
	for i, key := range n.Keys {
		if !yield(key, n.Items[i]) {
			return
		}
	}
}

// List returns a List's items, and nil for any other kind.
func (n *Node) List() []*Node {
	if !n.Is(List) {
		return nil
	}
	return n.Items
}

// Str returns a String's value, and "" for any other kind.
func (n *Node) Str() string {
	if !n.Is(String) {
		return ""
	}
	return n.Text
}

// IsTrue reports whether n is the boolean true.
func (n *Node) IsTrue() bool { return n.Is(Bool) && n.Text == "true" }

// IsFalse reports whether n is the boolean false, which absence is not.
func (n *Node) IsFalse() bool { return n.Is(Bool) && n.Text == "false" }

// Int returns an Int's value if it fits.
func (n *Node) Int() (int64, bool) {
	if !n.Is(Int) {
		return 0, false
	}
	i, err := strconv.ParseInt(n.Text, 10, 64)
	return i, err == nil
}

// Number returns an Int or a Float as a float64.
func (n *Node) Number() (float64, bool) {
	if !n.Is(Int) && !n.Is(Float) {
		return 0, false
	}
	f, err := strconv.ParseFloat(n.Text, 64)
	return f, err == nil
}

// Rat returns a finite Int or Float exactly, so that 1 can equal 1.0.
func (n *Node) Rat() (*big.Rat, bool) {
	if _, ok := n.Number(); !ok {
		return nil, false
	}
	return new(big.Rat).SetString(n.Text)
}

// floatText is the canonical form of a Float. It never looks like an Int.
func floatText(f float64) string {
	s := strconv.FormatFloat(f, 'g', -1, 64)
	if !strings.ContainsAny(s, ".eIN") {
		s += ".0"
	}
	return s
}

// A slab makes nodes in batches. One by one, they would be much of the cost of parsing.
type slab []Node

func (s *slab) node(n Node) *Node {
	if len(*s) == cap(*s) {
		*s = make([]Node, 0, min(max(32, 2*cap(*s)), 256))
	}
	*s = append(*s, n)
	return &(*s)[len(*s)-1]
}
