// Package layout finds the namespaces in a repository. A name comes from the
// installation or from a path, never from a file's content.
package layout

import (
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// A Layout is one namespace at the root, or several below a folder.
type Layout struct {
	Name     string // of the one namespace, if Dir is ""
	Dir      string
	Manifest actions.Manifest
	Format   manifest.Format
	// Only leaves out every namespace below Dir but the one that has the Name.
	Only bool
}

// Sole returns the namespace of a layout that has just one.
func (l Layout) Sole() Namespace {
	if l.Dir == "" {
		return Namespace{Name: l.Name, Dir: "."}
	}
	return Namespace{Name: l.Name, Dir: path.Join(l.Dir, l.Name)}
}

// Prefix is what the repository paths of the sole namespace's files start with: its folder and a slash, or "" at the root.
func (l Layout) Prefix() string { return strings.TrimPrefix(l.Sole().Dir+"/", "./") }

// New returns the layout for one named namespace, or for those below dir.
func New(name, dir string, m actions.Manifest) (Layout, error) {
	format, err := formats.New(m.Format, manifest.Options{Strict: m.Strict, Globs: m.Globs, Environments: m.Environments})
	return Layout{Name: name, Dir: dir, Manifest: m, Format: format}, err
}

// HasManifest reports whether a namespace has a manifest file at all.
func (l Layout) HasManifest(ns fs.FS) (bool, error) {
	found, err := l.Format.Holds(ns)
	if found || err != nil {
		return found, err
	}
	err = fs.WalkDir(ns, ".", func(name string, entry fs.DirEntry, err error) error {
		if found = err == nil && !entry.IsDir() && l.Format.Owns(name); found {
			return fs.SkipAll
		}
		return err
	})
	return found, err
}

// Differ reports whether two states of a namespace differ in a manifest file.
func (l Layout) Differ(a, b fs.FS) (bool, error) {
	paths, err := diff.Paths(a, b)
	return slices.ContainsFunc(paths, l.Format.Owns), err
}

// A Namespace is a name and the folder with its manifest.
type Namespace struct{ Name, Dir string }

// Files returns the namespace's part of a repository. A link or submodule in its place holds no files.
func (n Namespace) Files(repo fs.FS) (fs.FS, error) {
	sub, err := fs.Sub(repo, n.Dir)
	if err != nil {
		if info, unseen := fs.Lstat(repo, n.Dir); unseen == nil && !info.IsDir() {
			return fstest.MapFS{}, nil
		}
	}
	return sub, err
}

// Rel returns a repository path as the namespace sees it.
func (n Namespace) Rel(name string) string {
	if n.Dir == "." {
		return name
	}
	return strings.TrimPrefix(name, n.Dir+"/")
}

// A Finder answers which namespace of one tree a path lies in.
type Finder struct {
	layout Layout
	repo   fs.FS
	holds  map[string]bool
}

// In returns a Finder for a repository's files.
func (l Layout) In(repo fs.FS) *Finder { return &Finder{l, repo, map[string]bool{}} }

// Of returns the outermost folder above a path that holds a manifest. It
// returns the zero Namespace if there is none.
func (f *Finder) Of(name string) (Namespace, error) {
	if f.layout.Dir == "" {
		return f.layout.Sole(), nil
	}
	rest, below := name, true
	if f.layout.Dir != "." {
		rest, below = strings.CutPrefix(name, f.layout.Dir+"/")
	}
	if !below || names.IsReviewed(name) {
		return Namespace{}, nil
	}
	for i := range len(rest) {
		if rest[i] != '/' {
			continue
		}
		ns := Namespace{Name: rest[:i], Dir: path.Join(f.layout.Dir, rest[:i])}
		if f.layout.Only && ns.Name != f.layout.Name {
			continue
		}
		if held, err := f.isManifest(ns.Dir); held || err != nil {
			return ns, err
		}
	}
	return Namespace{}, nil
}

func (f *Finder) isManifest(dir string) (bool, error) {
	if held, known := f.holds[dir]; known {
		return held, nil
	}
	info, err := fs.Lstat(f.repo, dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrInvalid) || err == nil && !info.IsDir() {
		f.holds[dir] = false
		return false, nil
	} else if err != nil {
		return false, err
	}
	sub, err := fs.Sub(f.repo, dir)
	if err != nil {
		return false, err
	}
	held, err := f.layout.Format.Holds(sub)
	f.holds[dir] = held
	return held, err
}

// All lists the namespaces in path order.
func (f *Finder) All() ([]Namespace, error) {
	if f.layout.Dir == "" {
		return []Namespace{f.layout.Sole()}, nil
	}
	if sole := f.layout.Sole(); f.layout.Only {
		if held, err := f.isManifest(sole.Dir); !held {
			return nil, err
		}
		return []Namespace{sole}, nil
	}
	var all []Namespace
	err := fs.WalkDir(f.repo, f.layout.Dir, func(dir string, entry fs.DirEntry, err error) error {
		switch {
		case dir == f.layout.Dir && errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil || !entry.IsDir():
			return err
		case entry.Name() == ".git":
			return fs.SkipDir
		}
		ns, err := f.Of(path.Join(dir, "any-file"))
		if err == nil && ns.Name != "" {
			all = append(all, ns)
			return fs.SkipDir
		}
		return err
	})
	return all, err
}
