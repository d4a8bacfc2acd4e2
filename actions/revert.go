package actions

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

const revertHint = "restore every manifest file of the previous version, and nothing else"

func noPrevious() error {
	return &Mismatch{Message: "the namespace has no previous version to revert to"}
}

func matchRevert(_ Key, format manifest.Format, c Change) (Effect, error) {
	changed, err := changedManifestFiles(format, c)
	if err != nil {
		return Effect{}, err
	}
	var previous fs.FS
	if c.Previous != nil {
		if previous, err = c.Previous(); err != nil {
			return Effect{}, err
		}
	}
	if previous == nil {
		return Effect{}, noPrevious()
	}
	if err := restores(format, c, previous, changed); err != nil {
		return Effect{}, err
	}
	if err := changesOnlyContent(c, previous, changed); err != nil {
		return Effect{}, err
	}
	if err := onlyFlags(format, c.Before, c.After, changed); err != nil {
		return Effect{}, err
	}
	targets, err := format.Reach(c.Before, c.After, changed)
	return Effect{Targets: targets}, err
}

// restores checks that the commit means what previous did, and that it touches
// only files that the last version touched.
func restores(format manifest.Format, c Change, previous fs.FS, changed []string) error {
	undone, err := manifestPaths(format, previous, c.Before)
	if err != nil {
		return err
	}
	for _, name := range changed {
		if _, found := slices.BinarySearch(undone, name); !found {
			return &Mismatch{File: name, Message: "the commit changes a file that the current version did not change", Hint: revertHint}
		}
	}
	remaining, err := manifestPaths(format, previous, c.After)
	if err != nil {
		return err
	}
	for _, name := range remaining {
		f, err := diff.Describe(previous, c.After, name)
		reason := &Mismatch{File: name, Hint: revertHint}
		switch {
		case err != nil:
			return err
		case !f.Before.IsFile() || !f.After.IsFile():
			reason.Message = fmt.Sprintf("the commit has %s where the previous version has %s", f.After, f.Before)
		case f.Unreadable != "":
			reason.Message = "the file cannot be compared with the previous version: " + f.Unreadable
		case len(f.Changes) > 0:
			c := f.Changes[0]
			reason.Line, reason.Field = c.Line, c.Field
			reason.Message = fmt.Sprintf("%s is %s; the previous version has %s", c.Field, c.New, c.Old)
		default:
			continue
		}
		return reason
	}
	return nil
}

// changesOnlyContent rejects a change of mode, type or letter case, even one
// back to the previous version's, and a change that means nothing.
func changesOnlyContent(c Change, previous fs.FS, changed []string) error {
	empty := true
	renamed := map[string]string{}
	for _, name := range changed {
		f, err := diff.Describe(c.Before, c.After, name)
		if err != nil {
			return err
		}
		comes, goes := f.Before == diff.Missing && f.After.IsFile(), f.Before.IsFile() && f.After == diff.Missing
		if comes && f.After == diff.Executable {
			if was, err := diff.Describe(previous, c.After, name); err != nil || was.Before != was.After {
				return cmp.Or(err, formChanged(name, was))
			}
		}
		if comes || goes {
			if other, ok := renamed[strings.ToLower(name)]; ok {
				return &Mismatch{File: name, Message: "the commit changes the letter case of " + other, Hint: "ask a person to make this change"}
			}
			renamed[strings.ToLower(name)] = name
		} else if f.Before != f.After || !f.After.IsFile() {
			return formChanged(name, f)
		}
		empty = empty && f.SameMeaning()
	}
	if empty {
		return &Mismatch{
			File:    changed[0],
			Message: "the change is empty: the previous version differs only in layout, key order or comments",
			Hint:    "a revert undoes one version; use another action",
		}
	}
	return nil
}

// onlyFlags keeps a revert off whatever shares the flags' files, since no guard is asked about that.
func onlyFlags(format manifest.Format, before, after fs.FS, changed []string) error {
	if w, ok := format.(manifest.Wrapper); ok {
		return w.OnlyFlags(before, after, changed)
	}
	return nil
}

func manifestPaths(format manifest.Format, before, after fs.FS) ([]string, error) {
	paths, err := diff.Paths(before, after)
	return slices.DeleteFunc(paths, func(name string) bool { return !format.Owns(name) }), err
}

func applyRevert(format manifest.Format, namespace fs.FS, r Request) (map[string][]byte, error) {
	if r.Previous == nil {
		return nil, noPrevious()
	}
	paths, err := manifestPaths(format, namespace, r.Previous)
	if err != nil {
		return nil, err
	}
	files, empty := map[string][]byte{}, true
	for _, name := range paths {
		f, err := diff.Describe(namespace, r.Previous, name)
		if err != nil {
			return nil, err
		}
		files[name] = nil
		if f.After != diff.Missing {
			content, err := doc.ReadFile(r.Previous, name)
			if err != nil {
				return nil, fmt.Errorf("%s in the previous version: %w", name, err)
			}
			files[name] = append([]byte{}, content...)
		}
		empty = empty && f.SameMeaning()
	}
	if empty {
		return nil, nil
	}
	if err := onlyFlags(format, namespace, r.Previous, paths); err != nil {
		return nil, err
	}
	return files, nil
}
