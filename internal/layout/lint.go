package layout

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
)

// Lint checks some namespaces of a repository, and all that bounds its agents.
func (l Layout) Lint(repo fs.FS, namespaces []Namespace) (manifest.Report, error) {
	return l.LintWith(repo, namespaces, func(_ Namespace, files fs.FS) (manifest.Report, error) { return l.Format.Lint(files) })
}

// LintWith is Lint with the caller's own check of each manifest.
func (l Layout) LintWith(repo fs.FS, namespaces []Namespace, lint func(Namespace, fs.FS) (manifest.Report, error)) (manifest.Report, error) {
	report, err := LintReviewed(repo)
	if err == nil && l.Dir != "" && l.Dir != "." {
		err = lintTwins(repo, l.Dir, &report)
	}
	if err != nil {
		return report, err
	}
	for _, ns := range namespaces {
		files, err := ns.Files(repo)
		if err != nil {
			return report, err
		}
		own, err := lint(ns, files)
		if err != nil {
			return report, err
		}
		folder, err := l.LintFolder(ns, files)
		if err != nil {
			return report, err
		}
		report.Merge(ns.Dir, own)
		report.Merge(ns.Dir, folder)
	}
	return report, nil
}

// LintFolder rejects a name that no policy could spell, and a namespace
// inside another, which would go unlinted and take the outer one's name.
func (l Layout) LintFolder(ns Namespace, files fs.FS) (report manifest.Report, err error) {
	if l.Dir == "" {
		return report, nil
	}
	fail := func(file, message string) {
		report.Add(manifest.Diagnostic{Code: "G104", Severity: manifest.Error, File: file, Message: message})
	}
	if err := names.CheckNamespace(ns.Name); err != nil {
		fail(".", err.Error())
	}
	if last := path.Base(ns.Name); last != ns.Name && l.Format.Owns(last+"/namespace.toml") {
		fail(".", fmt.Sprintf("namespace %q cannot be told from the %s folder of a namespace %q; rename it", ns.Name, last, path.Dir(ns.Name)))
	}
	err = fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || l.Format.Owns(name) {
			return err
		}
		for _, rest, more := strings.Cut(name, "/"); more; _, rest, more = strings.Cut(rest, "/") {
			if l.Format.Owns(rest) {
				inner := path.Join(ns.Name, strings.TrimSuffix(name, rest))
				fail(name, fmt.Sprintf("namespace %q lies inside namespace %q; namespaces do not nest", inner, ns.Name))
				return fs.SkipAll
			}
		}
		return nil
	})
	return report, err
}

// LintReviewed checks the policies, the guardrails and the thresholds.
func LintReviewed(repo fs.FS) (manifest.Report, error) {
	var report manifest.Report
	add := func(code string, problems []policies.Problem) {
		for _, p := range problems {
			report.Add(manifest.Diagnostic{Code: code, Severity: manifest.Error, File: p.File, Line: p.Line, Message: p.Message})
		}
	}
	for _, name := range []string{policies.GuardrailsDir, policies.ThresholdsFile} {
		if err := lintTwins(repo, name, &report); err != nil {
			return report, err
		}
	}
	set, err := policies.Load(repo)
	if err != nil {
		return report, err
	}
	add("G101", set.Broken)
	add("G102", set.Conflicts())
	_, err = policies.LoadGuardrails(repo)
	if bad, ok := errors.AsType[*policies.Error](err); ok {
		add("G105", bad.Problems)
	} else if err != nil {
		return report, err
	}
	_, err = policies.ReadThresholds(repo)
	if bad, ok := errors.AsType[*policies.Error](err); ok {
		add("G103", bad.Problems)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return report, err
	}
	return report, nil
}
