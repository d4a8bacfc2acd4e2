package policyspec

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Load parses files that each hold a list of policies, whose names are unique
// across all. They run by file name, then as written. The error is a [*guardrail.Error].
func Load(files []guardrail.File) (*Set, error) {
	var s Set
	var problems []guardrail.Problem
	names := map[string]guardrail.Place{}
	byName := func(a, b guardrail.File) int { return cmp.Compare(a.Name, b.Name) }
	for _, f := range slices.SortedStableFunc(slices.Values(files), byName) {
		p := parser{file: f.Name, names: names}
		s.policies = append(s.policies, p.parse(f.Data)...)
		slices.SortStableFunc(p.Errors, func(a, b *doc.Error) int { return a.Line - b.Line })
		for _, e := range p.Errors {
			problems = append(problems, guardrail.Problem{Place: guardrail.Place{File: f.Name, Line: e.Line}, Message: e.Message})
		}
	}
	if problems != nil {
		return nil, &guardrail.Error{Problems: problems}
	}
	return &s, nil
}

type parser struct {
	doc.Checker
	file  string
	names map[string]guardrail.Place
}

func (p *parser) parse(data []byte) (policies []policy) {
	root, err := doc.YAML.ParseOne(data)
	if err != nil {
		fault := &doc.Error{Message: err.Error()}
		errors.As(err, &fault)
		p.Errors = append(p.Errors, fault)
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

func (p *parser) policy(n *doc.Node) policy {
	keys := []string{"name", "description", "actor", "capabilities", "conditions", "effect"}
	p.Only(n, keys...)
	p.Require(n, keys...)
	p.String(n, "description")
	out := policy{
		name:         p.text(n, "name"),
		place:        guardrail.Place{File: p.file, Line: n.Line},
		actor:        p.text(n, "actor"),
		capabilities: p.Strings(n, "capabilities", exactName),
		deny:         p.oneOf(n, "effect", "allow", "deny") == "deny",
	}
	out.capabilitiesAt = guardrail.Place{File: p.file, Line: cmp.Or(n.Get("capabilities"), n).Line}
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

func (p *parser) condition(n *doc.Node, deny bool) condition {
	faults := len(p.Errors)
	p.Only(n, "field", "operator", "value")
	p.Require(n, "field", "operator")
	c := condition{
		place:    guardrail.Place{File: p.file, Line: n.Line},
		operator: p.oneOf(n, "operator", "eq", "neq", "in", "not_in", "exists", "is_owner", "has_role"),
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
	switch c.operator {
	case "exists":
		c.text = c.field.name + " exists"
		if value.IsFalse() || strings.EqualFold(value.Str(), "false") {
			p.Failf(value, "exists cannot be negated with the value %s", value)
		}
		// Only here would a misspelt parameter switch a denial off.
		if deny && c.field.typo {
			p.Failf(n.Get("field"), "the gate sends no %.80q, so this denial would never apply%s", c.field.name, c.field.hint)
		}
	case "is_owner":
		if c.field.name == callerID {
			c.field = p.field(n, "value")
		} else if value.Str() != callerID {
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

func (p *parser) field(table *doc.Node, key string) field {
	name := p.text(table, key)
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
func (p *parser) literal(n *doc.Node, what string) literal {
	if n.Is(doc.Null) || n.Is(doc.List) || n.Is(doc.Map) {
		p.Failf(n, "%s must be a string, not %s (%s)", what, n.Kind, n)
		return literal{}
	}
	l := literalOf(n.Text)
	l.text = cmp.Or(n.Spelling, n.Text)
	return l
}

// text reads an optional string that is not empty.
func (p *parser) text(table *doc.Node, key string) string {
	n := p.Field(table, key, doc.String)
	if n != nil && n.Text == "" {
		p.Failf(n, "%s must not be empty", key)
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
