package gate

import (
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

const mostOldErrors = 5

// needsLint is false for a namespace that was clean, and that a small change
// cannot have spoilt. For a large one the proof would cost more than the lint.
func (j *judge) needsLint(ns layout.Namespace) (bool, error) {
	before, after, paths, err := j.within(ns)
	if err != nil || len(paths) > 100 || j.KnownClean == nil || !j.KnownClean(ns) {
		return true, err
	}
	clean, err := j.Rules.Layout.Format.StaysClean(before, after, paths)
	return !clean, err
}

// lintChange lints one namespace. One that keeps an old error is not clean, even if the push lands.
func (j *judge) lintChange(ns layout.Namespace, after fs.FS) (manifest.Report, error) {
	before, _, paths, err := j.within(ns)
	if err != nil {
		return manifest.Report{}, err
	}
	report, err := j.Rules.Layout.Format.LintChange(before, after, paths)
	if !report.Passed() {
		j.d.Linted = slices.DeleteFunc(j.d.Linted, func(clean layout.Namespace) bool { return clean == ns })
	}
	return report, err
}

// lintErrors gives the errors that refuse the push, and makes warnings of the other old ones.
func (j *judge) lintErrors(report manifest.Report) (reasons []decision.Reason) {
	found, old := report.Errors, 0
	report.Errors, j.d.Lint = nil, &report
	for _, e := range found {
		reason := decision.Reason{Code: e.Code, Message: e.Message, File: e.File, Line: e.Line, Hint: "gatekeeper lint shows the same errors in a checkout"}
		switch {
		case e.Age == manifest.Added:
			reasons = append(reasons, reason)
		case e.Age == manifest.InTheWay && j.Pusher.Kind == decision.Agent:
			reason.Hint = "this error was there before, but it keeps the change from being served; have a person repair it"
			reasons = append(reasons, reason)
		default:
			if old++; old <= mostOldErrors {
				j.d.Warnings = append(j.d.Warnings, oldError(e))
			}
			e.Severity = manifest.Warning
		}
		report.Add(e)
	}
	if old > mostOldErrors {
		j.d.Warnings = append(j.d.Warnings, fmt.Sprintf("and %d more of the old errors; gatekeeper lint lists them all", old-mostOldErrors))
	}
	return reasons
}

func oldError(e manifest.Diagnostic) string {
	what := "an old error remains"
	if e.Age == manifest.InTheWay {
		what = "an old error keeps this change from being served"
	}
	return safetext.Cut(fmt.Sprintf("%s: %s: %s %s", what, decision.Place(e.File, e.Line), e.Code, e.Message), mostText)
}
