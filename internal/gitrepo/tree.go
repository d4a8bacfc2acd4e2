package gitrepo

import (
	"bytes"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

var (
	errNotFile   = errors.New("not a regular file")
	errNotFolder = errors.New("not a folder")
)

// A Tree is a folder of a commit, as a read-only file system. It never
// follows a link: links and submodules (fs.ModeIrregular) are listed, but
// cannot be opened. Unlike most file systems it takes names that are not UTF-8.
type Tree struct {
	repo   *Repo
	id     ID
	prefix string // the path from the commit's root, for errors
}

var _ interface {
	fs.ReadDirFS
	fs.ReadFileFS
	fs.StatFS
	fs.SubFS
	fs.ReadLinkFS
} = (*Tree)(nil)

// Files returns the root folder of a commit, or an empty one for "".
func (r *Repo) Files(commit ID) (*Tree, error) {
	if commit == "" {
		return &Tree{repo: r, id: r.emptyTree}, nil
	}
	c, err := r.Commit(commit)
	if err != nil {
		return nil, err
	}
	return &Tree{repo: r, id: c.Tree}, nil
}

// ID returns the id of the tree object. All empty trees have the same one.
func (t *Tree) ID() ID { return t.id }

func tooDeep() error {
	return &limit.Error{What: "the nesting of folders", Max: limit.Nesting, Unit: "levels"}
}

// validPath is fs.ValidPath without the demand for UTF-8.
func validPath(name string) bool { return fs.ValidPath(strings.ToValidUTF8(name, "?")) }

func (t *Tree) lookup(name string) (*node, error) {
	if !validPath(name) {
		return nil, fs.ErrInvalid
	}
	n := &node{repo: t.repo, name: ".", id: t.id, mode: fs.ModeDir}
	if name == "." {
		return n, nil
	}
	depth := 0
	for part := range strings.SplitSeq(name, "/") {
		if !n.IsDir() {
			return nil, fs.ErrNotExist
		}
		if depth++; depth > limit.Nesting+1 {
			return nil, tooDeep()
		}
		l, err := t.repo.listing(n.id)
		if err != nil {
			return nil, err
		}
		e, ok := l.find(part)
		if !ok {
			return nil, fs.ErrNotExist
		}
		n.name, n.id, n.mode = part, e.id(), e.mode
	}
	return n, nil
}

// visit runs one operation on the node at name, and words its errors.
func visit[T any](t *Tree, op, name string, do func(*node) (T, error)) (result T, err error) {
	n, err := t.lookup(name)
	if err == nil {
		result, err = do(n)
	}
	if err != nil && !isLimit(err) {
		err = &fs.PathError{Op: op, Path: name, Err: err}
	}
	return result, err
}

func (t *Tree) content(n *node, name string) ([]byte, error) {
	return t.repo.read(n.id, request{kind: kindBlob, what: path.Join(t.prefix, name)})
}

// Open opens a regular file or a folder.
func (t *Tree) Open(name string) (fs.File, error) {
	return visit(t, "open", name, func(n *node) (fs.File, error) {
		if n.IsDir() {
			entries, err := n.children()
			if err != nil {
				return nil, err
			}
			return &openFolder{fileInfo{node: n}, entries}, nil
		}
		if !n.mode.IsRegular() {
			return nil, errNotFile
		}
		data, err := t.content(n, name)
		if err != nil {
			return nil, err
		}
		return &openFile{bytes.NewReader(data), fileInfo{n, int64(len(data))}}, nil
	})
}

// ReadFile reads a regular file of up to limit.FileBytes.
func (t *Tree) ReadFile(name string) ([]byte, error) {
	return visit(t, "read", name, func(n *node) ([]byte, error) {
		if !n.mode.IsRegular() {
			return nil, errNotFile
		}
		data, err := t.content(n, name)
		if err != nil {
			return nil, err
		}
		return append([]byte{}, data...), nil // never nil, which With takes as a deletion
	})
}

// ReadLink returns the target of a symbolic link.
func (t *Tree) ReadLink(name string) (string, error) {
	return visit(t, "readlink", name, func(n *node) (string, error) {
		if n.mode != fs.ModeSymlink {
			return "", fs.ErrInvalid
		}
		data, err := t.content(n, name)
		return string(data), err
	})
}

// ReadDir lists a folder by name, without reading what is in it.
func (t *Tree) ReadDir(name string) ([]fs.DirEntry, error) {
	return visit(t, "readdir", name, (*node).children)
}

// Stat describes a path from object headers alone.
func (t *Tree) Stat(name string) (fs.FileInfo, error) { return visit(t, "stat", name, (*node).Info) }

// Lstat is the same as Stat.
func (t *Tree) Lstat(name string) (fs.FileInfo, error) { return t.Stat(name) }

// Sub returns a folder as a *Tree, an empty one if there is no such folder.
// A link or submodule there is an error, as it may stand for unseen files.
func (t *Tree) Sub(dir string) (fs.FS, error) {
	sub := &Tree{repo: t.repo, id: t.repo.emptyTree, prefix: path.Join(t.prefix, dir)}
	id, err := visit(t, "sub", dir, func(n *node) (ID, error) {
		switch {
		case n.IsDir():
			return n.id, nil
		case n.mode.IsRegular():
			return "", fs.ErrNotExist
		}
		return "", errNotFolder
	})
	if err == nil {
		sub.id = id
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return sub, nil
}

func (n *node) children() ([]fs.DirEntry, error) {
	if !n.IsDir() {
		return nil, errNotFolder
	}
	l, err := n.repo.listing(n.id)
	if err != nil {
		return nil, err
	}
	nodes, entries := make([]node, l.len()), make([]fs.DirEntry, l.len())
	for i := range nodes {
		e := l.at(i)
		nodes[i] = node{repo: n.repo, name: string(e.name), id: e.id(), mode: e.mode}
		entries[i] = &nodes[i]
	}
	if p := n.repo.promisor; p != nil {
		p.listed = nodes
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return entries, nil
}
