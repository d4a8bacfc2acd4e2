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
	flagfile.Linter
	// These are of the document at hand.
	version   *doc.Node
	namespace string
	// These are of the documents so far.
	flags, segments map[id]*doc.Node
}

// LoadsAsOne implements flagfile.System. Flipt builds one snapshot of all files, or none.
func (System) LoadsAsOne() bool { return true }

// Lint implements flagfile.System. Flipt validates a file before it loads any
// of it, so it tolerates little that its schema does not describe.
func (System) Lint(f flagfile.File) []manifest.Diagnostic {
	l := linter{flags: map[id]*doc.Node{}, segments: map[id]*doc.Node{}}
	schema := doc.Checker{Visit: l.entry}
	for _, document := range f.Root.Items {
		l.version, l.namespace = document.Get("version"), namespaceOf(document)
		if document.IsUnset() {
			l.Addf(flagfile.CodeTolerated, document, "this document is empty, which Flipt's validator may refuse")
		}
		if l.version.Is(doc.String) && !slices.Contains(versions(), l.version.Text) {
			l.Addf(flagfile.CodeInvalid, l.version, `version %s is not one of "1.0" to "1.6"; Flipt refuses a version that it does not know`, l.version)
		}
		schema.Check(document, documentShape())
		l.Flag = ""
		for _, segment := range document.Get("segments").List() {
			l.declare("segment", l.segments, segment)
			for _, constraint := range segment.Get("constraints").List() {
				l.constraint(text(segment.Get("key")), constraint)
			}
		}
		for _, flag := range document.Get("flags").List() {
			l.Flag = text(flag.Get("key"))
			l.declare("flag", l.flags, flag)
			l.flag(flag)
		}
		l.Flag = ""
	}
	return l.Found
}

func (l *linter) declare(kind string, declared map[id]*doc.Node, n *doc.Node) {
	name := id{Namespace: l.namespace, Key: text(n.Get("key"))}
	if first := declared[name]; first != nil {
		l.Addf(flagfile.CodeRepeated, n, "%s %q is also on line %d; the last one wins", kind, name.Key, first.Line)
	}
	declared[name] = n
}

// entry checks one key of a table in the schema.
func (l *linter) entry(e doc.Entry) {
	n, kind := e.Value, e.In.Name
	switch kind { // what is below a flag comes right after that key of the flag
	case "document":
		l.Flag = ""
	case "flag":
		l.Flag = text(e.Table.Get("key"))
	}
	if e.Shape != nil && n != nil && predates(l.version, e.Shape.Since) {
		l.Addf(flagfile.CodeInvalid, n, "%s in a %s came with version %q, and the document's is older; raise it", e.Key, kind, e.Shape.Since)
	}
	switch {
	case e.Flaw == doc.UnknownKey:
		l.Addf(flagfile.CodeInvalid, n, "unknown key %q in a %s%s", e.Key, kind, doc.Suggest(e.Key, e.Known()...))
	case e.Flaw == doc.MissingKey:
		l.Addf(flagfile.CodeInvalid, e.Table, "a %s needs %s", kind, e.Key)
	case e.Flaw == doc.WrongKind:
		hint := ""
		if e.Shape.Kinds[0] == doc.String && n.Text != "" {
			hint = "; put it in quotes"
		}
		l.Addf(flagfile.CodeInvalid, n, "%s in a %s must be %s, not %s (%s)%s", e.Key, kind, e.Shape.Kinds[0], n.Kind, n, hint)
	case e.Flaw == doc.WrongItem:
		l.Addf(flagfile.CodeInvalid, n, "each item of %s must be a table, not %s (%s)", e.Key, n.Kind, n)
	case !n.Is(doc.String):
	case n.Text == "" && isName(e):
		l.Addf(flagfile.CodeInvalid, n, "%s in a %s must not be empty", e.Key, kind)
	case strings.Contains(n.Text, "\n") && isName(e):
		l.Addf(flagfile.CodeInvalid, n, "%s in a %s must be one line, with no line break at its end", e.Key, kind)
	case e.Shape.Identifier && strings.ContainsFunc(n.Text, isOdd):
		l.Addf(flagfile.CodeInvalid, n, "%s %s may have only letters, digits, hyphens, underscores and commas", e.Key, n)
	case e.Flaw == doc.WrongChoice:
		l.Addf(flagfile.CodeInvalid, n, "%s is %s, but must be one of: %s", e.Key, n, strings.Join(e.Shape.OneOf, ", "))
	}
}

