package flagd

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

var operators = []string{
	"if", "?:", "and", "or", "!", "!!", "==", "===", "!=", "!==", "<", "<=", ">", ">=",
	"var", "missing", "missing_some", "set", "in", "cat", "substr", "merge", "map", "filter", "reduce", "all", "none", "some",
	"+", "-", "*", "/", "%", "abs", "min", "max", "contains_all", "contains_any", "contains_none",
	"fractional", "starts_with", "ends_with", "sem_ver",
}

type linter struct {
	flagfile.Linter
	// checked keeps a shared evaluator's faults to one report.
	checked map[*doc.Node]bool
}

// Lint implements flagfile.System.
func (System) Lint(file flagfile.File) []manifest.Diagnostic {
	l := linter{checked: map[*doc.Node]bool{}}
	top := file.Root.Items[0]
	if len(file.Root.Items) > 1 {
		l.Addf(flagfile.CodeTolerated, file.Root.Items[1], "flagd reads only the first YAML document")
	}
	l.unknownKeys(top, fileShape, "$schema")
	l.nesting(top)
	for _, f := range file.Flags {
		l.Flag, l.Prefix = f.Key, fmt.Sprintf("flag %.80q: ", f.Key)
		l.flag(open(f, nil))
	}
	return l.Found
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

func (l *linter) nesting(top *doc.Node) {
	evaluators, used := field(top, evaluatorsField), map[string]bool{}
	if evaluators == nil {
		return
	}
	for _, ref := range references(field(top, "flags")) {
		name, _ := reference(ref)
		used[name] = true
	}
	for name, n := range evaluators.Fields {
		if inner := references(n); inner != nil {
			code := flagfile.CodeTolerated
			if used[name] {
				code = flagfile.CodeInvalid
			}
			l.Addf(code, inner[0], "the evaluator %.80q refers to another, which flagd does not reliably resolve", name)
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
		l.Addf(flagfile.CodeUndeclared, field(f.Node, defaultField), "defaultVariant %.80q is not declared, so flagd loads none of the file", f.Default)
	}
	l.variants(f)
	l.rule(f, f.targeting())
	for _, o := range f.survey().outcomes {
		// A comparison's two outcomes are not both sure to occur.
		if n := f.Node.At(o.at); o.kind == named && !f.declares(o.variant) && !n.Is(doc.Map) {
			l.Addf(whenEvaluated(f, flagfile.CodeUndeclared), n, "targeting serves %.80q, which is not declared", o.variant)
		}
	}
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
	l.checked[n] = !f.isDisabled()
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
