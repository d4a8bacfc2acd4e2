package flagfile

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// LintChange implements manifest.Format. It reads before only if after has
// errors, and then only the files that differ.
func (f Format) LintChange(before, after fs.FS, files []string) (manifest.Report, error) {
	now, err := f.summaries(after, nil)
	if err != nil {
		return manifest.Report{}, err
	}
	report := f.report(now)
	if report.Passed() {
		return report, nil
	}
	c, err := f.changeTo(before, after, files)
	if err != nil {
		return report, err
	}
	same := map[string]summary{}
	for _, file := range now {
		if !c.files[file.name] {
			same[file.name] = file
		}
	}
	then, err := f.summaries(before, same)
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // a new namespace has no folder yet
		return report, err
	}
	old := map[manifest.Diagnostic]int{}
	for _, d := range f.report(then).Errors {
		old[identity(d)]++
	}
	for i, d := range report.Errors {
		// Nothing can be told of a change to a file that stays unreadable, not even whom it reaches.
		if old[identity(d)]--; old[identity(d)] < 0 || d.Code == CodeUnreadable && c.touches(d) {
			continue
		}
		if report.Errors[i].Age = manifest.Aside; c.isStoppedBy(d, f.environment(d.File)) {
			report.Errors[i].Age = manifest.InTheWay
		}
	}
	return report, nil
}

// identity leaves out what an edit elsewhere can alter: the line, another line that the message ends with, and a suggested spelling.
func identity(d manifest.Diagnostic) manifest.Diagnostic {
	if at := strings.LastIndex(d.Message, "; did you mean "); at >= 0 {
		d.Message = d.Message[:at]
	}
	if text := strings.TrimRight(d.Message, "0123456789"); strings.HasSuffix(text, " line ") {
		d.Message = text
	}
	d.Line = 0
	return d
}

// A change is what a push wants served.
type change struct {
	files, environments map[string]bool
	flags               map[flagInFile]bool
	objects             map[[2]string]bool // by file and name
}

type flagInFile struct{ file, object, set, key string }

func (f Format) changeTo(before, after fs.FS, files []string) (change, error) {
	c := change{map[string]bool{}, map[string]bool{}, map[flagInFile]bool{}, map[[2]string]bool{}}
	for _, name := range files {
		if !f.Owns(name) {
			continue
		}
		c.files[name], c.environments[f.environment(name)] = true, true
		old, err1 := f.readOrEmpty(before, name)
		now, err2 := f.readOrEmpty(after, name)
		if err := errors.Join(err1, err2); err != nil {
			return c, err
		}
		for _, p := range now.parts {
			if !doc.Equal(old.Root.At(p.Path), now.Root.At(p.Path)) {
				c.objects[[2]string{name, p.Name()}] = true
			}
		}
		for _, p := range differing(old, now) {
			if p.after != nil {
				c.flags[flagInFile{name, p.after.Object, p.after.Set, p.after.Key}] = true
			}
		}
	}
	return c, nil
}

// touches reports whether the change is to d's file. Each flag document in a Kubernetes object counts as a file.
func (c change) touches(d manifest.Diagnostic) bool {
	return c.files[d.File] && (d.Object == "" || c.objects[[2]string{d.File, d.Object}])
}

func (c change) isStoppedBy(d manifest.Diagnostic, environment string) bool {
	switch d.Stops {
	case manifest.OneFlag:
		return c.flags[flagInFile{d.File, d.Object, d.Set, d.Flag}]
	case manifest.OneFile:
		return c.touches(d)
	}
	// A file with no environment may be loaded in any.
	const unnamed = decision.OtherEnvironments
	return c.environments[environment] || c.environments[unnamed] || environment == unnamed && len(c.files) > 0
}
