package actions

import (
	"fmt"
	"io/fs"

	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// matchEdit judges the actions that edit one file. What the edit means is
// for the flag format to say.
func matchEdit(key Key, format manifest.Format, c Change) (Effect, error) {
	paths, err := changedManifestFiles(format, c)
	if err != nil {
		return Effect{}, err
	}
	if len(paths) > 1 {
		return Effect{}, &Mismatch{
			File:    paths[1],
			Message: fmt.Sprintf("the commit changes %d files, first %s and %s; the action edits one", len(paths), paths[0], paths[1]),
			Hint:    "push one action at a time, and leave every other file byte for byte as it was",
		}
	}
	file, err := diff.Describe(c.Before, c.After, paths[0])
	if err != nil {
		return Effect{}, err
	}
	if file.Before != file.After || !file.After.IsFile() {
		return Effect{}, formChanged(paths[0], file)
	}
	if file.SameMeaning() {
		return Effect{}, &Mismatch{
			File:    paths[0],
			Message: "the change is empty: only layout, key order or comments differ",
			Hint:    manifest.HintHolds,
		}
	}
	return format.Judge(key, manifest.Change{Before: c.Before, After: c.After, File: paths[0], Off: c.OffVariants})
}

// changedManifestFiles lists what changed, provided that something did and
// that it is all part of the manifest.
func changedManifestFiles(format manifest.Format, c Change) ([]string, error) {
	paths, err := diff.Paths(c.Before, c.After)
	if err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, &Mismatch{Message: "the change is empty", Hint: manifest.HintHolds}
	}
	for _, name := range paths {
		if !format.Owns(name) {
			return nil, &Mismatch{File: name, Message: "the commit changes a file that is not part of the manifest",
				Hint: "take that file out of the commit; if it has live flags, gatekeeper doctor tells the operator how to take it in"}
		}
	}
	return paths, nil
}

func formChanged(name string, f diff.File) error {
	return &Mismatch{
		File:    name,
		Message: fmt.Sprintf("the path held %s and now holds %s; the action may only edit a file's content", f.Before, f.After),
		Hint:    "keep the file's name, type and mode",
	}
}

func applyEdit(format manifest.Format, namespace fs.FS, r Request) (map[string][]byte, error) {
	name, content, err := format.Edit(namespace, r)
	if err != nil || name == "" {
		return nil, err
	}
	return map[string][]byte{name: content}, nil
}
