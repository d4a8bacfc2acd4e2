package drill

import (
	"io"
	"io/fs"
	"maps"
	"path"
	"strings"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A tree is files in memory. It parses each once, and so is for one goroutine.
type tree struct {
	fstest.MapFS
	parsed map[*fstest.MapFile]*doc.Node
}

func newTree(files fstest.MapFS) tree { return tree{files, map[*fstest.MapFile]*doc.Node{}} }

// Parsed implements doc.Memo.
func (t tree) Parsed(name string, _ doc.Syntax, parse func() (*doc.Node, error)) (root *doc.Node, err error) {
	file := t.MapFS[name]
	if root = t.parsed[file]; root == nil {
		if root, err = parse(); err == nil && file != nil {
			t.parsed[file] = root
		}
	}
	return root, err
}

// Sub implements fs.SubFS, and keeps what has been parsed.
func (t tree) Sub(dir string) (fs.FS, error) { return t.sub(dir), nil }

func (t tree) sub(dir string) tree {
	if dir == "." {
		return t
	}
	below := fstest.MapFS{}
	for name, file := range t.MapFS {
		if rest, ok := strings.CutPrefix(name, dir+"/"); ok {
			below[rest] = file
		}
	}
	return tree{below, t.parsed}
}

// with returns a copy in which an edit has been made below dir.
func (t tree) with(dir string, edit map[string][]byte) tree {
	t.MapFS = maps.Clone(t.MapFS)
	for name, content := range edit {
		t.MapFS[path.Join(dir, name)] = &fstest.MapFile{Data: content}
	}
	return t
}

// snapshot reads what the gate would: the policies, the thresholds and each namespace's manifest.
func snapshot(checkout fs.FS, l layout.Layout) (fstest.MapFS, error) {
	finder, files := l.In(checkout), fstest.MapFS{}
	namespaces, err := finder.All()
	if err != nil {
		return nil, err
	}
	keep := func(root string, wanted func(name string) bool) error {
		return fs.WalkDir(checkout, root, func(name string, entry fs.DirEntry, err error) error {
			switch {
			case err != nil:
				return err
			case entry.IsDir() && entry.Name() == ".git":
				return fs.SkipDir
			case !entry.IsDir() && wanted(name):
				files[name], err = readEntry(checkout, name, entry.Type())
			}
			return err
		})
	}
	for _, root := range []string{policies.Dir, path.Dir(policies.ThresholdsFile)} {
		// WalkDir would follow a link at its root, which a commit's tree does not.
		info, absent := fs.Lstat(checkout, root)
		if absent == nil && info.IsDir() {
			err = keep(root, func(name string) bool { return root == policies.Dir || name == policies.ThresholdsFile })
		} else if absent == nil {
			files[root], err = readEntry(checkout, root, info.Mode().Type())
		}
		if err != nil {
			return nil, err
		}
	}
	for _, ns := range namespaces {
		if err := keep(ns.Dir, func(name string) bool { return l.Format.Owns(ns.Rel(name)) }); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// readEntry keeps a link as one that leads nowhere, and enough of a large file for the gate to refuse it.
func readEntry(checkout fs.FS, name string, kind fs.FileMode) (*fstest.MapFile, error) {
	if !kind.IsRegular() {
		return &fstest.MapFile{Mode: kind, Data: []byte("/")}, nil
	}
	file, err := checkout.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit.FileBytes+1))
	return &fstest.MapFile{Data: data}, err
}
