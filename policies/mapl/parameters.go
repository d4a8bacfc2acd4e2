package mapl

import (
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// Every change has these facts, so one that is absent is not known.
var universal = []string{"namespace", "flag", "environment", "trigger", "record_count"}

// eachParameter visits a table of resource patterns, each a table of parameters.
func (r *reader) eachParameter(limits *doc.Node, key string, visit func(on pattern, name string, table *doc.Node)) {
	patterns := r.Field(limits, key, doc.Map)
	for text, n := range patterns.Fields {
		on, table := r.resource(n, text), r.Field(patterns, text, doc.Map)
		for name, n := range table.Fields {
			if on.namesAction() && !slices.Contains(vocabulary.Parameters(), name) {
				if hint := doc.Suggest(name, vocabulary.Parameters()...); hint != "" {
					r.Failf(n, "%q has no parameter %q%s", text, name, hint)
				}
			}
			visit(on, name, table)
		}
	}
}

// A choice is an item in a list of allowed or denied values. In a string, *
// is any text, slashes included.
type choice struct {
	value   value
	pattern pattern
}

func (r *reader) choices(table *doc.Node, key string) (choices []choice) {
	for _, item := range r.Field(table, key, doc.List).List() {
		v := scalarOf(item)
		if v.kind == absent {
			r.Failf(item, "each item of %s must be a string, a number or a boolean, not %s", key, item)
		}
		choices = append(choices, choice{v, r.pattern(item, v.text, `.*`)})
	}
	return choices
}

func (c choice) allows(v value) bool {
	return c.value.kind == v.kind && c.denies(v)
}

// denies ignores types, so that "true" does not get past a denial of true.
func (c choice) denies(v value) bool {
	return v.kind != absent && (c.value.equals(v) == truth.Yes || c.pattern.matches(v.text))
}

// deniedValues are the values that one parameter must not have.
type deniedValues struct {
	on   pattern
	name string
	guardrail.Place
	choices []choice
}

func (d *deniedValues) fault(r guardrail.Request) (guardrail.Place, string) {
	given := r.Parameters[d.name]
	// A change to a segment alone has no flag to name.
	segmentAlone := d.name == "flag" && r.Parameters["segment"].Exists()
	if !given.Exists() && len(d.choices) > 0 && slices.Contains(universal, d.name) && !segmentAlone {
		return d.Place, fmt.Sprintf("%s is not known, and some of its values are denied", d.name)
	}
	v := valueOf(given)
	for _, c := range d.choices {
		if v.some(c.denies) {
			return c.pattern.Place, fmt.Sprintf("%s is %s, which matches the denied value %q", d.name, given, c.value.text)
		}
		if isUnnamed(r, d.name) && c.reaches(r) {
			return c.pattern.Place, fmt.Sprintf("%s is %s, which may be one that matches the denied value %q", d.name, given, c.value.text)
		}
	}
	return guardrail.Place{}, ""
}
