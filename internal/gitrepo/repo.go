// Package gitrepo reads and writes a git repository.
//
// [Open] a repository (a hook passes its environment, so that the objects of
// the push are found in their quarantine), find a commit with [Repo.Ref], and
// read it as an fs.FS with [Repo.Files]. To write, derive a tree with
// [Tree.With] and call [Repo.NewCommit]. Both work in memory, so the result
// can be judged before [Repo.Flush] and [Repo.UpdateRef] make it last.
//
// Objects are read in-process, because starting git costs more than the rest
// of a small push. Replace refs, grafts and commit-graphs are never honoured:
// each lets an id stand for something other than its content. Sizes are
// checked before content is inflated, and one past its bound is a
// *limit.Error. Only a missing path matches fs.ErrNotExist; a missing or
// damaged object never does.
//
// Every call to the git binary goes through [Git].
package gitrepo

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/go-git/go-git/v5/plumbing/format/config"
)

var (
	// ErrNotCommit means that an id names a tag, tree or blob.
	ErrNotCommit = errors.New("not a commit")
	// ErrMalformed means a tree or commit that two readers could read differently.
	ErrMalformed = errors.New("malformed object")
	// ErrRefMoved means that another writer changed the ref first.
	ErrRefMoved = errors.New("the ref has moved")
)

// An ID is an object's full hash in lower-case hex. "" means none.
type ID string

func idOf(raw []byte) ID { return ID(hex.EncodeToString(raw)) }

// parseID accepts either letter case, as git does.
func parseID(text string, hashSize int) (ID, bool) {
	raw, err := hex.DecodeString(text)
	return idOf(raw), err == nil && len(raw) == hashSize
}

// A Repo is an open repository. Neither it nor its trees are safe for
// concurrent use.
type Repo struct {
	// Private means that only this account writes to it, so that a few new objects can be written, and a branch moved, without git.
	Private bool

	dir        string
	common     string // differs from dir in a linked worktree
	quarantine string
	hashSize   int
	fileRefs   bool // refs are loose files and packed-refs
	emptyTree  ID
	git        Git
	promisor   *promisor // nil unless missing objects may be fetched
	cutShort   int

	stores   []*store
	unsaved  map[ID]object
	bases    cache[packOffset, object]
	listings cache[ID, *listing]
	recent   cache[ID, object]
	inflater inflater
	parsed   [2]parsedFile // a file before and after
}

// Open opens the repository at gitDir. It takes GIT_OBJECT_DIRECTORY and
// GIT_ALTERNATE_OBJECT_DIRECTORIES from getenv, which may be nil.
func Open(gitDir string, getenv func(string) string) (*Repo, error) {
	if getenv == nil {
		getenv = func(string) string { return "" }
	}
	r := &Repo{unsaved: map[ID]object{}}
	r.bases.max, r.listings.max, r.recent.max = 32<<20, 128<<20, 256<<10
	if err := r.open(gitDir, getenv); err != nil {
		return nil, fmt.Errorf("cannot open the git repository %q: %w", gitDir, err)
	}
	return r, nil
}

func (r *Repo) open(gitDir string, getenv func(string) string) (err error) {
	if r.dir, err = filepath.Abs(gitDir); err != nil {
		return err
	}
	if _, err := os.Lstat(filepath.Join(r.dir, "HEAD")); err != nil {
		return err
	}
	r.common = r.dir
	common, err := readOptional(filepath.Join(r.dir, "commondir"))
	if err != nil {
		return err
	}
	if common != "" {
		if r.common, err = realPath(r.dir, strings.TrimRight(common, "\r\n")); err != nil {
			return err
		}
	}
	r.git = Git{Dir: r.dir, Env: []string{"GIT_DIR=" + r.dir}}
	if err := r.readFormat(); err != nil {
		return err
	}
	r.emptyTree = r.hash(object{kind: kindTree})
	return r.findStores(getenv)
}

// Discover opens the clone, linked worktree or bare repository that holds dir.
// In a partial clone, reading an object that was left out fetches it.
func Discover(dir string) (*Repo, error) {
	find := []string{"rev-parse", "--absolute-git-dir"}
	gitDir, err := Git{Dir: dir}.Run(context.Background(), nil, find...)
	trusted := err == nil
	if !trusted && strings.Contains(err.Error(), "safe.bareRepository") {
		gitDir, err = Git{Dir: dir}.Run(context.Background(), nil, append([]string{"-c", "safe.bareRepository=all"}, find...)...)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot find a git repository at %q: %w", dir, err)
	}
	r, err := Open(gitDir, nil)
	if err != nil {
		return nil, err
	}
	if r.promisor, err = r.findPromisor(dir); err != nil {
		return nil, err
	}
	// Reading runs nothing that a repository's config names, but fetching does.
	if r.promisor != nil && !trusted {
		return nil, fmt.Errorf("%q is a bare partial clone, and safe.bareRepository forbids fetching into it", gitDir)
	}
	return r, nil
}

// ObjectFormat returns git's name for the repository's hash.
func (r *Repo) ObjectFormat() string {
	if r.hashSize == sha256.Size {
		return "sha256"
	}
	return "sha1"
}

// Dir returns the absolute path of the git directory.
func (r *Repo) Dir() string { return r.dir }

// Close releases the open packs. It does not flush.
func (r *Repo) Close() error {
	var err error
	for _, s := range r.stores {
		for _, p := range s.packs {
			err = errors.Join(err, p.close())
		}
		s.packs, s.listed = nil, false
	}
	return err
}

func (r *Repo) readFormat() error {
	extensions, err := readExtensions(filepath.Join(r.common, "config"))
	if err != nil {
		return err
	}
	switch format := extensions["objectformat"]; format {
	case "", "sha1":
		r.hashSize = 20
	case "sha256":
		r.hashSize = 32
	default:
		return fmt.Errorf("unknown object format %q", format)
	}
	storage := extensions["refstorage"]
	r.fileRefs = storage == "" || storage == "files"
	return nil
}

// readExtensions returns the [extensions] of a config file by lower-case key.
func readExtensions(path string) (map[string]string, error) {
	text, err := readOptional(path)
	if err != nil {
		return nil, err
	}
	found := map[string]string{}
	if !strings.Contains(strings.ToLower(text), "extensions") {
		return found, nil
	}
	parsed := config.New()
	if config.NewDecoder(strings.NewReader(text)).Decode(parsed) == nil {
		for _, o := range parsed.Section("extensions").Options {
			found[strings.ToLower(o.Key)] = o.Value
		}
		return found, nil
	}
	// Git accepts syntax that the library does not.
	list, err := Git{}.Run(context.Background(), nil, "config", "--file", path, "--null", "--list")
	for item := range strings.SplitSeq(list, "\x00") {
		if item, ok := strings.CutPrefix(item, "extensions."); ok {
			key, value, _ := strings.Cut(item, "\n")
			found[key] = value
		}
	}
	return found, err
}

// readOptional reads a file, and takes an absent one as empty.
func readOptional(path string) (string, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return string(data), err
}
