package doc

import (
	"slices"
)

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

// Equal reports whether a and b mean the same. Key order and lines do not count.
func Equal(a, b *Node) bool {
	if a == b {
		return true
	}
	if a == nil || b == nil || a.Kind != b.Kind || a.Text != b.Text || a.Spelling != b.Spelling || a.KeyValue != b.KeyValue || len(a.Items) != len(b.Items) {
		return false
	}
	if a.Kind != Map || slices.Equal(a.Keys, b.Keys) {
		return slices.EqualFunc(a.Items, b.Items, Equal)
	}
	for key, value := range a.Fields {
		if !Equal(value, b.Get(key)) {
			return false
		}
	}
	return true
}
