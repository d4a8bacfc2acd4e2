package doc

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// A Path leads to a value: Map keys, and List positions written "[2]".
// [Index] makes a position that no key can equal.
type Path []string

// indexMark is not UTF-8, so it is in no key.
const indexMark = "\xff"

// Index returns the Path element for a List position.
func Index(i int) string { return indexMark + strconv.Itoa(i) }

// Position is the reverse of [Index].
func Position(element string) (int, bool) {
	digits, ok := strings.CutPrefix(element, indexMark)
	if !ok {
		return 0, false
	}
	i, _ := strconv.Atoi(digits)
	return i, true
}

// String writes the path as in flag.environments.production.rules[0].variant.
func (p Path) String() string {
	var b strings.Builder
	for _, element := range p {
		if i, ok := Position(element); ok {
			b.WriteString("[" + strconv.Itoa(i) + "]")
			continue
		}
		if b.Len() > 0 {
			b.WriteByte('.')
		}
		b.WriteString(QuoteKey(element))
	}
	return b.String()
}

// With returns a copy of p with more elements.
func (p Path) With(elements ...string) Path { return slices.Concat(p, elements) }

// At returns the value that p leads to, or nil.
func (n *Node) At(p Path) *Node {
	for _, element := range p {
		switch i, ok := Position(element); {
		case !ok:
			n = n.Get(element)
		case i < len(n.List()):
			n = n.Items[i]
		default:
			return nil
		}
	}
	return n
}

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

// Respell reads a tree as a typed YAML decoder does. Where isName says that it
// wants a string, a boolean or a number becomes the text that was written.
// Elsewhere spelling stops counting. isName may be nil.
func Respell(n *Node, isName func(Path) bool) *Node {
	return Rewrite(n, func(at Path, n *Node) *Node {
		if n.Spelling == "" && n.KeyValue == "" {
			return n
		}
		plain := *n
		if plain.Spelling, plain.KeyValue = "", ""; n.Spelling != "" && isName != nil && isName(at) {
			plain.Kind, plain.Text = String, n.Spelling
		}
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

// A Difference is one value that was added (Old is nil), removed (New is
// nil) or changed.
type Difference struct {
	Path     Path
	Old, New *Node
}

// Line is where the value is now, or else where it was.
func (d Difference) Line() int {
	if d.New != nil {
		return d.New.Line
	}
	return d.Old.Line
}

// Compare lists the smallest values that differ. Lists of one length are
// compared item by item; a List that grew or shrank is one Difference.
func Compare(before, after *Node) []Difference { return compare(nil, nil, before, after) }

func compare(found []Difference, at Path, a, b *Node) []Difference {
	switch {
	case a != nil && b != nil && a.KeyValue != b.KeyValue:
		found = append(found, Difference{Path: at, Old: a, New: b})
	case a.Is(Map) && b.Is(Map):
		for key, value := range a.Fields {
			if other := b.Get(key); !Equal(value, other) {
				found = compare(found, at.With(key), value, other)
			}
		}
		for key, value := range b.Fields {
			if a.Get(key) == nil {
				found = append(found, Difference{Path: at.With(key), New: value})
			}
		}
	case a.Is(List) && b.Is(List) && a.Text == b.Text && len(a.Items) == len(b.Items):
		for i, item := range a.Items {
			if !Equal(item, b.Items[i]) {
				found = compare(found, at.With(Index(i)), item, b.Items[i])
			}
		}
	case !Equal(a, b):
		found = append(found, Difference{Path: at, Old: a, New: b})
	}
	return found
}
