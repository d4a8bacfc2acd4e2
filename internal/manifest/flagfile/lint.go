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
	CodeSecret     = "G313"
)

// A Linter collects the diagnostics of one file.
type Linter struct {
	Found []manifest.Diagnostic
	// Flag and Set name the flag being checked, if any, and Prefix starts each message.
	Flag, Set, Prefix string
}

// Addf adds a diagnostic at a node's line, with the severity of its code. An
// error stops the flag being checked, or else the file.
func (l *Linter) Addf(code string, at *doc.Node, format string, args ...any) {
	d := manifest.Diagnostic{
		Code: code, Severity: manifest.Error, Flag: l.Flag, Set: l.Set, Stops: manifest.OneFile, Message: l.Prefix + fmt.Sprintf(format, args...),
	}
	if code >= CodeTolerated {
		d.Severity = manifest.Warning
	}
	if l.Flag+l.Prefix != "" {
		d.Stops = manifest.OneFlag
	}
	if at != nil {
		d.Line = at.Line
	}
	l.Found = append(l.Found, d)
}

// Rejectf adds an error in a flag for which the system loads none of the file.
func (l *Linter) Rejectf(code string, at *doc.Node, format string, args ...any) {
	l.Addf(code, at, format, args...)
	l.Found[len(l.Found)-1].Stops = manifest.OneFile
}

// A summary is the lint of one file alone, and what the checks across files need of it.
type summary struct {
	name     string
	found    []manifest.Diagnostic
	flags    []Flag // their Nodes have only a Line, so that no tree is kept
	lends    []Name
	segments int
}

func (f Format) summarise(ns fs.FS, name string) (summary, error) {
	var l Linter
	file, err := f.read(ns, name)
	if bad, ok := errors.AsType[*doc.Error](err); ok {
		l.Addf(CodeUnreadable, &doc.Node{Line: bad.Line}, "%s", bad.Message)
	} else if err != nil {
		return summary{}, err
	} else {
		l.Found = f.lint(file)
	}
	if file.marked {
		l.Addf(CodeTolerated, file.Root, "the file starts with a byte-order mark, %s", markedJSON)
	}
	s := summary{name: name, found: l.Found, lends: slices.Collect(maps.Keys(file.Lends)), segments: file.Segments}
	for _, flag := range file.Flags {
		s.flags = append(s.flags, Flag{Key: flag.Key, Set: flag.Set, Namespace: flag.Namespace, Borrows: flag.Borrows, Node: &doc.Node{Line: flag.Node.Line}})
	}
	return s, nil
}

// summaries reads only the files that are not known.
func (f Format) summaries(ns fs.FS, known map[string]summary) (all []summary, err error) {
	names, err := f.files(ns)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		s, ok := known[name]
		if !ok {
			if s, err = f.summarise(ns, name); err != nil {
				return nil, err
			}
		}
		all = append(all, s)
	}
	return all, nil
}

// Lint implements manifest.Format.
func (f Format) Lint(ns fs.FS) (manifest.Report, error) {
	files, err := f.summaries(ns, nil)
	if err != nil {
		return manifest.Report{}, err
	}
	return f.report(files), nil
}

// report adds the checks across files.
func (f Format) report(files []summary) (report manifest.Report) {
	if files == nil {
		const message = "there is no flag file; --manifest-glob chooses other names, and --manifest-format auto goes by content"
		report.Add(manifest.Diagnostic{Code: CodeNoFiles, Severity: manifest.Warning, File: ".", Message: message})
	}
	first, lenders := map[[4]string]string{}, map[Name][]string{}
	for _, file := range files {
		for _, segment := range file.lends {
			lenders[segment] = append(lenders[segment], file.name)
		}
	}
	for _, file := range files {
		l, environment := Linter{Found: slices.Clip(file.found)}, f.environment(file.name)
		for _, flag := range file.flags {
			l.Flag, l.Set = flag.Key, flag.Set
			for _, key := range flag.Borrows {
				if !slices.ContainsFunc(lenders[Name{flag.Namespace, key}], func(lender string) bool { return lender != file.name }) {
					l.Addf(CodeUndeclared, flag.Node,
						"flag %q uses segment %q, which no earlier document and no other file declares in namespace %q", flag.Key, key, flag.Namespace)
				}
			}
			id := [4]string{environment, flag.Namespace, flag.Set, flag.Key}
			if other, repeated := first[id]; !repeated {
				first[id] = file.name
			} else if other != file.name {
				l.Addf(CodeRepeated, flag.Node, "flag %q is also in %s; if one server loads both, an action on the wrong one does nothing", flag.Key, other)
			}
		}
		for _, d := range l.Found {
			if d.File = file.name; f.system.LoadsAsOne() {
				d.Stops = manifest.AllFiles
			}
			report.Add(d)
		}
		report.Flags, report.Segments = report.Flags+len(file.flags), report.Segments+file.segments
	}
	return report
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
		if slices.ContainsFunc(f.lint(changed), manifest.Diagnostic.IsError) {
			return false, nil
		}
	}
	return true, nil
}
