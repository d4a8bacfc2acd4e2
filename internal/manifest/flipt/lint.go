package flipt

import (
	"math/big"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

type linter struct {
	found []manifest.Diagnostic
	// These are of the document at hand.
	version   *doc.Node
	namespace string
	// These are of the documents so far.
	flags, segments map[id]*doc.Node
}

func (l *linter) add(code string, at *doc.Node, format string, args ...any) {
	l.found = append(l.found, flagfile.Problem(code, at, format, args...))
}

// Lint implements flagfile.System. Flipt validates a file before it loads any
// of it, so it tolerates little that its schema does not describe.
func (System) Lint(f flagfile.File) []manifest.Diagnostic {
	l := linter{flags: map[id]*doc.Node{}, segments: map[id]*doc.Node{}}
	for _, document := range f.Root.Items {
		l.version, l.namespace = document.Get("version"), namespaceOf(document)
		if document.IsUnset() {
			l.add(flagfile.CodeTolerated, document, "this document is empty, which Flipt's validator may refuse")
		}
		if l.version.Is(doc.String) && !slices.Contains(versions(), l.version.Text) {
			l.add(flagfile.CodeTolerated, l.version, `version %s is not one of "1.0" to "1.6"; Flipt refuses a version that it does not know`, l.version)
		}
		walk("document", document, l.table)
		for _, segment := range document.Get("segments").List() {
			l.declare("segment", l.segments, segment)
		}
		for _, flag := range document.Get("flags").List() {
			l.declare("flag", l.flags, flag)
			l.flag(flag)
		}
	}
	return l.found
}

func (l *linter) declare(kind string, declared map[id]*doc.Node, n *doc.Node) {
	name := id{Namespace: l.namespace, Key: text(n.Get("key"))}
	if first := declared[name]; first != nil {
		l.add(flagfile.CodeRepeated, n, "%s %q is also on line %d; the last one wins", kind, name.Key, first.Line)
	}
	declared[name] = n
}

// table checks one table against the schema.
func (l *linter) table(kind string, table *doc.Node) {
	fields := fieldsOf(kind)
	for key, value := range table.Fields {
		if slices.ContainsFunc(fields, func(f field) bool { return f.key == key }) {
			continue
		}
		var known []string
		for _, f := range fields {
			known = append(known, f.key)
		}
		l.add(flagfile.CodeInvalid, value, "unknown key %q in a %s%s", key, kind, doc.Suggest(key, known...))
	}
	for _, f := range fields {
		if n := table.Get(f.key); n != nil {
			l.field(kind, f, n)
		} else if f.required {
			l.add(flagfile.CodeInvalid, table, "a %s needs %s", kind, f.key)
		}
	}
}

func (l *linter) field(kind string, f field, n *doc.Node) {
	odd := func(r rune) bool {
		return !strings.ContainsRune("-_,", r) && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	}
	if predates(l.version, f.since) {
		l.add(flagfile.CodeTolerated, n, "%s in a %s came with version %q, but the document's is %s", f.key, kind, f.since, l.version)
	}
	got := n.Kind
	if got == doc.Time { // the validator has no dates
		got = doc.String
	}
	switch {
	case !slices.Contains(f.kinds, got):
		hint := ""
		if f.kinds[0] == doc.String && n.Text != "" {
			hint = "; put it in quotes"
		}
		l.add(flagfile.CodeInvalid, n, "%s in a %s must be %s, not %s (%s)%s", f.key, kind, f.kinds[0], n.Kind, n, hint)
	case n.Is(doc.List) && f.holds != "":
		for _, item := range n.Items {
			if !item.Is(doc.Map) {
				l.add(flagfile.CodeInvalid, item, "each item of %s must be a table, not %s (%s)", f.key, item.Kind, item)
			}
		}
	case !n.Is(doc.String):
	case n.Text == "" && (f.required || f.plain):
		l.add(flagfile.CodeInvalid, n, "%s in a %s must not be empty", f.key, kind)
	case f.plain && strings.ContainsFunc(n.Text, odd):
		l.add(flagfile.CodeInvalid, n, "%s %s may have only letters, digits, hyphens, underscores and commas", f.key, n)
	case f.oneOf != nil && !slices.Contains(f.oneOf, n.Text):
		l.add(flagfile.CodeInvalid, n, "%s is %s, but must be one of: %s", f.key, n, strings.Join(f.oneOf, ", "))
	}
}

// flag checks what the schema cannot: references, sums, and fields that do nothing.
func (l *linter) flag(n *doc.Node) {
	key, variants, defaults := text(n.Get("key")), map[string]bool{}, 0
	for _, variant := range n.Get("variants").List() {
		name := text(variant.Get("key"))
		if variants[name] {
			l.add(flagfile.CodeRepeated, variant, "flag %q declares variant %q twice", key, name)
		}
		variants[name] = true
		if variant.Get("default").IsTrue() {
			if defaults++; defaults == 2 {
				l.add(flagfile.CodeTolerated, variant, "flag %q has several default variants; the last one wins", key)
			}
		}
	}
	if rules := n.Get("rules"); isBoolean(n) && len(rules.List()) > 0 {
		l.add(flagfile.CodeTolerated, rules, "flag %q is a boolean flag, so its rules are ignored", key)
	}
	if rollouts := n.Get("rollouts"); !isBoolean(n) && len(rollouts.List()) > 0 {
		l.add(flagfile.CodeTolerated, rollouts, "flag %q is not of type BOOLEAN_FLAG_TYPE, so Flipt ignores or refuses its rollouts", key)
	}
	for _, rule := range n.Get("rules").List() {
		l.distributions(key, rule, variants)
	}
	for _, rollout := range n.Get("rollouts").List() {
		if rollout.Get("segment") != nil && rollout.Get("threshold") != nil {
			l.add(flagfile.CodeInvalid, rollout, "flag %q has a rollout with both a segment and a threshold", key)
		}
		percentage := rollout.Get("threshold", "percentage")
		if p, ok := percentage.Rat(); ok && !isPercentage(p) {
			l.add(flagfile.CodeTolerated, percentage, "flag %q has a percentage of %s, which is not from 0 to 100", key, percentage)
		}
	}
}

func (l *linter) distributions(flag string, rule *doc.Node, variants map[string]bool) {
	total := new(big.Rat)
	for _, share := range rule.Get("distributions").List() {
		if name := text(share.Get("variant")); name != "" && !variants[name] {
			l.add(flagfile.CodeUndeclared, share, "flag %q serves variant %q, which it does not declare", flag, name)
		}
		rollout := share.Get("rollout")
		if weight, ok := rollout.Rat(); ok && isPercentage(weight) {
			total.Add(total, weight)
		} else if ok || rollout.Is(doc.Float) {
			l.add(flagfile.CodeInvalid, rollout, "flag %q has a rollout of %s, but it must be from 0 to 100", flag, rollout)
		}
	}
	if total.Sign() > 0 && total.Cmp(hundred()) != 0 {
		l.add(flagfile.CodeTolerated, rule, "flag %q has a rule whose shares add up to %s; Flipt rescales them to 100 only from 2.9", flag, flagfile.Number(total))
	}
}
