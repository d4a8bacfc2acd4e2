package doc

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/duration"
)

// A Checker holds tables to a schema, whole with [Checker.Check] or field by
// field. It goes on after a fault, so that one run reports them all. A field
// with a fault reads as its zero value.
type Checker struct {
	Errors []*Error
	// Visit, if set, gets each entry in place of the usual wording into Errors.
	// That is where a format gives flaws its own words and codes, and adds checks.
	Visit func(Entry)
}

func (c *Checker) visit(e Entry) {
	switch n := e.Value; {
	case c.Visit != nil:
		c.Visit(e)
	case e.Flaw == UnknownKey:
		c.Failf(n, "unknown key %q%s", e.Key, Suggest(e.Key, e.Known()...))
	case e.Flaw == MissingKey:
		c.Failf(e.Table, "%s is required", e.Key)
	case e.Flaw == WrongKind:
		c.Failf(n, "%s must be %s, not %s (%s)", e.Key, e.Shape.Kinds[0], n.Kind, n)
	case e.Flaw == WrongItem:
		c.Failf(n, "each item of %s must be %s, not %s (%s)", e.Key, e.Shape.Kinds[0], n.Kind, n)
	case e.Flaw == WrongChoice:
		c.Failf(n, "%s must be one of %s, not %s%s", e.Key, strings.Join(e.Shape.OneOf, ", "), n, Suggest(n.Text, e.Shape.OneOf...))
	}
}

// Failf records a fault at n's line.
func (c *Checker) Failf(n *Node, format string, args ...any) {
	c.Errors = append(c.Errors, Fault(n, format, args...))
}

// Parsed records a parser's error, and reports whether there was none.
func (c *Checker) Parsed(err error) bool {
	if err != nil {
		fault := &Error{Message: err.Error()}
		errors.As(err, &fault)
		c.Errors = append(c.Errors, fault)
	}
	return err == nil
}

// Only rejects any key of table that is not a known one.
func (c *Checker) Only(table *Node, known ...string) { c.OnlyIn(table, "", known...) }

// OnlyIn is Only for a table that has a name in messages.
func (c *Checker) OnlyIn(table *Node, name string, known ...string) {
	for key, value := range table.Fields {
		if !slices.Contains(known, key) {
			in := &Shape{Name: name}
			for _, k := range known {
				in.Fields = append(in.Fields, &Shape{Key: k})
			}
			c.visit(Entry{Flaw: UnknownKey, Key: key, Table: table, Value: value, In: in})
		}
	}
}

// Require rejects a table that lacks one of the keys.
func (c *Checker) Require(table *Node, keys ...string) {
	for _, key := range keys {
		if table.Get(key) == nil {
			c.visit(Entry{Flaw: MissingKey, Key: key, Table: table})
		}
	}
}

// Field returns table's key if it is present and of the given kind.
func (c *Checker) Field(table *Node, key string, kind Kind) *Node {
	n := table.Get(key)
	if n != nil && n.Kind != kind {
		c.visit(Entry{Flaw: WrongKind, Key: key, Table: table, Value: n, Shape: &Shape{Kinds: []Kind{kind}}})
		return nil
	}
	return n
}

// String returns an optional string.
func (c *Checker) String(table *Node, key string) string { return c.Field(table, key, String).Str() }

// Name returns an optional string that must not be empty.
func (c *Checker) Name(table *Node, key string) string {
	n := c.Field(table, key, String)
	if n != nil && n.Text == "" {
		c.Failf(n, "%s must not be empty", key)
	}
	return n.Str()
}

// OneOf returns an optional string, and is "" unless it is one of the choices.
func (c *Checker) OneOf(table *Node, key string, choices ...string) string {
	n := c.Field(table, key, String)
	if n != nil && !slices.Contains(choices, n.Text) {
		c.visit(Entry{Flaw: WrongChoice, Key: key, Table: table, Value: n, Shape: &Shape{OneOf: choices}})
		return ""
	}
	return n.Str()
}

// Bool returns an optional boolean.
func (c *Checker) Bool(table *Node, key string) bool { return c.Field(table, key, Bool).IsTrue() }

// Int returns an optional integer that is at least least.
func (c *Checker) Int(table *Node, key string, least int64) int64 {
	n := c.Field(table, key, Int)
	i, ok := n.Int()
	if n != nil && (!ok || i < least) {
		c.Failf(n, "%s must be an integer of at least %d, not %s", key, least, n)
		return 0
	}
	return i
}

// Duration returns an optional positive duration.
func (c *Checker) Duration(table *Node, key string) time.Duration {
	n := c.Field(table, key, String)
	if n == nil {
		return 0
	}
	d, err := duration.Parse(n.Text)
	if err != nil {
		c.Failf(n, "%s: %v", key, err)
	}
	return d
}

// Items returns the items of an optional list that are of the given kind.
func (c *Checker) Items(table *Node, key string, kind Kind) []*Node {
	var items []*Node
	for _, item := range c.Field(table, key, List).List() {
		if item.Kind == kind {
			items = append(items, item)
		} else {
			c.visit(Entry{Flaw: WrongItem, Key: key, Table: table, Value: item, Shape: &Shape{Kinds: []Kind{kind}}})
		}
	}
	return items
}

// Strings returns an optional list of strings. Each must pass valid, if given.
func (c *Checker) Strings(table *Node, key string, valid func(string) error) []string {
	var values []string
	for _, item := range c.Items(table, key, String) {
		if valid != nil {
			if err := valid(item.Text); err != nil {
				c.Failf(item, "%s: %v", key, err)
				continue
			}
		}
		values = append(values, item.Text)
	}
	return values
}
