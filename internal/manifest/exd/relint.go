package exd

import (
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// StaysClean implements manifest.Format. It reads only the changed files and
// what they name, and says no to anything that could involve the others: a
// file that comes or goes, a new reference between segments, or an attribute
// used as a type that it was not before.
func (f Format) StaysClean(before, after fs.FS, files []string) (bool, error) {
	var edited []lintSummary
	for _, name := range files {
		was, err := diff.FormOf(before, name)
		if err != nil || !was.IsFile() || !f.Owns(name) || name == namespaceFile {
			return false, err
		}
		if now, err := diff.FormOf(after, name); now != was {
			return false, err
		}
		now, err := lintFile(after, name, f.opts)
		if err != nil || slices.ContainsFunc(now.found, manifest.Diagnostic.IsError) {
			return false, err
		}
		old, err := lintFile(before, name, f.opts)
		if err != nil {
			return false, err
		}
		if ok, err := addsNoRisk(after, old, now); !ok {
			return false, err
		}
		edited = append(edited, now)
	}
	if form, err := diff.FormOf(after, namespaceFile); !form.IsFile() {
		return err == nil, err
	}
	namespace, err := lintFile(after, namespaceFile, f.opts)
	return err == nil && lintEnvironments(append(edited, namespace)) == nil, err
}

func addsNoRisk(ns fs.FS, old, now lintSummary) (bool, error) {
	for _, use := range now.attributes {
		if !slices.ContainsFunc(old.attributes, func(o lintAttributeUse) bool { return o.name == use.name && o.as == use.as }) {
			return false, nil
		}
	}
	_, isSegment := keyOf(segmentsDir, now.file)
	for _, use := range now.segments {
		if slices.ContainsFunc(old.segments, func(o lintUse) bool { return o.name == use.name }) {
			continue
		}
		if isSegment || !names.IsKey(use.name) {
			return false, nil
		}
		if form, err := diff.FormOf(ns, pathOf(segmentsDir, use.name)); !form.IsFile() {
			return false, err
		}
	}
	return true, nil
}