// isName reports whether the validator wants one line of text.
func isName(e doc.Entry) bool { return e.Shape.Required || e.Shape.Identifier || e.Key == "name" }

func isOdd(r rune) bool {
	return !strings.ContainsRune("-_,", r) && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
}

// flag checks what the schema cannot: references, sums, and fields that do nothing.
func (l *linter) flag(n *doc.Node) {
	key, variants, defaults := l.Flag, map[string]bool{}, 0
	for _, variant := range n.Get("variants").List() {
		name := text(variant.Get("key"))
		if variants[name] {
			l.Addf(flagfile.CodeRepeated, variant, "flag %q declares variant %q twice", key, name)
		}
		variants[name] = true
		if variant.Get("default").IsTrue() {
			if defaults++; defaults == 2 {
				l.Addf(flagfile.CodeTolerated, variant, "flag %q has several default variants; the last one wins", key)
			}
		}
	}
	for name, value := range n.Get("metadata").Fields {
		if value.Is(doc.Null) {
			l.Addf(flagfile.CodeInvalid, value, "flag %q has no value for %.80q in its metadata", key, name)
		}
	}
	if rules := n.Get("rules"); isBoolean(n) && len(rules.List()) > 0 {
		l.Addf(flagfile.CodeTolerated, rules, "flag %q is a boolean flag, so its rules are ignored", key)
	}
	if rollouts := n.Get("rollouts"); !isBoolean(n) && len(rollouts.List()) > 0 {
		l.Addf(flagfile.CodeTolerated, rollouts, "flag %q is not of type BOOLEAN_FLAG_TYPE, so Flipt ignores or refuses its rollouts", key)
	}
	for _, rule := range n.Get("rules").List() {
		l.distributions(key, rule, variants)
	}
	for _, rollout := range n.Get("rollouts").List() {
		if rollout.Get("segment") != nil && rollout.Get("threshold") != nil {
			l.Addf(flagfile.CodeInvalid, rollout, "flag %q has a rollout with both a segment and a threshold", key)
		}
		if segment := rollout.Get("segment"); segment.Is(doc.Map) && segment.Get("key") == nil && segment.Get("keys") == nil {
			l.Addf(flagfile.CodeInvalid, segment, "flag %q has a rollout whose segment has no key or keys", key)
		}
		percentage := rollout.Get("threshold", "percentage")
		if p, ok := percentage.Rat(); ok && !isPercentage(p) {
			l.Addf(flagfile.CodeTolerated, percentage, "flag %q has a percentage of %s, which is not from 0 to 100", key, percentage)
		}
	}
}

func (l *linter) distributions(flag string, rule *doc.Node, variants map[string]bool) {
	total := new(big.Rat)
	for _, share := range rule.Get("distributions").List() {
		if name := text(share.Get("variant")); name != "" && !variants[name] {
			l.Addf(flagfile.CodeUndeclared, share, "flag %q serves variant %q, which it does not declare", flag, name)
		}
		rollout := share.Get("rollout")
		if weight, ok := rollout.Rat(); ok && isPercentage(weight) {
			total.Add(total, weight)
		} else if ok || rollout.Is(doc.Float) {
			l.Addf(flagfile.CodeInvalid, rollout, "flag %q has a rollout of %s, but it must be from 0 to 100", flag, rollout)
		}
	}
	if total.Sign() > 0 && total.Cmp(hundred()) != 0 {
		l.Addf(flagfile.CodeTolerated, rule,
			"flag %q has a rule whose shares add up to %s; Flipt rescales them to 100 only from 2.9", flag, flagfile.Number(total))
	}
}
