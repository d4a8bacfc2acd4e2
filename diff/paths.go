// Package diff compares two file trees, down to single fields.
//
// [Paths] finds the files that differ at all, and [Describe] says how one of
// them differs in meaning: layout, key order, comments and line ends do not
// count, while types do.
package diff

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"slices"
)

// Paths lists, sorted, the files that were added or removed, or whose bytes,
// mode or type changed. It follows no link.
//
// A tree that can answer without reading files, as git's can by hash, offers
// the method ChangedSince(base fs.FS) ([]string, error), and returns
// [errors.ErrUnsupported] for a base that it cannot compare with.
func Paths(before, after fs.FS) ([]string, error) {
	if quick, ok := after.(interface {
		ChangedSince(fs.FS) ([]string, error)
	}); ok {
		if paths, err := quick.ChangedSince(before); !errors.Is(err, errors.ErrUnsupported) {
			return paths, err
		}
	}
	names := map[string]bool{}
	for _, tree := range []fs.FS{before, after} {
		err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				names[name] = true
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	var paths []string
	for _, name := range slices.Sorted(maps.Keys(names)) {
		same, err := identical(before, after, name)
		if err != nil {
			return nil, err
		}
		if !same {
			paths = append(paths, name)
		}
	}
	return paths, nil
}

func identical(before, after fs.FS, name string) (bool, error) {
	var forms [2]Form
	var content [2][]byte
	for i, tree := range []fs.FS{before, after} {
		var err error
		if forms[i], err = FormOf(tree, name); err != nil {
			return false, err
		}
		switch forms[i] {
		case Plain, Executable:
			content[i], err = fs.ReadFile(tree, name)
		case Link:
			var target string
			target, err = fs.ReadLink(tree, name)
			content[i] = []byte(target)
		}
		if err != nil {
			return false, err
		}
	}
	return forms[0] == forms[1] && bytes.Equal(content[0], content[1]), nil
}
