package exd

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// LintChange counts every error as added, since exd takes no manifest that has one.
func (f Format) LintChange(_, after fs.FS, _ []string) (manifest.Report, error) { return f.Lint(after) }

// Lint checks the whole manifest in three passes: the folder listings, each
// file alone, and the files' summaries together. An error is a failure to read.
func (f Format) Lint(ns fs.FS) (manifest.Report, error) {
	listing, err := lintList(ns)
	if err != nil {
		return manifest.Report{}, err
	}
	report := manifest.Report{Flags: listing.flags, Segments: listing.segments}
	if len(listing.files) > limit.Files {
		over := &limit.Error{What: fmt.Sprintf("the manifest, with %d files,", len(listing.files)), Max: limit.Files, Unit: "files"}
		report.Add(lintDiagnostic("G008", ".", 0, "%v", over))
		return report, nil
	}
	all := listing.found
	summaries := make([]lintSummary, len(listing.files))
	err = doc.EachFile(ns, listing.files, func(i int, data []byte, unread error) (err error) {
		file := listing.files[i]
		if summaries[i] = (lintSummary{file: file}); !listing.links[file] {
			summaries[i], err = lintContent(file, data, unread, f.opts)
		}
		return err
	})
	if err != nil {
		return manifest.Report{}, err
	}
	for _, summary := range summaries {
		all = append(all, summary.found...)
	}
	all = append(all, lintAcross(summaries)...)
	slices.SortStableFunc(all, func(a, b manifest.Diagnostic) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Code, b.Code))
	})
	for _, d := range all {
		report.Add(d)
	}
	return report, nil
}

// lintDiagnostic takes the severity from the code's letter.
func lintDiagnostic(code, file string, line int, format string, args ...any) manifest.Diagnostic {
	severity := manifest.Error
	switch code[0] {
	case 'W':
		severity = manifest.Warning
	case 'I':
		severity = manifest.Info
	}
	d := manifest.Diagnostic{Code: code, Severity: severity, File: file, Line: line, Message: fmt.Sprintf(format, args...)}
	if key, ok := keyOf(flagsDir, file); ok {
		d.Flag = key
	}
	return d
}

// lintChoices ends a message with a suggestion, or else with a few of the
// known names. A long list is not searched, which keeps the lint linear.
func lintChoices(name string, known []string) string {
	const searched = 100
	if len(known) <= searched && !slices.ContainsFunc(known, func(k string) bool { return len(k) > 80 }) {
		if suggestion := doc.Suggest(name, known...); suggestion != "" {
			return suggestion
		}
	}
	if len(known) == 0 {
		return "; there are none"
	}
	return "; the choices are " + safetext.Few(known, safetext.Quote)
}
