package aip38

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/parsing"
)

const schema = "policy/v1"

var (
	idForm      = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^@[\w.-]+(/[\w.-]+){1,2}$`) })
	versionForm = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\d+\.\d+\.\d+(-[\w.-]+)?(\+[\w.-]+)?$`) })
)

// A policy is one file's frontmatter, or one inline block.
type policy struct {
	guardrail.Place // of its default
	parser          *parser
	allow           bool
	grants          []*grant
	requirements    []*check
	limits          []*limit
	defaults        *doc.Node
	includes        []*include
}

// An include is one entry of a `policy:` field.
type include struct {
	source
	node   *doc.Node
	policy *policy // nil until it is resolved
}

// A rule is anything that can decide, and is named by its path, such as grants[0].
type rule struct {
	name string
	guardrail.Place
}

// A parser reads one file. Its own Parser holds faults, and lint holds warnings.
type parser struct {
	parsing.Parser
	lint     parsing.Parser
	id       *doc.Node
	root     *policy
	includes []*include // by ref or file, at any depth
}

func newParser(file string) *parser {
	return &parser{Parser: parsing.Parser{File: file}, lint: parsing.Parser{File: file}}
}

func (p *parser) rule(n *doc.Node, list string, i int) rule {
	return rule{fmt.Sprintf("%s[%d]", list, i), p.At(n)}
}

func (p *parser) standalone(data []byte) {
	n, err := doc.ParseFrontmatter(data)
	if p.document(n, err) && n.Get("id") == nil {
		p.lint.Failf(n, "there is no id, which AIP-38 asks of a file and a ref needs")
	}
}

// document reads what a syntax parser returned, and reports whether it was a table.
func (p *parser) document(n *doc.Node, err error) bool {
	p.root = &policy{Place: guardrail.Place{File: p.File}}
	if !p.Parsed(err) {
		return false
	}
	if !n.Is(doc.Map) {
		p.Failf(n, "the frontmatter must be a table, not %s", n.Kind)
		return false
	}
	p.Require(n, "schema")
	if s := p.Field(n, "schema", doc.String); s != nil && s.Text != schema {
		p.Failf(s, "schema must be %q, not %s", schema, s)
	}
	if p.id = p.Field(n, "id", doc.String); p.id != nil && !idForm().MatchString(p.id.Text) {
		p.Failf(p.id, `id must look like "@owner/name" or "@owner/policies/name", not %s`, p.id)
	}
	if v := n.Get("version"); v != nil && !versionForm().MatchString(v.Str()) {
		p.Failf(v, `version must be a semantic version such as "1.0.0", not %s`, v)
	}
	p.root = p.policy(n, "", "schema", "id", "version")
	return true
}

// policy reads a block whose rules are named from prefix.
func (p *parser) policy(n *doc.Node, prefix string, headers ...string) *policy {
	p.Only(n, append(headers, "default", "grants", "defaults", "limits", "requirements", "metadata", "policy")...)
	out := &policy{Place: p.At(cmp.Or(n.Get("default"), n)), parser: p}
	if d := n.Get("default"); p.OneOf(n, "default", "allow", "deny") == "allow" {
		out.allow = true
		p.lint.Failf(d, "default: allow admits every action that no grant covers, unless another policy's default is deny")
	}
	for i, item := range p.Items(n, "grants", doc.Map) {
		out.grants = append(out.grants, p.grant(item, p.rule(item, prefix+"grants", i)))
	}
	for i, item := range p.Items(n, "requirements", doc.Map) {
		c := p.check(item, p.rule(item, prefix+"requirements", i), "requirement", "applies_to")
		c.appliesTo = p.appliesTo(item)
		out.requirements = append(out.requirements, c)
	}
	for i, item := range p.Items(n, "limits", doc.Map) {
		out.limits = append(out.limits, p.limit(item, p.rule(item, prefix+"limits", i)))
	}
	out.defaults = p.Field(n, "defaults", doc.Map)
	for block := range out.defaults.Fields {
		p.Field(out.defaults, block, doc.Map)
	}
	p.Field(n, "metadata", doc.Map)

	entries := n.Get("policy").List()
	if one := n.Get("policy"); one != nil && !one.Is(doc.List) {
		entries = []*doc.Node{one}
	}
	for i, entry := range entries {
		out.includes = append(out.includes, p.include(entry, fmt.Sprintf("%spolicy[%d].", prefix, i)))
	}
	return out
}

func (p *parser) include(n *doc.Node, prefix string) *include {
	in := &include{node: n}
	switch {
	case strings.HasPrefix(n.Str(), "@"):
		in.Ref = n.Text
	case n.Is(doc.String):
		in.File = n.Text
	case n.Is(doc.Map) && len(n.Keys) == 1:
		faults := len(p.Errors)
		p.Only(n, "inline", "ref", "file")
		in.Ref, in.File = p.String(n, "ref"), p.String(n, "file")
		if block := p.Field(n, "inline", doc.Map); block != nil {
			in.policy = p.policy(block, prefix)
		}
		if in.policy != nil || len(p.Errors) > faults {
			return in
		}
	}
	if in.source == (source{}) {
		p.Failf(n, "a policy entry must be an id, a path, or a table with one of inline, ref and file, not %s", n)
	} else {
		p.includes = append(p.includes, in)
	}
	return in
}

// amount returns an optional number that is finite and not negative.
func (p *parser) amount(table *doc.Node, key string) float64 {
	n := table.Get(key)
	f, _ := n.Number()
	if _, finite := n.Rat(); n != nil && (!finite || f < 0) {
		p.Failf(n, "%s must be a number of at least 0, not %s", key, n)
		return 0
	}
	return f
}

// reference reads a string, or the same string as {ref: ...}.
func (p *parser) reference(n *doc.Node, what string) string {
	text := n.Str()
	if n.Is(doc.Map) && len(n.Keys) == 1 {
		text = n.Get("ref").Str()
	}
	if n != nil && text == "" {
		p.Failf(n, "%s must be a string or {ref: string}, not %s", what, n)
	}
	return text
}

// extras warns of unknown keys where AIP-38 allows them.
func (p *parser) extras(table *doc.Node, known ...string) {
	for key, value := range table.Fields {
		if !slices.Contains(known, key) {
			p.lint.Failf(value, "the key %q is ignored%s", key, doc.Suggest(key, known...))
		}
	}
}
