// Package kube finds the flag documents inside Kubernetes objects, for every format.
//
// [Read] gives a file's [Document] values, each as the tree that it would be in
// a file of its own, but with the outer file's lines. [File.With] puts trees back
// in their places, so that one comparison covers the flags and all around them.
// The package knows what a flag document looks like, and not what it means.
package kube

import (
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
)

// A File is any file, seen as Kubernetes objects.
type File struct {
	// Objects says that the file is for Kubernetes, and so is no flag document itself.
	Objects   bool
	Documents []*Document

	root *doc.Node // the List of YAML or JSON documents, as parsed
}

// A Document is a flag document inside an object.
type Document struct {
	Format Format
	// Path leads to it from the file's List of documents.
	Path doc.Path
	// Names are the object's kind, namespace and name, and the data key. Those that are not set are left out.
	Names  []string
	Syntax doc.Syntax
	// Root is what Syntax.Parse gives for a file of its own. It is nil if Err is not.
	Root *doc.Node
	Err  *doc.Error

	object, value *doc.Node
	outer         doc.Syntax
	place         func(line, column int) int // the outer line; nil unless it is in a string
}

// Read reads a file. A *doc.Error is the file's own fault, and quotes no Secret.
func Read(fsys fs.FS, name string, syntax doc.Syntax) (*File, error) {
	root, err := syntax.Read(fsys, name)
	if bad, ok := errors.AsType[*doc.Error](err); ok {
		data, _ := doc.ReadFile(fsys, name) // without it, the fault stays as it is
		return nil, explain(bad, string(data))
	} else if err != nil {
		return nil, err
	}
	return open(name, syntax, root, func() ([]byte, error) { return doc.ReadFile(fsys, name) })
}

// Parse is Read for content that is at hand.
func Parse(name string, syntax doc.Syntax, data []byte) (*File, error) {
	root, err := syntax.Shared(data)
	if bad, ok := errors.AsType[*doc.Error](err); ok {
		return nil, explain(bad, string(data))
	} else if err != nil {
		return nil, err
	}
	return open(name, syntax, root, func() ([]byte, error) { return data, nil })
}

func open(name string, syntax doc.Syntax, root *doc.Node, content func() ([]byte, error)) (*File, error) {
	type named struct{ kustomization bool }
	key := named{isKustomization(name)}
	return doc.Derive(root, key, func() (*File, error) { return findDocuments(key.kustomization, syntax, root, content) })
}

// Parsed returns the file's List of documents, as its syntax has them.
func (f *File) Parsed() *doc.Node { return f.root }

func findDocuments(kustomization bool, syntax doc.Syntax, root *doc.Node, content func() ([]byte, error)) (*File, error) {
	f := &File{root: root}
	first := slices.IndexFunc(root.Items, func(n *doc.Node) bool { return !n.IsUnset() })
	if f.Objects = syntax != doc.TOML && first >= 0 && (isObject(root.Items[first]) || kustomization); !f.Objects {
		return f, nil
	}
	s := search{syntax: syntax, seen: map[string][]*Document{}, source: sync.OnceValues(func() (edit.Source, error) {
		data, err := content()
		return edit.Scan(syntax, data), err
	})}
	for i, n := range root.Items {
		s.object(doc.Path{doc.Index(i)}, n, n.Get("apiVersion").Str(), n.Get("kind").Str())
	}
	f.Documents = s.found
	return f, s.err
}

// isObject leaves out a flagd or Flipt document that has such keys beside its flags.
func isObject(n *doc.Node) bool {
	return n.Get("kind").Is(doc.String) && (n.Get("apiVersion").Is(doc.String) || n.Get("metadata").Is(doc.Map)) && n.Get("flags") == nil
}

// A kustomization need not say its kind.
func isKustomization(name string) bool {
	return slices.Contains([]string{"kustomization.yaml", "kustomization.yml", "Kustomization"}, path.Base(name))
}

// Name is the longest way to name the document to a person or to act.
func (d *Document) Name() string { return strings.Join(d.Names, "/") }

// IsResource reports whether the flags are the object's own fields, and not text in a string.
func (d *Document) IsResource() bool { return d.place == nil }

// Mentions reports whether a document that does not load may have a flag with this key.
func (d *Document) Mentions(key string) bool {
	return strings.Contains(d.value.Text, key) || d.value.Get("flags", key) != nil
}

// Edit returns the outer file with changes made to the document, whose paths start at its Root.
func (d *Document) Edit(content []byte, changes ...edit.Change) ([]byte, error) {
	if !d.IsResource() {
		content, err := edit.Inside(d.outer, content, d.Path, d.Syntax, changes...)
		if bad, ok := errors.AsType[*doc.Error](err); ok {
			return nil, d.outside(bad)
		}
		return content, err
	}
	changes = slices.Clone(changes)
	for i, c := range changes {
		changes[i].Path = d.Path.With(c.Path[1:]...)
	}
	return edit.Apply(d.outer, content, changes...)
}
