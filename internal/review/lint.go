package review

import (
	"cmp"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

type linter struct {
	manifest.Report
	// declares reports whether some file declares its own namespace.
	declares func() bool
}

func (l *linter) warnIf(found bool, code, file string, line int, format string, args ...any) {
	if found {
		l.Add(manifest.Diagnostic{Code: code, Severity: manifest.Warning, File: file, Line: line, Message: fmt.Sprintf(format, args...)})
	}
}

// Lint gives the errors that would block a push, and warns of what is allowed but unwise.
// The config's sources are nil if there is no config at hand.
func Lint(repo fs.FS, now time.Time, sources measure.Sources) (manifest.Report, error) {
	report, err := layout.LintReviewed(repo)
	if err != nil {
		return report, err
	}
	// Their faults are in the report already.
	l := &linter{report, sync.OnceValue(func() bool { return declaresNamespace(repo) })}
	set, _ := policies.Load(repo)
	thresholds, _ := policies.ReadThresholds(repo)
	rails, _ := policies.LoadGuardrails(repo)
	flags := sync.OnceValue(func() []string { return exdFlags(repo) })
	for _, p := range set.Policies {
		l.policy(p, thresholds, now)
		l.idle(p, flags)
		l.measured(p, sources)
		l.bypasses(p, rails, now)
	}
	for _, language := range rails {
		if warner, ok := language.(interface{ Warnings() []guardrail.Problem }); ok {
			for _, p := range warner.Warnings() {
				l.warnIf(!strings.Contains(p.Message, vocabulary.UnlessDeclared) || !l.declares(), "G116", p.File, p.Line, "%s", p.Message)
			}
		}
	}
	entries, _ := fs.ReadDir(repo, policies.Dir)
	for _, entry := range entries {
		name := path.Join(policies.Dir, entry.Name())
		misplaced := policies.LanguageOf(name) != "" || entry.IsDir() && name != policies.GuardrailsDir
		l.warnIf(misplaced, "G117", name, 0, "nothing reads this: policies are %s/*.toml, and guardrails go in %s/", policies.Dir, policies.GuardrailsDir)
	}
	return l.Report, nil
}

func (l *linter) policy(p *policies.Policy, thresholds policies.Thresholds, now time.Time) {
	for _, t := range p.Triggers {
		l.warnIf(t.Window == 0 && !isMeasured(t), "G110", p.File, t.Line(), "the %s trigger has no window, so a finding of any age will do", t.Diagnostic)
		l.warnIf(t.MinSampleSize == 0, "G111", p.File, t.Line(), "the %s trigger has no min_sample_size, so %s will do",
			t.Diagnostic, cmp.Or(when(isMeasured(t), "a measurement of one sample"), "a finding with one record"))
		l.warnIf(!t.MetBy(thresholds), "G114", p.File, t.Line(),
			"the %s trigger requires thresholds that %s does not have, so it refuses findings made with that file", t.Diagnostic, policies.ThresholdsFile)
	}
	for _, pattern := range p.AllowedNamespaces {
		l.warnIf(!l.fitsNamespace(pattern, p.ForbiddenNamespaces), "G112", p.File, p.Line("allowed_namespaces"),
			"the pattern %q allows nothing: it is wholly masked by forbidden_namespaces, or fits no name", pattern)
	}
	l.warnIf(actsFreely(p), "G113", p.File, p.Line("name"),
		"the policy has no guards, so the agent may act as often as it likes, on its own word; consider max_actions and single_use_findings")
	ends := p.Guards.Expires
	l.warnIf(!ends.IsZero() && ends.Before(now.AddDate(0, 0, 14)), "G115", p.File, p.Line("guards.expires"),
		"the policy ends at %s, and from then refuses every push", stamp(ends))
}
