package kube

import (
	"errors"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// With returns the file's List of documents, for comparing. Each flag document
// is replaced by the List that inside gives for it, unless that is nil. In the
// objects around them, a Secret's values are hidden, and a bare yes is the
// boolean that kubectl takes it for.
func (f *File) With(inside func(*Document) *doc.Node) *doc.Node {
	v := view{}
	for _, d := range f.Documents {
		if n := inside(d); n != nil {
			// Whoever mounts it reads one syntax, so the same values in another are a change.
			v[d.value] = &doc.Node{Kind: doc.List, Line: d.value.Line, Text: string(d.Syntax), Items: n.Items}
		}
	}
	root := *f.root
	root.Items = slices.Clone(root.Items)
	for i, n := range root.Items {
		if f.Objects || isObject(n) {
			root.Items[i] = v.of(n, false)
		}
	}
	return &root
}

// Tree is With for every document that parses.
func (f *File) Tree() *doc.Node {
	return f.With(func(d *Document) *doc.Node {
		if d.Root != nil && d.IsResource() {
			return view{}.of(d.Root, false)
		}
		return d.Root
	})
}

// Field names a place in a tree from With as a person finds it in the file.
func (f *File) Field(at doc.Path) string {
	for _, d := range f.Documents {
		if n := len(d.Path); len(at) > n && slices.Equal(at[:n], d.Path) && at[n] == doc.Index(0) {
			at = slices.Concat(at[:n], at[n+1:])
			break
		}
	}
	if len(f.root.Items) == 1 && len(at) > 0 {
		at = at[1:]
	}
	return at.String()
}

// A view has the values to replace.
type view map[*doc.Node]*doc.Node

func (v view) of(n *doc.Node, hidden bool) *doc.Node {
	if replaced := v[n]; replaced != nil {
		return replaced
	}
	seen := *n
	if n.Bare {
		truth, _ := doc.OldBool(n.Text)
		seen.Kind, seen.Text, seen.Spelling = doc.Bool, strconv.FormatBool(truth), n.Text
	}
	seen.Hidden, seen.Items = hidden && n.Kind < doc.List, slices.Clone(n.Items)
	hidden = hidden || isSecret(n)
	for i, item := range n.Items {
		if seen.Items[i] = v.of(item, hidden); item.BareKey {
			truth, _ := doc.OldBool(n.Keys[i])
			seen.Items[i].KeyValue = strconv.FormatBool(truth)
		}
	}
	return &seen
}

// isSecret leaves out a reference to one, which has a kind and a name.
func isSecret(n *doc.Node) bool {
	switch n.Get("kind").Str() {
	case "Secret":
		return n.Get("metadata") != nil || n.Get("data") != nil || n.Get("stringData") != nil
	case "SecretList":
		return true
	}
	return n.Get("literals") != nil // a kustomization's generator
}

// Around returns a file, and the List of all that it says to Kubernetes beside its flag
// documents in one format. That is empty for a missing file and for a plain flag
// file. A *doc.Error means that the file may hold objects, and cannot be read.
func Around(fsys fs.FS, name string, syntax doc.Syntax, format Format) (*File, *doc.Node, error) {
	f, err := Read(fsys, name, syntax)
	if _, bad := errors.AsType[*doc.Error](err); bad && !mayHoldObjects(fsys, name) || errors.Is(err, fs.ErrNotExist) {
		f = &File{root: &doc.Node{Kind: doc.List}}
	} else if err != nil {
		return nil, nil, err
	}
	root := f.With(func(d *Document) *doc.Node {
		if d.Format == format {
			return &doc.Node{}
		}
		return nil
	})
	if !f.Objects {
		root = &doc.Node{Kind: doc.List, Items: slices.DeleteFunc(root.Items, func(n *doc.Node) bool { return !isObject(n) })}
	}
	return f, root, nil
}

func mayHoldObjects(fsys fs.FS, name string) bool {
	data, err := doc.ReadFile(fsys, name)
	text := strings.ReplaceAll(string(data), "\x00", "") // kubectl reads UTF-16, which is then near enough to UTF-8
	return err != nil || isKustomization(name) || mentionsKind().MatchString(text) || templateLine(text) > 0
}
