package flagd

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

var operators = append(flagfile.JSONLogicOperators(), "fractional", "starts_with", "ends_with", "sem_ver")

type linter struct {
	flagfile.Linter
	// checked keeps a shared evaluator's faults to one report for each flag that they break.
	checked map[*doc.Node]bool
}

// LoadsAsOne implements flagfile.System. flagd loads each source on its own.
func (System) LoadsAsOne() bool { return false }

// Lint implements flagfile.System.
func (System) Lint(file flagfile.File) []manifest.Diagnostic {
	var l linter
	top := file.Root.Items[0]
	if len(file.Root.Items) > 1 {
		l.Addf(flagfile.CodeTolerated, file.Root.Items[1], "flagd reads only the first YAML document")
	}
	l.unknownKeys(top, fileShape, "$schema")
	l.nesting(top)
	for _, f := range file.Flags {
		l.about(f.Set, f.Key)
		l.flag(open(f, nil))
	}
	return l.Found
}

func (l *linter) about(set, key string) {
	l.Flag, l.Set, l.Prefix, l.checked = key, set, fmt.Sprintf("flag %.80q: ", key), map[*doc.Node]bool{}
}

// unknownKeys leaves the other flaws to Read, as they stop the file from loading.
func (l *linter) unknownKeys(n *doc.Node, shape *doc.Shape, ignored string) {
	c := doc.Checker{Visit: func(e doc.Entry) {
		if e.Flaw == doc.UnknownKey && e.Key != ignored {
			l.Addf(flagfile.CodeTolerated, e.Value, "unknown key %.80q%s", e.Key, doc.Suggest(e.Key, e.Known()...))
		}
	}}
	c.Check(n, shape)
}

// nesting looks at the flags as they are written, since their Nodes hide references.
func (l *linter) nesting(top *doc.Node) {
	const fault = "the evaluator %.80q refers to another, which flagd does not reliably resolve"
	evaluators, flags, nested, used := field(top, evaluatorsField), field(top, "flags"), map[string]*doc.Node{}, map[string]bool{}
	for name, n := range evaluators.Fields {
		if inner := references(n); inner != nil {
			nested[name] = inner[0]
		}
	}
	if len(nested) == 0 {
		return
	}
	common := field(top, metadataField)
	for i, n := range flags.Items {
		key := field(n, "key").Str()
		if flags.Is(doc.Map) {
			key = flags.Keys[i]
		}
		l.about(setOf(n, common), key)
		for _, ref := range references(n) {
			if name, _ := reference(ref); nested[name] != nil && !l.checked[nested[name]] {
				used[name], l.checked[nested[name]] = true, true
				l.Addf(whenEvaluated(flag{Flag: flagfile.Flag{Node: n}}, flagfile.CodeInvalid), nested[name], fault, name)
			}
		}
	}
	l.Flag, l.Set, l.Prefix = "", "", ""
	for name := range evaluators.Fields {
		if nested[name] != nil && !used[name] {
			l.Addf(flagfile.CodeTolerated, nested[name], fault, name)
		}
	}
}

func (l *linter) flag(f flag) {
	if f.Key == "" {
		l.Addf(flagfile.CodeInvalid, f.Node, "it has no key")
	}
	l.unknownKeys(f.Node, flagShape, "description")
	if state := field(f.Node, stateField); state.Str() != "ENABLED" && !f.isDisabled() {
		l.Addf(flagfile.CodeTolerated, cmp.Or(state, f.Node), `state is %s, which flagd takes as "ENABLED"; only %q switches a flag off`, state, disabled)
	}
	if f.Default != "" && !f.declares(f.Default) {
		l.Rejectf(flagfile.CodeUndeclared, field(f.Node, defaultField), "defaultVariant %.80q is not declared, so flagd loads none of the file", f.Default)
	}
	l.variants(f)
	for _, o := range f.survey().outcomes {
		switch n := f.Node.At(o.at); {
		// A comparison's two outcomes are not both sure to occur.
		case o.kind == named && !f.declares(o.variant) && !n.Is(doc.Map):
			l.Addf(whenEvaluated(f, flagfile.CodeUndeclared), n, "targeting serves %.80q, which is not declared", o.variant)
		case n.Is(doc.Map) && len(n.Keys) > 1 && !l.checked[n]:
			l.checked[n] = true
			l.Addf(whenEvaluated(f, flagfile.CodeInvalid), n,
				"targeting serves a table with %d keys, which is no variant; a rule has one key, its operator", len(n.Keys))
		}
	}
	l.rule(f, f.targeting())
}

// mayFail reports whether targeting has a fault on which flagd gives callers an error, and so no variant.
func (f flag) mayFail() bool {
	l := linter{checked: map[*doc.Node]bool{}}
	l.rule(f, f.targeting())
	return slices.ContainsFunc(l.Found, manifest.Diagnostic.IsError)
}

// whenEvaluated makes a warning of a fault in targeting that flagd does not run.
func whenEvaluated(f flag, code string) string {
	if f.isDisabled() {
		return flagfile.CodeTolerated
	}
	return code
}

func (l *linter) variants(f flag) {
	if f.variants == nil || len(f.variants.Items) == 0 {
		l.Addf(flagfile.CodeTolerated, f.Node, "it has no variants")
		return
	}
	first := f.variants.Items[0]
	_, numeric := first.Number()
	for name, value := range f.variants.Fields {
		if _, number := value.Number(); value.Kind != first.Kind && (!numeric || !number) {
			l.Addf(flagfile.CodeTolerated, value, "variant %.80q is %s, but the first is %s", name, value.Kind, first.Kind)
			return
		}
	}
}

func (l *linter) rule(f flag, n *doc.Node) {
	if n == nil || len(n.Items) == 0 || l.checked[n] {
		return
	}
	l.checked[n] = true
	op, arguments := operation(n)
	switch name, isReference := reference(n); {
	case isReference && !isPlain(name):
		l.Addf(whenEvaluated(f, flagfile.CodeUndeclared), n, "flagd cannot find the evaluator %.80q, as JSON escapes part of its name", name)
	case isReference:
		l.Addf(whenEvaluated(f, flagfile.CodeUndeclared), n, "the evaluator %.80q is not declared", name)
	case n.Is(doc.Map) && arguments == nil:
		l.Addf(flagfile.CodeTolerated, n, "a table with several keys is data to flagd, not a rule: %s", n)
		return
	case n.Is(doc.Map) && !slices.Contains(operators, op):
		l.Addf(whenEvaluated(f, flagfile.CodeInvalid), n, "unknown operator %.80q%s", op, doc.Suggest(op, operators...))
	case op == "fractional":
		if fault := readSplit(nil, arguments.List()).fault; fault != "" {
			l.Addf(flagfile.CodeTolerated, n, "the fractional may yield null for every caller: %s", fault)
		}
	}
	for _, item := range n.Items {
		l.rule(f, item)
	}
}
