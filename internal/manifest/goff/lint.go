package goff

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

type linter struct {
	flagfile.Linter
	declared map[string]bool // the variations of the flag at hand
	// whileEnabled is the code for a fault that leaves callers to their own default, as a disabled flag does anyway.
	whileEnabled string
}

// LoadsAsOne implements flagfile.System. The loader drops an invalid flag and keeps the others.
func (System) LoadsAsOne() bool { return false }

// Lint implements flagfile.System.
func (System) Lint(file flagfile.File) []manifest.Diagnostic {
	var l linter
	flags := map[string]bool{}
	for _, f := range file.Flags {
		flags[f.Key], l.Flag, l.Prefix = true, f.Key, fmt.Sprintf("flag %q: ", f.Key)
		if l.loadable(f.Node); isOldFormat(f.Node) {
			continue
		}
		l.whileEnabled = flagfile.CodeInvalid
		if (flag{Flag: f}).enabling() == nil {
			l.whileEnabled = flagfile.CodeTolerated
		}
		l.queries(f.Node)
		l.oddities(f.Node)
	}
	l.Flag, l.Prefix = "", ""
	for key, n := range file.Root.At(doc.Path{doc.Index(0)}).Fields {
		if !flags[key] {
			l.Addf(flagfile.CodeTolerated, n, "%q lacks variations or defaultRule, so it is no flag and is dropped; its anchors still work", key)
		}
	}
	for i, n := range file.Root.Items {
		if i > 0 && !n.Is(doc.Null) {
			l.Addf(flagfile.CodeTolerated, n, "this document is ignored; only the first is loaded")
		}
	}
	return l.Found
}

// invalid lists the faults for which the loader drops a flag.
func invalid(flag *doc.Node) []manifest.Diagnostic {
	var l linter
	l.loadable(flag)
	return l.Found
}

func (l *linter) loadable(flag *doc.Node) {
	if isOldFormat(flag) {
		l.Addf(flagfile.CodeInvalid, flag, "it is in the format from before version 1.0, which no longer loads; give it variations and a defaultRule")
		return
	}
	l.declared = map[string]bool{}
	var first *doc.Node
	for name, value := range flag.Get("variations").Fields {
		l.declared[name] = true
		switch {
		case value.Is(doc.Null):
			l.Addf(flagfile.CodeInvalid, value, "variation %q has no value", name)
		case first == nil:
			first = value
		case jsonKind(value) != jsonKind(first):
			l.Addf(flagfile.CodeInvalid, value, "variation %q is %s, but the first is %s; all must have one type", name, value.Kind, first.Kind)
		}
	}
	if len(l.declared) == 0 {
		l.Addf(flagfile.CodeInvalid, flag, "it has no variations")
	}
	if r := flag.Get("defaultRule"); r == nil {
		l.Addf(flagfile.CodeInvalid, flag, "it has no defaultRule")
	} else {
		l.outcome(r)
	}
	names := map[string]bool{}
	for _, r := range flag.Get("targeting").List() {
		name := r.Get("name").Str()
		if name != "" && names[name] {
			l.Addf(flagfile.CodeInvalid, r, "two rules are named %q", name)
		}
		names[name] = true
		if r.Get("disable").IsTrue() || r.Is(doc.Null) {
			continue
		}
		if r.Get("query") == nil {
			l.Addf(flagfile.CodeInvalid, r, "a targeting rule has no query")
		}
		l.outcome(r)
	}
}

func jsonKind(n *doc.Node) doc.Kind {
	if n.Is(doc.Int) {
		return doc.Float
	}
	if n.Is(doc.Time) {
		return doc.String
	}
	return n.Kind
}

func (l *linter) outcome(r *doc.Node) {
	shares, ramp := r.Get("percentage"), r.Get("progressiveRollout")
	if shares == nil && ramp == nil && r.Get("variation") == nil {
		l.Addf(flagfile.CodeInvalid, r, "a rule has no variation, percentage or progressiveRollout")
	}
	var weights []float64
	for _, weight := range shares.Fields {
		w, _ := weight.Number()
		weights = append(weights, w)
	}
	slices.Sort(weights) // or rounding would make the sum depend on key order
	sum := 0.0
	for _, w := range weights {
		sum += w
	}
	if shares != nil && sum == 0 {
		l.Addf(flagfile.CodeInvalid, shares, "the shares in percentage sum to 0")
	}
	if ramp != nil {
		if ramp.Get("initial", "variation") == nil || ramp.Get("end", "variation") == nil {
			l.Addf(flagfile.CodeInvalid, ramp, "progressiveRollout needs initial.variation and end.variation")
		}
		from, _ := ramp.Get("initial", "percentage").Number()
		if to, _ := ramp.Get("end", "percentage").Number(); to < from {
			l.Addf(flagfile.CodeInvalid, ramp, "progressiveRollout ends at %v, below its initial %v", to, from)
		}
	}
	l.names(r, false)
}

