package doc

import (
	"cmp"
	"slices"
	"strings"
)

// A Shape is a format's schema for one value and all that is below it.
type Shape struct {
	Key      string // in the table that holds it
	Kinds    []Kind // the first is the usual one, and none means any
	Required bool
	OneOf    []string // the strings allowed, if not all are

	Name    string   // what messages call a table of this shape
	Fields  []*Shape // the keys of such a table
	AnyCase bool     // they may be written in any letter case
	Each    *Shape   // the items of a list, or the values of a table with free keys

	// These are for the format's own checks, in [Checker.Visit].
	Since      string // the first version of the file that has it
	Identifier bool   // it must follow the format's rule for names
}

// Field returns the shape of one of a table's keys, or nil.
func (s *Shape) Field(key string, anyCase bool) *Shape {
	for _, f := range s.Fields {
		if f.Key == key || anyCase && strings.EqualFold(f.Key, key) {
			return f
		}
	}
	return nil
}

// A Flaw is a way for a value to miss its shape.
type Flaw uint8

const (
	NoFlaw Flaw = iota
	UnknownKey
	MissingKey
	WrongKind
	WrongItem // Value is the item, and Shape is the one that it should have
	WrongChoice
)

// An Entry is one key of a table, as a [Checker] found it.
type Entry struct {
	Flaw         Flaw
	Key          string
	Table, Value *Node
	In, Shape    *Shape // of the table and of the value; an unknown key has no Shape
}

// Known lists the keys that the table may have.
func (e Entry) Known() (keys []string) {
	for _, f := range e.In.Fields {
		keys = append(keys, f.Key)
	}
	return keys
}

// Check visits each key of a table, and of those below it that the shape
// describes, in file order. The keys that a table lacks come after its others.
func (c *Checker) Check(table *Node, s *Shape) {
	if !table.Is(Map) || s.Fields == nil {
		return
	}
	for key, value := range table.Fields {
		f := s.Field(key, s.AnyCase)
		fits := c.fits(Entry{Key: key, Table: table, Value: value, In: s, Shape: f})
		if f == nil {
			continue
		}
		inner := cmp.Or(f.Each, f)
		c.Check(value, inner)
		for _, item := range value.List() {
			if fits && f.Each != nil && !inner.allows(item) {
				c.visit(Entry{Flaw: WrongItem, Key: key, Table: table, Value: item, In: s, Shape: inner})
			}
			c.Check(item, inner)
		}
	}
	for _, f := range s.Fields {
		if f.Required && !slices.ContainsFunc(table.Keys, func(key string) bool { return s.Field(key, s.AnyCase) == f }) {
			c.visit(Entry{Flaw: MissingKey, Key: f.Key, Table: table, In: s, Shape: f})
		}
	}
}

func (s *Shape) allows(n *Node) bool { return s.Kinds == nil || slices.Contains(s.Kinds, n.Kind) }

func (c *Checker) fits(e Entry) bool {
	switch {
	case e.Shape == nil:
		e.Flaw = UnknownKey
	case !e.Shape.allows(e.Value):
		e.Flaw = WrongKind
	case e.Shape.OneOf != nil && e.Value.Is(String) && !slices.Contains(e.Shape.OneOf, e.Value.Text):
		e.Flaw = WrongChoice
	}
	c.visit(e)
	return e.Flaw == NoFlaw
}
