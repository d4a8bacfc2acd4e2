package diff

import (
	"errors"
	"io/fs"
	"slices"
	"syscall"
	"weak"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

// Form is what stands at a path: its type and, for a file, its run bit.
type Form string

const (
	Missing    Form = "nothing"
	Plain      Form = "a plain file"
	Executable Form = "an executable file"
	Link       Form = "a symbolic link"
	Folder     Form = "a folder"
	Submodule  Form = "a submodule"
)

// IsFile reports whether the form is a regular file.
func (f Form) IsFile() bool { return f == Plain || f == Executable }

// FormOf says what a tree has at a path, following no link.
func FormOf(tree fs.FS, name string) (Form, error) {
	info, err := fs.Lstat(tree, name)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return Missing, nil
	case err != nil:
		return "", err
	case info.IsDir():
		return Folder, nil
	case info.Mode()&fs.ModeSymlink != 0:
		return Link, nil
	case !info.Mode().IsRegular():
		return Submodule, nil
	case info.Mode()&0o100 != 0:
		return Executable, nil
	}
	return Plain, nil
}

// A File says how one path differs between two trees.
type File struct {
	Before, After Form
	// Changes lists the fields that differ, if it is a file on both sides.
	Changes []Change
	// Unreadable says why the fields could not be compared, if they could not.
	Unreadable string
}

// SameMeaning reports whether both sides are files that say the same.
func (f File) SameMeaning() bool {
	return f.Before.IsFile() && f.After.IsFile() && f.Unreadable == "" && len(f.Changes) == 0
}

// A Change is one value that differs. Old and New are written for people,
// and cut short if long.
type Change struct {
	File  string `json:"file"`
	Line  int    `json:"line,omitempty"`
	Field string `json:"field,omitempty"`
	Old   string `json:"old"`
	New   string `json:"new"`
}

// Describe compares what the two trees have at one path. Flags in a Kubernetes
// object are compared field by field, and a Secret's values are not shown.
func Describe(before, after fs.FS, name string) (f File, err error) {
	if f.Before, err = FormOf(before, name); err != nil {
		return File{}, err
	}
	if f.After, err = FormOf(after, name); err != nil {
		return File{}, err
	}
	if !f.Before.IsFile() || !f.After.IsFile() {
		return f, nil
	}
	var sides [2]*kube.File
	for i, tree := range []fs.FS{before, after} {
		sides[i], err = kube.Read(tree, name, doc.SyntaxOf(name))
		if bad, ok := errors.AsType[*doc.Error](err); ok {
			f.Unreadable = bad.Error()
			return f, nil
		} else if err != nil {
			return File{}, err
		}
	}
	f.Changes, err = changes(name, sides[0], sides[1])
	return f, err
}

func changes(name string, before, after *kube.File) ([]Change, error) {
	type comparison struct {
		name   string
		before weak.Pointer[kube.File]
		after  *kube.File
	}
	shared, err := doc.Derive(after.Parsed(), comparison{name, weak.Make(before), after}, func() (found []Change, _ error) {
		for _, d := range doc.Compare(before.Tree(), after.Tree()) {
			found = append(found, Change{File: name, Line: d.Line(), Field: after.Field(d.Path), Old: d.Old.String(), New: d.New.String()})
		}
		return found, nil
	})
	return slices.Clone(shared), err
}
