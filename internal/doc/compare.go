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
func Index(i int) string { return indexMark + strconv.Itoa(i) }

// Position is the reverse of [Index].
func Position(element string) (int, bool) {
	digits, ok := strings.CutPrefix(element, indexMark)
	i, _ := strconv.Atoi(digits)
	return i, ok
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
	case a.Is(List) && b.Is(List) && len(a.Items) == len(b.Items):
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
