package doc

import (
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
func Index(i int) string {
	if i >= 0 && i < 10 { // most lists are short, and these need no allocation
		return "\xff0\xff1\xff2\xff3\xff4\xff5\xff6\xff7\xff8\xff9"[2*i:][:2]
	}
	return indexMark + strconv.Itoa(i)
}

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

// LineAt returns the line of the last value that exists on the way along p, or 0 if there is none.
func (n *Node) LineAt(p Path) (line int) {
	for i := range p {
		if n = n.At(p[i : i+1]); n != nil {
			line = n.Line
		}
	}
	return line
}

// Set returns a copy of n with value at path, or without it for nil. A position
// on the way must be an item of its List, or the next one.
func (n *Node) Set(path Path, value *Node) *Node {
	if len(path) == 0 {
		return value
	}
	child := n.At(path[:1]).Set(path[1:], value)
	i, isItem := Position(path[0])
	if !isItem {
		if !n.Is(Map) {
			n = &Node{Kind: Map}
		}
		return n.With(path[0], child)
	}
	list := Node{Kind: List}
	if n.Is(List) {
		list = Node{Kind: List, Line: n.Line, Text: n.Text, KeyValue: n.KeyValue, Items: slices.Clone(n.Items)}
	}
	if i < len(list.Items) {
		list.Items = slices.Delete(list.Items, i, i+1)
	}
	if child != nil {
		list.Items = slices.Insert(list.Items, i, child)
	}
	return &list
}
