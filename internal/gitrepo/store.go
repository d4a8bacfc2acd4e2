package gitrepo

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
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

// listPacks brings s.packs up to date. Packs are opened on first use.
func (s *store) listPacks(hashSize int) error {
	files, err := os.ReadDir(filepath.Join(s.dir, "pack"))
	if err != nil && !disk.Absent(err) {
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
