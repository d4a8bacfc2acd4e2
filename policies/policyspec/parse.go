package policyspec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/parsing"
)

// Load parses files that each hold a list of policies, whose names are unique
// across all. They run by file name, then as written. The error is a [*guardrail.Error].
func Load(files []guardrail.File) (*Set, error) {
	var s Set
	names := map[string]guardrail.Place{}
	err := parsing.ParseAll(files, func(p *parsing.Parser, data []byte) {
		s.policies = append(s.policies, parser{p, names}.parse(data)...)
	})
	if err != nil {
		return nil, err
	}
	return &s, nil
}

type parser struct {
	*parsing.Parser
	names map[string]guardrail.Place
}

func (p parser) parse(data []byte) (policies []policy) {
	root, err := doc.YAML.ParseOne(data)
	if !p.Parsed(err) {
		return nil
	}
	if !root.Is(doc.Map) {
		p.Failf(root, "the file must be a table with the key policies, not %s", root.Type())
		return nil
	}
	p.Only(root, "policies")
	p.Require(root, "policies")
	for _, n := range p.Items(root, "policies", doc.Map) {
		policies = append(policies, p.policy(n))
	}
	return policies
}

func (p parser) policy(n *doc.Node) policy {
	keys := []string{"name", "description", "actor", "capabilities", "conditions", "effect"}
	p.Only(n, keys...)
	p.Require(n, keys...)
	p.String(n, "description")
	out := policy{
		name:         p.Name(n, "name"),
		place:        p.At(n),
		actor:        p.Name(n, "actor"),
		capabilities: p.Strings(n, "capabilities", exactName),
		deny:         p.OneOf(n, "effect", "allow", "deny") == "deny",
	}
	out.capabilitiesAt = p.At(cmp.Or(n.Get("capabilities"), n))
	if err := exactName(out.actor); err != nil && out.actor != "" {
		p.Failf(n.Get("actor"), "actor: %v", err)
	}
	if first, taken := p.names[out.name]; taken {
		p.Failf(n.Get("name"), "the name %.80q is already used at %s", out.name, first)
	} else if out.name != "" {
		p.names[out.name] = out.place
	}
	for _, item := range p.Items(n, "conditions", doc.Map) {
		out.conditions = append(out.conditions, p.condition(item, out.deny))
	}
	return out
}

// exactName refuses a pattern, with which a denial would silently match nothing.
func exactName(name string) error {
	if name == "" || strings.Contains(name, "*") {
		return fmt.Errorf("%.80q must be an exact name; there are no wildcards", name)
	}
	return nil
}

func (p parser) condition(n *doc.Node, deny bool) condition {
	faults := len(p.Errors)
	p.Only(n, "field", "operator", "value")
	p.Require(n, "field", "operator")
	c := condition{
		place:    p.At(n),
		operator: p.OneOf(n, "operator", "eq", "neq", "in", "not_in", "exists", "is_owner", "has_role"),
		field:    p.field(n, "field"),
	}
	if c.operator != "exists" && c.operator != "" {
		p.Require(n, "value")
	}
	if len(p.Errors) > faults {
		return c
	}
	value := n.Get("value")
	c.text = fmt.Sprintf("%s %s %s", c.field.name, c.operator, value)
	c.negated = c.operator == "neq" || c.operator == "not_in"
	// The test of an owner is also written with eq. As a literal, such a value would match nothing.
	ownerFirst := c.field.path != nil && isCallerID(value.Str())
	callerFirst := c.field.name == callerID && strings.HasPrefix(value.Str(), "resource.")
	if (c.operator == "eq" || c.operator == "neq") && (ownerFirst || callerFirst) {
		c.operator = "is_owner"
	}
	switch c.operator {
	case "exists":
		c.text = c.field.name + " exists"
		if c.negated = value.IsFalse() || strings.EqualFold(value.Str(), "false"); c.negated {
			c.text = c.field.name + " does not exist"
		}
		// Only here would a misspelt parameter switch a restriction off.
		if c.field.typo && deny && !c.negated {
			p.Failf(n.Get("field"), "the gate sends no %.80q, so this denial would never apply%s", c.field.name, c.field.hint)
		} else if c.field.typo && !deny && c.negated {
			p.Failf(n.Get("field"), "the gate sends no %.80q, so this condition would always hold%s", c.field.name, c.field.hint)
		}
	case "is_owner":
		if c.field.name == callerID {
			c.field = p.field(n, "value")
		} else if !isCallerID(value.Str()) {
			p.Failf(value, "is_owner compares caller.id with an owner's field, so field or value must be caller.id, not %s", value)
			break
		}
		if c.field.name != "" && c.field.path == nil {
			p.Failf(value, "is_owner needs a parameter that holds the owner, such as resource.owner, not %q", c.field.name)
		}
	case "in", "not_in":
		for _, item := range p.Field(n, "value", doc.List).List() {
			c.values = append(c.values, p.literal(item, "each item of value"))
		}
	case "has_role":
		if strings.HasPrefix(c.field.name, "caller.") && !slices.Contains([]string{callerID, callerRole, "caller.roles"}, c.field.name) {
			p.Failf(n.Get("field"), "has_role reads the caller's roles; use eq to test %s", c.field.name)
		}
		c.field = field{name: callerRole}
		c.text = fmt.Sprintf("%s has_role %s", callerRole, value)
		fallthrough
	default:
		c.values = []literal{p.literal(value, "the value of "+c.operator)}
	}
	return c
}

func (p parser) field(table *doc.Node, key string) field {
	name := p.Name(table, key)
	if name == "" {
		return field{}
	}
	f, err := parseField(name)
	if err != nil {
		p.Failf(table.Get(key), "%v", err)
		return field{}
	}
	return f
}

// literal reads a string. YAML takes a bare 3 or true for something else, so those count as written.
func (p parser) literal(n *doc.Node, what string) literal {
	if n.Is(doc.Null) || n.Is(doc.List) || n.Is(doc.Map) {
		p.Failf(n, "%s must be a string, not %s (%s)", what, n.Kind, n)
		return literal{}
	}
	l := literalOf(n.Text)
	l.text = cmp.Or(n.Spelling, n.Text)
	return l
}
