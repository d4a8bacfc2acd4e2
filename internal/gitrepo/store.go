package gitrepo

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

const (
	objectsVar    = "GIT_OBJECT_DIRECTORY"
	alternatesVar = "GIT_ALTERNATE_OBJECT_DIRECTORIES"

	maxAlternateDepth = 6 // as deep as git looks
)

// A store is one objects folder.
type store struct {
	dir    string
	packs  []*pack
	listed bool
}

// findStores lists the objects folders in the order git searches them.
func (r *Repo) findStores(getenv func(string) string) error {
	own, err := realPath(r.common, "objects")
	first := own
	if dir := getenv(objectsVar); dir != "" {
		first, err = realPath(".", dir)
	}
	if err != nil {
		return err
	}
	r.stores = []*store{{dir: first}}
	if first != own {
		r.quarantine = first
		r.git.Env = append(r.git.Env, objectsVar+"="+first)
	}
	if list := getenv(alternatesVar); list != "" {
		if err := r.addAlternates(".", splitAlternates(list, os.PathListSeparator), 0); err != nil {
			return err
		}
		// Git runs in another folder, so it needs the resolved paths.
		var dirs []string
		for _, s := range r.stores[1:] {
			dirs = append(dirs, quoteAlternate(s.dir))
		}
		r.git.Env = append(r.git.Env, alternatesVar+"="+strings.Join(dirs, string(os.PathListSeparator)))
	}
	return r.addAlternatesOf(first, 0)
}

func (r *Repo) addAlternatesOf(dir string, depth int) error {
	list, err := readOptional(filepath.Join(dir, "info", "alternates"))
	if err != nil || depth >= maxAlternateDepth {
		return err
	}
	return r.addAlternates(dir, splitAlternates(list, '\n'), depth)
}

func (r *Repo) addAlternates(base string, paths []string, depth int) error {
	for _, path := range paths {
		dir, err := realPath(base, path)
		if absent(err) {
			continue // git too carries on without it
		} else if err != nil {
			return err
		}
		if slices.ContainsFunc(r.stores, func(s *store) bool { return s.dir == dir }) {
			continue
		}
		r.stores = append(r.stores, &store{dir: dir})
		if err := r.addAlternatesOf(dir, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// splitAlternates splits a list whose items may be C-quoted or comments.
func splitAlternates(list string, separator rune) []string {
	var paths []string
	for list != "" {
		path, rest, quoted := cutQuoted(list)
		if !quoted {
			path, rest, _ = strings.Cut(list, string(separator))
		}
		if path != "" && list[0] != '#' {
			paths = append(paths, path)
		}
		list = rest
	}
	return paths
}

func quoteAlternate(path string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(path) + `"`
}

// cutQuoted goes byte by byte, as strconv.Unquote alters text that is not UTF-8.
func cutQuoted(s string) (text, rest string, ok bool) {
	if s, ok = strings.CutPrefix(s, `"`); !ok {
		return "", "", false
	}
	var out []byte
	for s != "" {
		c, tail := s[0], s[1:]
		switch c {
		case '"':
			return string(out), tail, true
		case '\\':
			value, multibyte, after, err := strconv.UnquoteChar(s, '"')
			if err != nil || multibyte {
				return "", "", false
			}
			c, tail = byte(value), after
		}
		out, s = append(out, c), tail
	}
	return "", "", false
}

// realPath resolves path against base. Links are resolved before any "..".
func realPath(base, path string) (string, error) {
	if !filepath.IsAbs(path) {
		base, err := filepath.Abs(base)
		if err != nil {
			return "", err
		}
		path = base + string(filepath.Separator) + path
	}
	return filepath.EvalSymlinks(path)
}

func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// listPacks brings s.packs up to date. Packs are opened on first use.
func (s *store) listPacks(hashSize int) error {
	files, err := os.ReadDir(filepath.Join(s.dir, "pack"))
	if err != nil && !absent(err) {
		return err
	}
	old := map[string]*pack{}
	for _, p := range s.packs {
		old[p.path] = p
	}
	s.packs, s.listed = nil, true
	for _, f := range files {
		if name, ok := strings.CutSuffix(f.Name(), ".idx"); ok {
			path := filepath.Join(s.dir, "pack", name)
			p := old[path]
			if p == nil {
				p = &pack{path: path, hashSize: hashSize}
			}
			delete(old, path)
			s.packs = append(s.packs, p)
		}
	}
	for _, p := range old {
		_ = p.close() // only read from, so nothing is lost
	}
	return nil
}

func (s *store) loosePath(id ID) string {
	return filepath.Join(s.dir, string(id[:2]), string(id[2:]))
}

// KeepIncoming links the quarantine's objects into the repository, so that they
// outlast the push even if git throws the quarantine away.
func (r *Repo) KeepIncoming() error {
	if r.quarantine == "" {
		return nil
	}
	// An index makes its pack visible, so packs go first.
	for _, pattern := range []string{"[0-9a-f][0-9a-f]/*", "pack/*.pack", "pack/*.idx"} {
		files, err := fs.Glob(os.DirFS(r.quarantine), pattern)
		if err != nil {
			return err
		}
		for _, name := range files {
			to := filepath.Join(r.common, "objects", name)
			if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
				return err
			}
			if err := os.Link(filepath.Join(r.quarantine, name), to); err != nil && !errors.Is(err, fs.ErrExist) {
				return err
			}
		}
	}
	return nil
}

// IncomingBytes returns the size on disk of the packs and loose objects in
// the quarantine, or 0 without one.
func (r *Repo) IncomingBytes() (int64, error) {
	if r.quarantine == "" {
		return 0, nil
	}
	var total int64
	err := filepath.WalkDir(r.quarantine, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		_, loose := parseID(filepath.Base(filepath.Dir(path))+d.Name(), r.hashSize)
		if !loose && filepath.Ext(path) != ".pack" {
			return nil
		}
		info, err := d.Info()
		if err == nil {
			total += info.Size()
		}
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("cannot measure the pushed objects: %w", err)
	}
	return total, nil
}
