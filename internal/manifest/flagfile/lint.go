package flagfile

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// The lint codes of every System. An error is for what breaks the real system,
// and a warning for what it tolerates.
const (
	CodeUnreadable = "G301" // the file does not load
	CodeInvalid    = "G302" // a flag is invalid, or fails when evaluated
	CodeUndeclared = "G303" // a variant, segment or evaluator is not declared
	CodeTolerated  = "G310" // an unknown key, or another oddity that does no harm
	CodeRepeated   = "G311"
	CodeNoFiles    = "G312"
)

// A Linter collects the diagnostics of one file.
type Linter struct {
	Found []manifest.Diagnostic
	// Flag is the key of the flag being checked, or "", and Prefix starts each message.
	Flag, Prefix string
}

// Addf adds a diagnostic at a node's line, with the severity of its code.
func (l *Linter) Addf(code string, at *doc.Node, format string, args ...any) {
	d := manifest.Diagnostic{Code: code, Severity: manifest.Error, Flag: l.Flag, Message: l.Prefix + fmt.Sprintf(format, args...)}
	if code >= CodeTolerated {
		d.Severity = manifest.Warning
	}
	if at != nil {
		d.Line = at.Line
	}
	l.Found = append(l.Found, d)
}

// Lint implements manifest.Format.
func (f Format) Lint(ns fs.FS) (report manifest.Report, err error) {
	names, err := f.files(ns)
	if err == nil && names == nil {
		const message = "there is no flag file; --manifest-glob chooses other names"
		report.Add(manifest.Diagnostic{Code: CodeNoFiles, Severity: manifest.Warning, File: ".", Message: message})
	}
	first, lenders := map[[3]string]string{}, map[Name][]string{}
	type loan struct {
		manifest.Diagnostic
		segment Name
	}
	var loans []loan
	for _, name := range names {
		var l Linter
		file, err := f.read(ns, name)
		if bad, ok := errors.AsType[*doc.Error](err); ok {
			l.Addf(CodeUnreadable, &doc.Node{Line: bad.Line}, "%s", bad.Message)
		} else if err != nil {
			return report, err
		} else {
			l.Found = f.system.Lint(file)
		}
		if file.marked {
			l.Addf(CodeTolerated, file.Root, "the file starts with a byte-order mark, %s", markedJSON)
		}
		for segment := range file.Lends {
			lenders[segment] = append(lenders[segment], name)
		}
		environment := f.environment(name)
		for _, flag := range file.Flags {
			l.Flag = flag.Key
			for _, key := range flag.Borrows {
				unlent := Linter{Flag: flag.Key}
				unlent.Addf(CodeUndeclared, flag.Node,
					"flag %q uses segment %q, which no earlier document and no other file declares in namespace %q", flag.Key, key, flag.Namespace)
				unlent.Found[0].File = name
				loans = append(loans, loan{unlent.Found[0], Name{flag.Namespace, key}})
			}
			id := [3]string{environment, flag.Namespace, flag.Key}
			if other, repeated := first[id]; !repeated {
				first[id] = name
			} else if other != name {
				l.Addf(CodeRepeated, flag.Node, "flag %q is also in %s; if one server loads both, an action on the wrong one does nothing", flag.Key, other)
			}
		}
		for _, d := range l.Found {
			d.File = name
			report.Add(d)
		}
		report.Flags, report.Segments = report.Flags+len(file.Flags), report.Segments+file.Segments
	}
	for _, l := range loans {
		if !slices.ContainsFunc(lenders[l.segment], func(lender string) bool { return lender != l.File }) {
			report.Add(l.Diagnostic)
		}
	}
	return report, err
}

// StaysClean implements manifest.Format. Only segments tie one file to another.
func (f Format) StaysClean(before, after fs.FS, files []string) (bool, error) {
	for _, name := range files {
		if !f.Owns(name) {
			return false, nil
		}
		old, err1 := f.readOrEmpty(before, name)
		now, err2 := f.readOrEmpty(after, name)
		if err := errors.Join(err1, err2); err != nil || old.Root == nil || now.Root == nil {
			return false, err
		}
		if slices.ContainsFunc(now.Flags, func(flag Flag) bool { return flag.Borrows != nil }) ||
			!maps.EqualFunc(old.Lends, now.Lends, func(_, _ *doc.Node) bool { return true }) {
			return false, nil
		}
		changed := now
		changed.Flags = nil
		for _, p := range differing(old, now) {
			if p.after != nil {
				changed.Flags = append(changed.Flags, *p.after)
			}
		}
		if slices.ContainsFunc(f.system.Lint(changed), manifest.Diagnostic.IsError) {
			return false, nil
		}
	}
	return true, nil
}
