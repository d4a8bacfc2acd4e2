// Package aip38 reads and evaluates AIP-38 policies: Markdown files, named
// POLICY.md or *.POLICY.md, whose frontmatter grants actions to principals.
//
// [Load] composes files into a [Set], and [DefinePolicy] makes one from Go
// values. [Set.Evaluate] looks for a grant that fits the request and is neither
// revoked nor expired, checks its conditions, and then applies the requirements
// and limits of every policy. What cannot be checked is unsatisfied.
package aip38

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/parsing"
)

// A Set is policies composed into one. It is safe for concurrent use.
type Set struct {
	grants       []*grant
	requirements []*check
	limits       []*limit
	// fallback is the policy whose default decides: the first that denies, else the first.
	fallback policy
	chain    []link
	defaults []*doc.Node // by layer
	warnings []guardrail.Problem
}

// Load composes all the files. A ref or a file that one of them names must be
// among them. The error is a *[guardrail.Error].
func Load(files []guardrail.File) (*Set, error) {
	var parsers []*parser
	for _, f := range files {
		p := newParser(f.Name)
		p.standalone(f.Data)
		parsers = append(parsers, p)
	}
	slices.SortStableFunc(parsers, func(a, b *parser) int { return cmp.Compare(a.File, b.File) })
	return compose(parsers)
}

// Warnings lists what is valid but is risky, or unlikely to be what was meant.
func (s *Set) Warnings() []guardrail.Problem {
	warnings := parsing.Warnings(slices.Clone(s.warnings))
	for i, g := range s.grants {
		if other := s.survivor(i); other != nil {
			warnings.Add(g.Place, "revoked", other.name+" still allows this; to make an exception to that grant, revoke in another policy")
		}
		for _, a := range g.actions {
			warnings.Add(guardrail.Place{File: g.File, Line: a.line}, "scope", a.fault())
		}
	}
	return warnings
}

// survivor finds a wider grant that undoes the revocation at i, if that has a scope and so reads as an exception.
func (s *Set) survivor(i int) *grant {
	g := s.grants[i]
	if !g.revoked {
		return nil
	}
	for j, other := range s.grants {
		if other.revoked || g.cancels(other, j < i) || other.principal != g.principal && other.principal != "*" && !g.revokesForAll() {
			continue
		}
		for _, a := range g.actions {
			covers := func(b scoped) bool {
				overlap := a.action.fits(string(b.action)) || b.action.fits(string(a.action))
				return overlap && b.scope != a.scope && (b.scope == "" || strings.HasPrefix(a.scope, b.scope+"/") || match(b.scope, a.scope))
			}
			if a.scope != "" && slices.ContainsFunc(other.actions, covers) {
				return other
			}
		}
	}
	return nil
}

// A composer lays policies out in layers, each after those that it includes.
type composer struct {
	set            *Set
	byID, byFile   map[string]*policy
	started, added map[*policy]bool
}

func compose(parsers []*parser) (*Set, error) {
	c := composer{
		set:  &Set{chain: []link{}},
		byID: map[string]*policy{}, byFile: map[string]*policy{}, started: map[*policy]bool{}, added: map[*policy]bool{},
	}
	for _, p := range parsers {
		c.byFile[path.Clean(p.File)] = p.root
		if first := c.byID[p.id.Str()]; first != nil {
			p.Failf(p.id, "the id %s is also that of %s", p.id, first.File)
		} else if p.id != nil {
			c.byID[p.id.Str()] = p.root
		}
	}
	included := map[*policy]bool{}
	for _, p := range parsers {
		for _, in := range p.includes {
			c.resolve(p, in)
			included[in.policy] = true
		}
	}
	// Included files wait for their includer's order. Only a cycle leaves any for the second pass.
	for _, second := range []bool{false, true} {
		for _, p := range parsers {
			if included[p.root] == second {
				c.add(p.root, source{File: p.File})
			}
		}
	}
	var faults []guardrail.Problem
	for _, p := range parsers {
		faults = append(faults, p.Problems()...)
		c.set.warnings = append(c.set.warnings, p.lint.Problems()...)
	}
	if faults != nil {
		return nil, &guardrail.Error{Problems: faults}
	}
	return c.set, nil
}

func (c *composer) resolve(p *parser, in *include) {
	if in.Ref != "" {
		if in.policy = c.byID[in.Ref]; in.policy == nil {
			p.Failf(in.node, "no policy here has the id %q%s", in.Ref, doc.SuggestKey(in.Ref, c.byID))
		}
		return
	}
	name := path.Join(path.Dir(p.File), in.File)
	for _, suffix := range []string{"", ".POLICY.md", "/POLICY.md"} {
		if in.policy = c.byFile[path.Clean(name+suffix)]; in.policy != nil && !path.IsAbs(in.File) {
			in.File = in.policy.File
			return
		}
	}
	in.policy = nil
	p.Failf(in.node, "the file %q is not one of the policies here; its path is relative to this file", in.File)
}

func (c *composer) add(p *policy, from source) {
	if c.started[p] {
		return
	}
	c.started[p] = true
	for _, in := range p.includes {
		switch {
		case in.policy == nil:
		case c.started[in.policy] && !c.added[in.policy]:
			p.parser.Failf(in.node, "including %q makes a cycle", cmp.Or(in.Ref, in.File))
		default:
			c.add(in.policy, in.source)
		}
	}
	c.added[p] = true

	s := c.set
	layer := len(s.chain)
	if layer == 0 || s.fallback.allow && !p.allow {
		s.fallback = policy{Place: p.Place, allow: p.allow}
	}
	s.chain = append(s.chain, link{from, layer})
	for _, g := range p.grants {
		g.layer = layer
	}
	s.grants = append(s.grants, p.grants...)
	s.requirements = append(s.requirements, p.requirements...)
	s.limits = append(s.limits, p.limits...)
	s.defaults = append(s.defaults, p.defaults)
}
