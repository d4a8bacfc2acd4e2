package aip38

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
)

// actionID turns a key or a registry address into the id that it stands for.
func actionID(name string) string {
	if id, _ := vocabulary.Names(name); id != "" {
		return id
	}
	if strings.HasPrefix(name, "@") {
		return strings.Replace(name[strings.LastIndex(name, "/")+1:], "-", ":", 1)
	}
	return name
}

// A pattern is an action's id, or a prefix and a star.
type pattern string

func (p pattern) fits(id string) bool {
	if prefix, wild := strings.CutSuffix(string(p), "*"); wild {
		return strings.HasPrefix(id, prefix)
	}
	return string(p) == id
}

// A filter is an applies_to list. An empty one covers every action.
type filter []pattern

func (f filter) covers(id string) bool {
	return len(f) == 0 || slices.ContainsFunc(f, func(p pattern) bool { return p.fits(id) })
}

func (p *parser) action(n *doc.Node) pattern {
	written := p.reference(n, "an action")
	id := actionID(written)
	if written == "" || written == "*" {
		return pattern(id)
	}
	kind, verb, _ := strings.Cut(id, ":")
	hint := doc.Suggest(id, append(vocabulary.Actions(), "flag:*", "segment:*", "manifest:*")...)
	switch {
	case kind == "" || verb == "" || strings.ContainsAny(strings.TrimSuffix(id, ":*"), "*?[{, \t\n"):
		p.Failf(n, `the action %q must look like "flag:disable", "flag:*" or "*"%s`, written, hint)
	case !vocabulary.Foreign(id) && !slices.ContainsFunc(vocabulary.IDs(), pattern(id).fits):
		// Another host may have this action, so it is no fault.
		p.lint.Failf(n, "no action here is %q%s", written, cmp.Or(hint, "; the actions are "+strings.Join(vocabulary.IDs(), ", ")))
	}
	return pattern(id)
}

func (p *parser) appliesTo(table *doc.Node) (f filter) {
	for _, item := range p.Field(table, "applies_to", doc.List).List() {
		f = append(f, p.action(item))
	}
	return f
}
