package policies

import (
	"errors"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// Parse reads one policy. The file's name is part of it: its stem must be the
// policy's name. The error is an *Error.
func Parse(file string, data []byte) (*Policy, error) {
	root, err := doc.ParseTOML(data)
	if err != nil {
		return nil, fileError(file, err)
	}
	var c parser
	p := c.policy(file, root)
	if len(c.Errors) > 0 {
		return nil, newError(file, c.Errors...)
	}
	return p, nil
}

// fileError turns a fault in a file's content into an *Error, and passes on any other.
func fileError(file string, err error) error {
	if bad, ok := errors.AsType[*doc.Error](err); ok {
		return newError(file, bad)
	}
	return err
}

func newError(file string, faults ...*doc.Error) *Error {
	e := &Error{}
	for _, f := range faults {
		e.Problems = append(e.Problems, Problem{File: file, Line: f.Line, Message: f.Message})
	}
	slices.SortStableFunc(e.Problems, func(a, b Problem) int { return a.Line - b.Line })
	return e
}

type parser struct{ doc.Checker }

// A test holds docs/policy.schema.json against these.
var (
	topLevelKeys = []string{
		"name", "version", "description", "token_id", "allowed_actions", "allowed_namespaces",
		"forbidden_namespaces", "triggers", "off_variants", "notifications", "guards", "mode",
	}
	triggerKeys      = []string{"diagnostic", "required_thresholds", "min_sample_size", "window", "measure"}
	notificationKeys = []string{"on_action", "on_block", "on_hold", "on_observe"}
	guardKeys        = []string{
		"single_use_findings", "finding_names_target", "no_revert_of_agent", "max_actions", "allowed_flags", "forbidden_flags",
		"allowed_environments", "signed_by", "require_approval", "approval_grace", "current_thresholds", "exact_policy_version", "expires",
		"must_serve_off", "restore_grace",
	}
)

func (c *parser) policy(file string, root *doc.Node) *Policy {
	c.Only(root, topLevelKeys...)
	c.Require(root, "name", "version", "token_id", "allowed_actions", "allowed_namespaces", "triggers")
	c.nonEmpty(root, "allowed_actions", "allowed_namespaces", "triggers")
	p := &Policy{
		File:                file,
		Name:                c.name(file, root),
		Version:             c.Int(root, "version", 1),
		Description:         c.String(root, "description"),
		TokenID:             c.tokenID(root),
		AllowedActions:      c.actions(root, "allowed_actions"),
		AllowedNamespaces:   c.Strings(root, "allowed_namespaces", names.CheckNamespacePattern),
		ForbiddenNamespaces: c.Strings(root, "forbidden_namespaces", names.CheckNamespacePattern),
		OffVariants:         c.offVariants(c.Field(root, "off_variants", doc.Map)),
		Observe:             c.OneOf(root, "mode", "enforce", "observe") == "observe",
		lines:               keyLines(root),
	}
	for _, table := range c.Items(root, "triggers", doc.Map) {
		p.Triggers = append(p.Triggers, c.trigger(table))
	}
	notify := c.table(c.Field(root, "notifications", doc.Map), notificationKeys...)
	p.Notifications.OnAction = c.Strings(notify, "on_action", names.CheckChannel)
	p.Notifications.OnBlock = c.Strings(notify, "on_block", names.CheckChannel)
	p.Notifications.OnHold = c.Strings(notify, "on_hold", names.CheckChannel)
	p.Notifications.OnObserve = c.Strings(notify, "on_observe", names.CheckChannel)
	p.Guards = c.guards(p, c.Field(root, "guards", doc.Map))
	return p
}

// table rejects unknown keys. A top-level key written below a table's header
// lands in that table, which is easy to miss, so it gets its own message.
func (c *parser) table(n *doc.Node, known ...string) *doc.Node {
	for key, value := range n.Fields {
		if slices.Contains(topLevelKeys, key) && !slices.Contains(known, key) {
			c.misplaced(key, value)
		}
	}
	c.Only(n, slices.Concat(known, topLevelKeys)...)
	return n
}

func (c *parser) misplaced(key string, value *doc.Node) {
	c.Failf(value, "%s is a top-level key; move it above the first table", key)
}

func keyLines(table *doc.Node) map[string]int {
	lines := map[string]int{}
	for key, value := range table.Fields {
		lines[key] = value.Line
	}
	return lines
}

func (c *parser) nonEmpty(table *doc.Node, keys ...string) {
	for _, key := range keys {
		if n := table.Get(key); n.Is(doc.List) && len(n.Items) == 0 {
			c.Failf(n, "%s must not be empty", key)
		}
	}
}

func (c *parser) name(file string, root *doc.Node) string {
	n := c.Field(root, "name", doc.String)
	stem := strings.TrimSuffix(path.Base(file), ".toml")
	if n != nil && !names.IsKey(n.Text) {
		c.Failf(n, "name %s must be a slug: a lower-case letter, then letters, digits, - or _, at most 63 in all", n)
	} else if n != nil && n.Text != stem {
		c.Failf(n, "name %s must equal the file's stem, %q", n, stem)
	}
	return n.Str()
}

func (c *parser) tokenID(root *doc.Node) string {
	n := c.Field(root, "token_id", doc.String)
	switch {
	case n == nil:
	case strings.HasPrefix(n.Text, secret.Prefix):
		c.Failf(n, "token_id holds a token's secret, not its id (tok_...); rotate that token now")
	case n.Text == "" || strings.ContainsFunc(n.Text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }):
		c.Failf(n, "token_id %s must be a token's id, such as tok_01HXYZ, with no spaces", n)
	}
	return n.Str()
}

