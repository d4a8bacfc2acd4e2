package maip

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/parsing"
)

// Load parses files that each hold a policy or an array of them. Policies of one
// priority run by file name, then as written. The error is a [*guardrail.Error].
func Load(files []guardrail.File) (*Set, error) {
	var s Set
	err := parsing.ParseAll(files, func(p *parsing.Parser, data []byte) {
		s.policies = append(s.policies, parser{p}.parse(data)...)
	})
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(s.policies, func(a, b policy) int { return cmp.Compare(a.priority, b.priority) })
	return &s, nil
}

type parser struct{ *parsing.Parser }

// parse checks every policy of a file, and returns the active ones.
func (p parser) parse(data []byte) (active []policy) {
	root, err := doc.JSON.ParseOne(data)
	if !p.Parsed(err) {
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
		if cmp.Or(p.OneOf(n, "status", "active", "disabled", "archived"), "active") == "active" {
			active = append(active, policy)
		}
	}
	return active
}

func (p parser) policy(n *doc.Node) policy {
	p.Only(n, "name", "description", "category", "priority", "status", "rules", "id", "tenant_id", "created_at", "updated_at")
	p.Require(n, "name", "rules")
	p.String(n, "description")
	p.OneOf(n, "category", "scope", "trust", "rate", "custom")
	out := policy{name: p.text(n.Get("name"), "name"), place: p.At(n), priority: 100}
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

func (p parser) rule(n *doc.Node, name string) rule {
	p.Only(n, "conditions", "effect", "requires_approval")
	p.Require(n, "conditions", "effect")
	effect := p.OneOf(n, "effect", "allow", "deny", "require_approval")
	out := rule{
		name:     name,
		place:    p.At(n),
		deny:     effect == "deny",
		approval: p.Bool(n, "requires_approval") || effect == "require_approval",
	}
	for _, item := range p.Items(n, "conditions", doc.Map) {
		// A restriction on the type or scope "any" is one on all.
		c := p.condition(item)
		forAll := (c.op == "eq" || c.op == "in") && slices.ContainsFunc(c.values, vocabulary.MeansEveryone)
		if !forAll || !out.deny && !out.approval {
			out.conditions = append(out.conditions, c)
		}
	}
	return out
}

func (p parser) condition(n *doc.Node) condition {
	p.Only(n, "field", "op", "value")
	p.Require(n, "field", "op", "value")
	c := condition{
		place: p.At(n),
		field: p.OneOf(n, "field", trustScore, scope, agentType, delegationDepth),
		op:    p.OneOf(n, "op", "eq", "ne", "lt", "gt", "le", "ge", "in", "contains"),
	}
	value := n.Get("value")
	c.text = fmt.Sprintf("%s %s %s", c.field, c.op, value)
	switch {
	case c.field == "" || c.op == "" || value == nil: // already reported
	case !slices.Contains(operators[c.field], c.op):
		p.Failf(n.Get("op"), "%s takes the operators %s, not %q", c.field, strings.Join(operators[c.field], ", "), c.op)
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
func (p parser) text(n *doc.Node, what string) string {
	if n != nil && n.Str() == "" {
		p.Failf(n, "%s must be a string that is not empty, not %s", what, n)
	}
	return n.Str()
}
