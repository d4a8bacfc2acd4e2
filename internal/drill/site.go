package drill

import (
	"maps"
	"path"
	"slices"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// A site is a namespace as it is today.
type site struct {
	layout.Namespace
	layout layout.Layout
	// files keeps nothing that it parses, so that goroutines can share it.
	files  fstest.MapFS
	report manifest.Report
	// unlisted has each file's first error that is about no listed flag.
	unlisted []manifest.Diagnostic
}

func survey(repo tree, l layout.Layout) (sites []*site, err error) {
	namespaces, err := l.In(repo).All()
	if err != nil {
		return nil, err
	}
	for _, ns := range namespaces {
		files := repo.sub(ns.Dir)
		s := &site{Namespace: ns, layout: l, files: maps.Clone(files.MapFS)}
		maps.DeleteFunc(s.files, func(name string, _ *fstest.MapFile) bool { return !l.Format.Owns(name) })
		if s.report, err = l.Format.Lint(files); err != nil {
			return nil, err
		}
		flags, err := l.Format.Flags(files, nil)
		if err != nil {
			return nil, err
		}
		listed, seen := map[string]bool{}, map[string]bool{}
		for _, f := range flags {
			listed[f.File] = true
		}
		for _, d := range s.report.Errors {
			if !seen[d.File] && (d.Flag == "" || !listed[d.File]) {
				seen[d.File], d.File = true, path.Join(ns.Dir, d.File)
				s.unlisted = append(s.unlisted, d)
			}
		}
		sites = append(sites, s)
	}
	return sites, nil
}

// A stage is the repository on which one flag's requests are rehearsed.
type stage struct {
	tree
	site *site
	// excerpt is nil if the namespace is whole.
	excerpt *manifest.Excerpt
}

// stage puts an excerpt beside the policies, or the whole namespace if the excerpt's lint errors are not the same.
func (s *site) stage(rules fstest.MapFS, e *manifest.Excerpt) (stage, error) {
	st := stage{newTree(maps.Clone(rules)), s, e}
	if e == nil {
		for name, file := range s.files {
			st.MapFS[path.Join(s.Dir, name)] = file
		}
		return st, nil
	}
	for name, content := range e.Files {
		if file := s.files[name]; content != nil {
			st.MapFS[path.Join(s.Dir, name)] = &fstest.MapFile{Data: content}
		} else if file != nil {
			st.MapFS[path.Join(s.Dir, name)] = file
		}
	}
	report, err := s.layout.Format.Lint(st.sub(s.Dir))
	if err == nil && !slices.EqualFunc(report.Errors, s.report.Errors, func(a, b manifest.Diagnostic) bool {
		return a.Code == b.Code && a.File == b.File && a.Flag == b.Flag
	}) {
		return s.stage(rules, nil)
	}
	return st, err
}