func (c *parser) actions(table *doc.Node, key string) []actions.Key {
	var keys []actions.Key
	c.Strings(table, key, func(name string) error {
		k, err := actions.ParseKey(name)
		if err == nil && !slices.Contains(keys, k) {
			keys = append(keys, k)
		}
		return err
	})
	return keys
}

func (c *parser) offVariants(table *doc.Node) map[string][]string {
	if table == nil {
		return nil
	}
	byFlag := map[string][]string{}
	for pattern, value := range table.Fields {
		if err := glob.Check(pattern); err != nil {
			c.Failf(value, "off_variants: %v", err)
		}
		// These would pass for flags, and restrict nothing.
		if pattern == "forbidden_namespaces" || pattern == "mode" && value.Is(doc.String) {
			c.misplaced(pattern, value)
		} else if slices.Contains([]string{"allowed_flags", "forbidden_flags", "allowed_environments", "signed_by", "require_approval"}, pattern) {
			c.Failf(value, "%s belongs under [guards]", pattern)
		}
		c.nonEmpty(table, pattern)
		byFlag[pattern] = c.Strings(table, pattern, nil)
	}
	return byFlag
}

func (c *parser) trigger(table *doc.Node) Trigger {
	c.table(table, triggerKeys...)
	c.Require(table, "diagnostic")
	code := c.Field(table, "diagnostic", doc.String)
	if code != nil && !names.IsDiagnostic(code.Text) {
		c.Failf(code, "diagnostic %s must be a T-code from T001 to T099", code)
	}
	return Trigger{
		Diagnostic:         code.Str(),
		RequiredThresholds: c.thresholds("", c.Field(table, "required_thresholds", doc.Map)),
		MinSampleSize:      c.Int(table, "min_sample_size", 0),
		Window:             c.Duration(table, "window"),
		Measure:            c.measure(table),
		lines:              keyLines(table),
	}
}

func (c *parser) thresholds(prefix string, table *doc.Node) []Threshold {
	var required []Threshold
	for key, value := range table.Fields {
		_, number := value.Rat()
		switch {
		case value.Is(doc.Map) && prefix == "" && len(value.Keys) > 0:
			required = append(required, c.thresholds(key+".", value)...)
		case number || value.Is(doc.String) || value.Is(doc.Bool):
			required = append(required, Threshold{Key: prefix + key, value: value})
		default:
			c.Failf(value, "threshold %s must be a finite number, a string or a boolean, not %s", doc.QuoteKey(key), value)
		}
	}
	return required
}
