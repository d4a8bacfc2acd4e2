package mapl

import (
	"regexp"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// A pattern is text with wildcards, compiled once because one push may be
// matched against it many thousands of times.
type pattern struct {
	text string
	guardrail.Place
	re *regexp.Regexp // nil if there is no wildcard
}

func (p pattern) String() string { return p.text }

func (p pattern) matches(s string) bool {
	if p.re == nil {
		return s == p.text
	}
	return p.re.MatchString(s)
}

// pattern reads text in which ** is anything, and * is the expression star.
func (r *reader) pattern(n *doc.Node, text, star string) pattern {
	p := pattern{text: text, Place: r.At(n)}
	if strings.Contains(text, "*") {
		parts := strings.Split(text, "**")
		for i, part := range parts {
			parts[i] = strings.ReplaceAll(regexp.QuoteMeta(part), `\*`, star)
		}
		p.re = r.whole(n, "(?s)"+strings.Join(parts, ".*"))
	}
	return p
}

// whole compiles an expression that must match a whole string.
func (r *reader) whole(n *doc.Node, expr string) *regexp.Regexp {
	// Alone first, so that "a)|(b" cannot slip out of the anchors.
	re, err := regexp.Compile(expr)
	if err == nil {
		re, err = regexp.Compile(`^(?:` + expr + `)$`)
	}
	if err != nil {
		r.Failf(n, "bad pattern: %v", err)
	}
	return re
}

func (r *reader) resource(n *doc.Node, text string) pattern {
	switch {
	case text == "" || text != strings.TrimSpace(text):
		r.Failf(n, "the resource pattern %q is empty, or has a space at one end", text)
	case strings.ContainsAny(text, "?[{"):
		// Taken literally, a denial written as a shell glob would deny nothing.
		r.Failf(n, "the resource pattern %q has ?, [ or {, but the only wildcards are * and **", text)
	}
	return r.pattern(n, text, `[^/]*`)
}

func (r *reader) resources(table *doc.Node, key string) (patterns []pattern) {
	for _, item := range r.Items(table, key, doc.String) {
		patterns = append(patterns, r.resource(item, item.Text))
	}
	return patterns
}

// A target is a request's resource under each of its names.
type target struct {
	resource string
	alias    string   // the resource, with the action's other name
	actions  []string // the action's names, if the resource starts with one
	flat     []string // the resource under each of those, without the slashes in its key
}

func targetOf(r guardrail.Request) target {
	t := target{resource: r.Resource}
	head, _, _ := strings.Cut(r.Resource, "/")
	if !r.IsAction(head) {
		return t
	}
	t.actions = []string{head}
	for _, name := range []string{r.Action, r.ActionKey} {
		if name != "" && name != head {
			t.alias, t.actions = name+r.Resource[len(head):], append(t.actions, name)
		}
	}
	namespace, _ := r.Parameters["namespace"].Text()
	if key, ok := strings.CutPrefix(r.Resource, head+"/"+namespace+"/"); ok && strings.Contains(key, "/") {
		for _, action := range t.actions {
			t.flat = append(t.flat, action+"/"+namespace+"/"+strings.ReplaceAll(key, "/", "_"))
		}
	}
	return t
}

func (t target) matches(p pattern) bool {
	return p.matches(t.resource) || t.alias != "" && p.matches(t.alias)
}

// grantedBy also accepts the action's exact name, for all of its resources.
func (t target) grantedBy(p pattern) bool { return slices.Contains(t.actions, p.text) || t.matches(p) }

// restrictedBy also accepts any pattern that fits the action alone. Otherwise
// a denial of "flag:*" would deny nothing, as * stops at the first slash.
// Nor may a slash in a flag's key take it out of a denial's *.
func (t target) restrictedBy(p pattern) bool {
	return t.matches(p) || slices.ContainsFunc(t.actions, p.matches) || slices.ContainsFunc(t.flat, p.matches)
}
