package goff

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// A linter collects the findings in one flag.
type linter struct {
	declared map[string]bool
	found    []manifest.Diagnostic
}

func (l *linter) add(code string, at *doc.Node, format string, args ...any) {
	l.found = append(l.found, flagfile.Problem(code, at, format, args...))
}

// Lint implements flagfile.System. It does not parse queries.
func (System) Lint(file flagfile.File) (found []manifest.Diagnostic) {
	flags := map[string]bool{}
	for _, f := range file.Flags {
		flags[f.Key] = true
		for _, d := range slices.Concat(invalid(f.Node), oddities(f.Node)) {
			d.Message = fmt.Sprintf("flag %q: %s", f.Key, d.Message)
			found = append(found, d)
		}
	}
	for key, n := range file.Root.At(doc.Path{doc.Index(0)}).Fields {
		if !flags[key] {
			found = append(found, flagfile.Problem(flagfile.CodeTolerated, n, "%q lacks variations or defaultRule, so it is no flag and is dropped; its anchors still work", key))
		}
	}
	for i, n := range file.Root.Items {
		if i > 0 && !n.Is(doc.Null) {
			found = append(found, flagfile.Problem(flagfile.CodeTolerated, n, "this document is ignored; only the first is loaded"))
		}
	}
	return found
}

// invalid lists the faults for which the loader drops a flag.
func invalid(flag *doc.Node) []manifest.Diagnostic {
	l := linter{declared: map[string]bool{}}
	var first *doc.Node
	for name, value := range flag.Get("variations").Fields {
		l.declared[name] = true
		switch {
		case value.Is(doc.Null):
			l.add(flagfile.CodeInvalid, value, "variation %q has no value", name)
		case first == nil:
			first = value
		case jsonKind(value) != jsonKind(first):
			l.add(flagfile.CodeInvalid, value, "variation %q is %s, but the first is %s; all must have one type", name, value.Kind, first.Kind)
		}
	}
	if len(l.declared) == 0 {
		l.add(flagfile.CodeInvalid, flag, "it has no variations")
	}
	if r := flag.Get("defaultRule"); r == nil {
		l.add(flagfile.CodeInvalid, flag, "it has no defaultRule")
	} else {
		l.outcome(r)
	}
	names := map[string]bool{}
	for _, r := range flag.Get("targeting").List() {
		name := r.Get("name").Str()
		if name != "" && names[name] {
			l.add(flagfile.CodeInvalid, r, "two rules are named %q", name)
		}
		names[name] = true
		if r.Get("disable").IsTrue() || r.Is(doc.Null) {
			continue
		}
		if r.Get("query") == nil {
			l.add(flagfile.CodeInvalid, r, "a targeting rule has no query")
		}
		l.outcome(r)
	}
	return l.found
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
		l.add(flagfile.CodeInvalid, r, "a rule has no variation, percentage or progressiveRollout")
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
		l.add(flagfile.CodeInvalid, shares, "the shares in percentage sum to 0")
	}
	if ramp != nil {
		if ramp.Get("initial", "variation") == nil || ramp.Get("end", "variation") == nil {
			l.add(flagfile.CodeInvalid, ramp, "progressiveRollout needs initial.variation and end.variation")
		}
		from, _ := ramp.Get("initial", "percentage").Number()
		if to, _ := ramp.Get("end", "percentage").Number(); to < from {
			l.add(flagfile.CodeInvalid, ramp, "progressiveRollout ends at %v, below its initial %v", to, from)
		}
	}
	l.names(r, false)
}

// names checks the variations that a rule, or a step's update to one, would serve.
func (l *linter) names(r *doc.Node, step bool) {
	check := func(name string, at *doc.Node) {
		if at != nil && !l.declared[name] {
			l.add(flagfile.CodeUndeclared, at, "variation %q is not declared%s", name, doc.Suggest(name, slices.Sorted(maps.Keys(l.declared))...))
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

// oddities lists what the loader lets through, some of which fails when evaluated.
func oddities(flag *doc.Node) []manifest.Diagnostic {
	l := linter{declared: map[string]bool{}}
	l.unknown(flag, fileShape().each)
	steps := flag.Get("scheduledRollout").List()
	for _, part := range append([]*doc.Node{flag}, steps...) {
		for name := range part.Get("variations").Fields {
			l.declared[name] = true
		}
	}
	for _, r := range l.rulesOf(flag) {
		if ramp := r.Get("progressiveRollout"); ramp != nil {
			from, starts := dateOf(ramp.Get("initial", "date"))
			if to, ends := dateOf(ramp.Get("end", "date")); !starts || !ends || !to.After(from) {
				l.add(flagfile.CodeInvalid, ramp, "progressiveRollout needs an initial.date, and an end.date after it")
			}
		}
		for name, weight := range r.Get("percentage").Fields {
			if w, _ := weight.Number(); w < 0 || math.IsNaN(w) || math.IsInf(w, 0) {
				l.add(flagfile.CodeTolerated, weight, "the share of %q is %s, so the split cannot be judged", name, weight)
			}
		}
	}
	for _, step := range steps {
		if step.Get("date") == nil {
			l.add(flagfile.CodeTolerated, step, "a scheduled step has no date, so it never applies")
			continue
		}
		for _, r := range l.rulesOf(step) {
			l.names(r, true)
		}
	}
	return l.found
}

// rulesOf returns the enabled rules of a flag or a step, and warns of fields that mislead.
func (l *linter) rulesOf(part *doc.Node) []*doc.Node {
	if n := part.Get("defaultRule", "disable"); n.IsTrue() {
		l.add(flagfile.CodeTolerated, n, "disable is ignored on defaultRule")
	}
	rules := slices.DeleteFunc(slices.Clone(part.Get("targeting").List()), func(r *doc.Node) bool { return r.Get("disable").IsTrue() })
	for _, r := range rules {
		if query := r.Get("query"); query != nil && strings.TrimSpace(query.Text) == "" {
			l.add(flagfile.CodeTolerated, query, "an empty query matches every caller")
		}
	}
	rules = append(rules, part.Get("defaultRule"))
	for _, r := range rules {
		end := r.Get("progressiveRollout", "end", "percentage")
		if w, ok := end.Number(); ok && w == 0 {
			l.add(flagfile.CodeTolerated, end, "a progressiveRollout that ends at 0 is read as ending at 100")
		}
		if n := r.Get("variation"); n != nil && (r.Get("percentage") != nil || r.Get("progressiveRollout") != nil) {
			l.add(flagfile.CodeTolerated, n, "variation has no effect beside percentage or progressiveRollout")
		}
	}
	return rules
}

func (l *linter) unknown(n *doc.Node, s *shape) {
	if s.kind == doc.List {
		for _, item := range n.List() {
			l.unknown(item, s.each)
		}
	}
	if s.fields == nil {
		return
	}
	for key, value := range n.Fields {
		if field := s.fields[key]; field != nil {
			l.unknown(value, field)
		} else {
			l.add(flagfile.CodeTolerated, value, "unknown key %q is ignored%s", key, doc.Suggest(key, slices.Sorted(maps.Keys(s.fields))...))
		}
	}
}