// names checks the variations that a rule, or a step's update to one, would serve.
func (l *linter) names(r *doc.Node, step bool) {
	code := flagfile.CodeUndeclared
	if step && l.whileEnabled == flagfile.CodeTolerated {
		code = l.whileEnabled
	}
	check := func(name string, at *doc.Node) {
		if at != nil && !l.declared[name] {
			l.Addf(code, at, "variation %q is not declared%s", name, doc.SuggestKey(name, l.declared))
		}
	}
	shares, ramp := r.Get("percentage"), r.Get("progressiveRollout")
	for name, weight := range shares.Fields {
		if w, _ := weight.Number(); !step || w > 0 {
			check(name, weight)
		}
	}
	for _, n := range []*doc.Node{ramp.Get("initial", "variation"), ramp.Get("end", "variation")} {
		check(n.Str(), n)
	}
	if n := r.Get("variation"); shares == nil && ramp == nil {
		check(n.Str(), n)
	}
}

// queries is no part of loadable: older releases load such a flag, so a disable that removes the rule must be judged.
func (l *linter) queries(flag *doc.Node) {
	for _, part := range append([]*doc.Node{flag}, flag.Get("scheduledRollout").List()...) {
		for _, r := range part.Get("targeting").List() {
			query := r.Get("query")
			if query == nil || r.Get("disable").IsTrue() {
				continue
			}
			switch fault, sure := queryFault(query.Text); {
			case fault == "":
			case part != flag && strings.TrimSpace(query.Text) == "": // the loader does not check a step's rules
				l.Addf(flagfile.CodeTolerated, query, "an empty query matches every caller")
			case part == flag && sure:
				l.Addf(l.whileEnabled, query, "it is dropped, as a query does not parse: %s", fault)
			default:
				l.Addf(flagfile.CodeTolerated, query, "a query may not work: %s", fault)
			}
		}
	}
}

// oddities follows loadable with what the loader lets through, some of which fails when evaluated.
func (l *linter) oddities(flag *doc.Node) {
	c := doc.Checker{Visit: l.unknown}
	c.Check(flag, fileShape().Each)
	steps := flag.Get("scheduledRollout").List()
	for _, step := range steps {
		for name := range step.Get("variations").Fields {
			l.declared[name] = true
		}
	}
	for _, r := range l.rulesOf(flag) {
		if ramp := r.Get("progressiveRollout"); ramp != nil {
			from, starts := dateOf(ramp.Get("initial", "date"))
			if to, ends := dateOf(ramp.Get("end", "date")); !starts || !ends || !to.After(from) {
				l.Addf(l.whileEnabled, ramp, "progressiveRollout needs an initial.date, and an end.date after it")
			}
		}
		for name, weight := range r.Get("percentage").Fields {
			if w, _ := weight.Number(); w < 0 || math.IsNaN(w) || math.IsInf(w, 0) {
				l.Addf(flagfile.CodeTolerated, weight, "the share of %q is %s, so the split cannot be judged", name, weight)
			}
		}
	}
	for _, step := range steps {
		if step.Get("date") == nil {
			l.Addf(flagfile.CodeTolerated, step, "a scheduled step has no date, so it never applies")
			continue
		}
		for _, r := range l.rulesOf(step) {
			l.names(r, true)
		}
	}
}

// rulesOf returns the enabled rules of a flag or a step, and warns of fields that mislead.
func (l *linter) rulesOf(part *doc.Node) []*doc.Node {
	if n := part.Get("defaultRule", "disable"); n.IsTrue() {
		l.Addf(flagfile.CodeTolerated, n, "disable is ignored on defaultRule")
	}
	rules := slices.DeleteFunc(slices.Clone(part.Get("targeting").List()), func(r *doc.Node) bool { return r.Get("disable").IsTrue() })
	rules = append(rules, part.Get("defaultRule"))
	for _, r := range rules {
		end := r.Get("progressiveRollout", "end", "percentage")
		if w, ok := end.Number(); ok && w == 0 {
			l.Addf(flagfile.CodeTolerated, end, "a progressiveRollout that ends at 0 is read as ending at 100")
		}
		if n := r.Get("variation"); n != nil && (r.Get("percentage") != nil || r.Get("progressiveRollout") != nil) {
			l.Addf(flagfile.CodeTolerated, n, "variation has no effect beside percentage or progressiveRollout")
		}
	}
	return rules
}

// unknown leaves the other flaws to Read, as they stop the file from loading.
func (l *linter) unknown(e doc.Entry) {
	if e.Flaw == doc.UnknownKey {
		l.Addf(flagfile.CodeTolerated, e.Value, "unknown key %q is ignored%s", e.Key, doc.Suggest(e.Key, e.Known()...))
	}
}
