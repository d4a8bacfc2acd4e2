package mapl

import (
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// A constraint is all that one parameter must satisfy.
type constraint struct {
	on   pattern
	name string
	guardrail.Place
	required bool
	checks   []check
}

type check struct {
	needs  string // completes "must"
	passes func(value) bool
	// namesUnnamed means that it admits the environment "_" by name, and not by a wildcard.
	namesUnnamed bool
}

func (c *constraint) fault(r guardrail.Request) string {
	given := r.Parameters[c.name]
	if !given.Exists() {
		if c.required {
			return fmt.Sprintf(`%s is absent, and must be given unless the constraint has "required": false`, c.name)
		}
		return ""
	}
	v := valueOf(given)
	for _, check := range c.checks {
		if !check.passes(v) {
			return fmt.Sprintf("%s is %s, and must %s", c.name, given, check.needs)
		}
	}
	if isUnnamed(r, c.name) {
		return c.unnamedFault(r)
	}
	return ""
}

func (c *constraint) must(needs string, passes func(value) bool) {
	c.checks = append(c.checks, check{needs: needs, passes: passes})
}

func (r *reader) constraint(on pattern, name string, table *doc.Node) constraint {
	n := table.Get(name)
	// A caller may leave out an argument, but the gate leaves out what it does
	// not know, and that must not lift a limit.
	c := constraint{on: on, name: name, Place: r.At(n), required: slices.Contains(vocabulary.Parameters(), name)}
	switch n.Kind {
	case doc.List:
		r.allowedValues(&c, table, name)
	case doc.Map:
		r.Only(n, "allowed_values", "type", "min", "max", "range", "pattern", "min_length", "max_length", "min_items", "max_items", "required", "description")
		if n.Get("required") != nil {
			c.required = r.Bool(n, "required")
		}
		r.valueType(&c, n)
		r.allowedValues(&c, n, "allowed_values")
		r.bounds(&c, n)
		r.size(&c, n, "length", kindString, "characters", func(v value) int { return utf8.RuneCountInString(v.text) })
		r.size(&c, n, "items", kindArray, "items", func(v value) int { return len(v.items) })
		if expr := r.Field(n, "pattern", doc.String); expr != nil {
			re := r.whole(expr, expr.Text)
			c.must("be a string that matches "+expr.String(), func(v value) bool { return v.kind == kindString && re.MatchString(v.text) })
			c.checks[len(c.checks)-1].namesUnnamed = re != nil && !re.MatchString("~")
		}
	default:
		r.Failf(n, "the constraint on %s must be a list of allowed values or an object, not %s", name, n)
	}
	return c
}

func (r *reader) allowedValues(c *constraint, table *doc.Node, key string) {
	if table.Get(key) == nil {
		return
	}
	choices := r.choices(table, key)
	stray := func(v value) bool { return !slices.ContainsFunc(choices, func(c choice) bool { return c.allows(v) }) }
	c.must("be among "+table.Get(key).String(), func(v value) bool { return !v.some(stray) })
	c.checks[len(c.checks)-1].namesUnnamed = slices.ContainsFunc(choices, func(c choice) bool { return c.value.text == guardrail.Unnamed })
}

func (r *reader) valueType(c *constraint, table *doc.Node) {
	want := kind(r.OneOf(table, "type", "string", "number", "integer", "boolean", "array", "object"))
	if want == absent {
		return
	}
	c.must("be of type "+string(want), func(v value) bool {
		return v.kind == want || want == kindInteger && v.kind == kindNumber && v.number.IsInt()
	})
}

func (r *reader) bounds(c *constraint, table *doc.Node) {
	r.between(c, table.Get("min"), table.Get("max"))
	if n := r.Field(table, "range", doc.List); len(n.List()) == 2 {
		r.between(c, n.Items[0], n.Items[1])
	} else if n != nil {
		r.Failf(n, "range must be two numbers, the least and the most, not %s", n)
	}
}

func (r *reader) between(c *constraint, least, most *doc.Node) {
	bound := func(n *doc.Node, words string, beyond int) value {
		b := scalarOf(n)
		if b.kind == kindNumber {
			c.must("be a number of "+words+" "+b.text, func(v value) bool { return v.kind == kindNumber && v.number.Cmp(b.number) != beyond })
		} else if n != nil {
			r.Failf(n, "a bound must be a number, not %s", n)
		}
		return b
	}
	low, high := bound(least, "at least", -1), bound(most, "at most", 1)
	if low.kind == kindNumber && high.kind == kindNumber && low.number.Cmp(high.number) > 0 {
		r.Failf(least, "the lower bound %s is above the upper bound %s", least, most)
	}
}

// size reads min_<suffix> and max_<suffix>.
func (r *reader) size(c *constraint, table *doc.Node, suffix string, of kind, unit string, measure func(value) int) {
	least, most := r.Int(table, "min_"+suffix, 0), int64(math.MaxInt64)
	if table.Get("min_"+suffix) != nil {
		c.must(fmt.Sprintf("be of type %s with at least %d %s", of, least, unit), func(v value) bool { return v.kind == of && int64(measure(v)) >= least })
	}
	if table.Get("max_"+suffix) != nil {
		most = r.Int(table, "max_"+suffix, 0)
		c.must(fmt.Sprintf("be of type %s with at most %d %s", of, most, unit), func(v value) bool { return v.kind == of && int64(measure(v)) <= most })
	}
	if least > most {
		r.Failf(table.Get("min_"+suffix), "min_%s is %d, which is above max_%s", suffix, least, suffix)
	}
}
