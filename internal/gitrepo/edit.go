package gitrepo

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// With returns a tree, held in memory, with the given files written. A nil
// value deletes a file, and folders left empty vanish. A file that exists
// keeps its executable bit. A path that cannot be written wraps fs.ErrInvalid.
func (t *Tree) With(files map[string][]byte) (*Tree, error) {
	root := &edit{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if err := checkEdit(name, files[name]); err != nil {
			return nil, err
		}
		e := root
		for part := range strings.SplitSeq(name, "/") {
			e = e.child(part)
		}
		e.named, e.content = true, files[name]
	}
	id, err := t.repo.rewrite(t.id, root, "")
	if err != nil {
		return nil, err
	}
	return &Tree{repo: t.repo, id: id, prefix: t.prefix}, nil
}

// An edit is what to do at one path and below it.
type edit struct {
	named    bool // the path itself is written or deleted
	content  []byte
	children map[string]*edit
}

func (e *edit) child(name string) *edit {
	if e.children == nil {
		e.children = map[string]*edit{}
	}
	if e.children[name] == nil {
		e.children[name] = &edit{}
	}
	return e.children[name]
}

func checkEdit(name string, content []byte) error {
	if strings.Count(name, "/") > limit.Nesting {
		return tooDeep()
	}
	for part := range strings.SplitSeq(name, "/") {
		if !validName([]byte(part)) || strings.Contains(part, "\x00") || content != nil && aliasesGitDir(part) {
			return fmt.Errorf("%w: git does not allow the path %q", fs.ErrInvalid, name)
		}
	}
	return limit.Bytes(name, int64(len(content)), limit.FileBytes)
}

// aliasesGitDir reports whether Windows or macOS would take name for ".git".
// Git refuses to check such a name out.
func aliasesGitDir(name string) bool {
	return slices.ContainsFunc(strings.Split(name, `\`), func(part string) bool {
		return names.SameOnSomeDisk(part, ".git") || names.SameOnSomeDisk(part, "git~1")
	})
}

// rewrite applies the edits below one folder, and returns its new id.
func (r *Repo) rewrite(folder ID, edits *edit, prefix string) (ID, error) {
	l, err := r.listing(folder)
	if err != nil {
		return "", err
	}
	var gone []int
	var entries []entry
	for _, name := range slices.Sorted(maps.Keys(edits.children)) {
		old, found := l.find(name)
		if found {
			gone = append(gone, l.place(old))
		}
		e, err := r.rewriteEntry(old, edits.children[name], name, prefix+name)
		if err != nil {
			return "", err
		}
		if e.name != nil {
			entries = append(entries, e)
		}
	}
	data := l.spliced(gone, entries)
	if bytes.Equal(data, l.data) {
		return folder, nil
	}
	return r.hold(object{kindTree, data}), nil
}

// rewriteEntry returns what replaces old. The zero entry stands for nothing.
func (r *Repo) rewriteEntry(old entry, e *edit, name, path string) (entry, error) {
	isFile := old.name != nil && !old.mode.IsDir()
	folder := r.emptyTree
	if old.mode.IsDir() {
		folder = old.id()
	}
	if e.children != nil {
		var err error
		if folder, err = r.rewrite(folder, e, path+"/"); err != nil {
			return entry{}, err
		}
	}
	keepsFile := isFile && !e.named
	switch {
	case folder != r.emptyTree && (keepsFile || e.content != nil):
		return entry{}, fmt.Errorf("%w: %q would be both a file and a folder", fs.ErrInvalid, path)
	case folder != r.emptyTree && e.children == nil:
		return entry{}, fmt.Errorf("%w: %q is a folder, so delete its files instead", fs.ErrInvalid, path)
	case folder != r.emptyTree:
		return newEntry(modeDir, name, folder)
	case keepsFile:
		return old, nil
	case e.content == nil:
		return entry{}, nil
	}
	id := r.hash(object{kindBlob, e.content})
	if id == old.id() && old.mode.IsRegular() {
		return old, nil
	}
	r.unsaved[id] = object{kindBlob, bytes.Clone(e.content)}
	if old.mode == 0o755 {
		return newEntry(modeExecutable, name, id)
	}
	return newEntry(modeFile, name, id)
}

func newEntry(rawMode, name string, id ID) (entry, error) {
	mode, _ := fileMode([]byte(rawMode))
	rawID, err := hex.DecodeString(string(id))
	return entry{[]byte(rawMode), []byte(name), rawID, mode}, err
}
