package maip

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Load parses files that each hold a policy or an array of them. Policies of one
// priority run by file name, then as written. The error is a [*guardrail.Error].
func Load(files []guardrail.File) (*Set, error) {
	var s Set
	var problems []guardrail.Problem
	byName := func(a, b guardrail.File) int { return cmp.Compare(a.Name, b.Name) }
	for _, f := range slices.SortedStableFunc(slices.Values(files), byName) {
		p := parser{file: f.Name}
		s.policies = append(s.policies, p.parse(f.Data)...)
		slices.SortStableFunc(p.Errors, func(a, b *doc.Error) int { return a.Line - b.Line })
		for _, e := range p.Errors {
			problems = append(problems, guardrail.Problem{Place: guardrail.Place{File: f.Name, Line: e.Line}, Message: e.Message})
		}
	}
	if problems != nil {
		return nil, &guardrail.Error{Problems: problems}
	}
	slices.SortStableFunc(s.policies, func(a, b policy) int { return cmp.Compare(a.priority, b.priority) })
	return &s, nil
}

type parser struct {
	doc.Checker
	file string
}

// parse checks every policy of a file, and returns the active ones.
func (p *parser) parse(data []byte) (active []policy) {
	root, err := doc.JSON.ParseOne(data)
	if err != nil {
		fault := &doc.Error{Message: err.Error()}
		errors.As(err, &fault)
		p.Errors = append(p.Errors, fault)
		return nil
	}
	nodes := []*doc.Node{root}
	if root.Is(doc.List) {
		nodes = root.Items
	}
	for _, n := range nodes {
		if !n.Is(doc.Map) {
			p.Failf(n, "a policy must be an object, not %s (%s)", n.Type(), n)
			continue
		}
		policy := p.policy(n)
		if cmp.Or(p.oneOf(n, "status", "active", "disabled", "archived"), "active") == "active" {
			active = append(active, policy)
		}
	}
	return active
}

func (p *parser) policy(n *doc.Node) policy {
	p.Only(n, "name", "description", "category", "priority", "status", "rules")
	p.Require(n, "name", "rules")
	p.String(n, "description")
	p.oneOf(n, "category", "scope", "trust", "rate", "custom")
	out := policy{name: p.text(n.Get("name"), "name"), priority: 100}
	if priority := n.Get("priority"); priority != nil {
		if out.priority, _ = priority.Int(); out.priority < 1 || out.priority > 1000 {
			p.Failf(priority, "priority must be an integer from 1 to 1000, not %s", priority)
		}
	}
	for i, item := range p.Items(n, "rules", doc.Map) {
		out.rules = append(out.rules, p.rule(item, fmt.Sprintf("%s, rule %d", out.name, i+1)))
	}
	return out
}

func (p *parser) rule(n *doc.Node, name string) rule {
	p.Only(n, "conditions", "effect", "requires_approval")
	p.Require(n, "conditions", "effect")
	effect := p.oneOf(n, "effect", "allow", "deny", "require_approval")
	out := rule{
		name:     name,
		place:    guardrail.Place{File: p.file, Line: n.Line},
		deny:     effect == "deny",
		approval: p.Bool(n, "requires_approval") || effect == "require_approval",
	}
	for _, item := range p.Items(n, "conditions", doc.Map) {
		out.conditions = append(out.conditions, p.condition(item))
	}
	return out
}

func (p *parser) condition(n *doc.Node) condition {
	p.Only(n, "field", "op", "value")
	p.Require(n, "field", "op", "value")
	c := condition{
		place: guardrail.Place{File: p.file, Line: n.Line},
		field: p.oneOf(n, "field", trustScore, scope, agentType, delegationDepth),
		op:    p.oneOf(n, "op", "eq", "ne", "lt", "gt", "le", "ge", "in", "contains"),
	}
	value := n.Get("value")
	c.text = fmt.Sprintf("%s %s %s", c.field, c.op, value)
	switch {
	case c.field == "" || c.op == "" || value == nil: // already reported
	case !slices.Contains(operators(c.field), c.op):
		p.Failf(n.Get("op"), "%s takes the operators %s, not %q", c.field, strings.Join(operators(c.field), ", "), c.op)
	case c.field == trustScore || c.field == delegationDepth:
		var ok bool
		if c.number, ok = value.Number(); !ok {
			p.Failf(value, "value must be a number for %s, not %s (%s)", c.field, value.Kind, value)
		} else if c.field == trustScore && (c.number < 0 || c.number > 1) {
			p.Failf(value, "value must be from 0 to 1 for trust_score, not %s", value)
		}
	case c.op == "in":
		for _, item := range p.Field(n, "value", doc.List).List() {
			c.values = append(c.values, p.text(item, "each item of value"))
		}
	default:
		c.values = []string{p.text(value, "value")}
	}
	return c
}

// text reads an optional string that is not empty.
func (p *parser) text(n *doc.Node, what string) string {
	if n != nil && n.Str() == "" {
		p.Failf(n, "%s must be a string that is not empty, not %s", what, n)
	}
	return n.Str()
}

// oneOf reads an optional word, and is "" unless it is a known one.
func (p *parser) oneOf(table *doc.Node, key string, known ...string) string {
	n := p.Field(table, key, doc.String)
	if n != nil && !slices.Contains(known, n.Text) {
		p.Failf(n, "%s must be one of %s, not %s%s", key, strings.Join(known, ", "), n, doc.Suggest(n.Text, known...))
		return ""
	}
	return n.Str()
}
