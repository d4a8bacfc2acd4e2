package hooks

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

// An earlier hook is renamed within its folder, so a relative link stays
// valid. It is run through a "view": a folder of links in which it has its old
// name and its old neighbours. The new name is a prefix because dispatchers
// often run "pre-receive.*".
const keptPrefix = "before-gatekeeper."

func isOwnHooks(dir string) bool {
	return filepath.Base(dir) == "hooks" && disk.IsGitDir(filepath.Dir(dir))
}

// viewDir returns the way from a hooks folder to its view, and the way back.
// In a repository the two are siblings, so that ".." means the same in both.
func viewDir(hooks string) (view, back string) {
	if isOwnHooks(hooks) {
		return "../hooks.gatekeeper", "../hooks"
	}
	return ".gatekeeper", ".."
}

// keep sets aside another program's hook, which the script then chains.
func (e *edit) keep(s site, name string) {
	path, kept := s.hookPath(name), filepath.Join(s.hooks, keptPrefix+name)
	if !disk.Exists(path) || isOurs(path) {
		return
	}
	if !s.chains() {
		e.failf("%q exists and is not gatekeeper's; move it away", path)
	}
	if s.source == Gitolite && !s.override && isLink(path) {
		e.failf("%q is a link that gitolite would put back; pass --hooks-dir LOCAL_CODE/hooks/common", path)
	}
	entries, err := os.ReadDir(s.hooks)
	if e.failed(err) {
		return
	}
	for _, entry := range entries {
		other := filepath.Join(s.hooks, entry.Name())
		// Chaining a hook that calls our script would loop for ever.
		if strings.HasPrefix(entry.Name(), name) && isOurs(other) {
			e.failf("%q is a gatekeeper hook that %q may call; delete it and install again", other, path)
		}
		if target, err := os.Readlink(other); err == nil && filepath.Base(target) == name && sameFile(filepath.Dir(under(s.hooks, target)), s.hooks) {
			e.failf("%q is a link to %q, and would run the gate in its place; make it a copy and install again", other, path)
		}
	}
	if disk.Exists(kept) && !sameText(kept, path) {
		older := kept
		for n := 1; disk.Exists(older); n++ {
			older = fmt.Sprintf("%s.%d", kept, n)
		}
		e.copy(kept, older)
		e.note(fmt.Sprintf("%s had been overwritten; the hook chained before that is now %s and does not run", path, older))
	}
	if isExecutable(path) {
		e.note(fmt.Sprintf("the existing %s hook is now %s and runs first", name, kept))
	} else {
		e.note(fmt.Sprintf("the existing %s hook is now %s; it is not executable, so it still does not run", name, kept))
	}
	e.copy(path, kept)
}

// buildView links what is in the hooks folder now. The script adds later
// arrivals, if it may write there.
func (e *edit) buildView(s site) {
	if !disk.Exists(filepath.Join(s.hooks, keptPrefix+preReceive)) && !disk.Exists(filepath.Join(s.hooks, keptPrefix+postReceive)) {
		return
	}
	entries, err := os.ReadDir(s.hooks)
	if e.failed(err) {
		return
	}
	links := map[string]string{}
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".gatekeeper") {
			links[entry.Name()] = entry.Name()
		}
	}
	links[preReceive], links[postReceive] = keptPrefix+preReceive, keptPrefix+postReceive
	view, back := viewDir(s.hooks)
	for name, target := range links {
		if path := filepath.Join(s.hooks, view, name); !disk.Exists(path) {
			e.link(path, filepath.Join(back, target))
		}
	}
}

// dropView removes an unused view. Files that a chained hook wrote beside
// itself go to the hooks folder, where it will look for them from now on.
func dropView(hooks string) {
	for _, name := range []string{preReceive, postReceive} {
		if path := filepath.Join(hooks, name); isOurs(path) {
			return
		}
	}
	view, _ := viewDir(hooks)
	view = filepath.Join(hooks, view)
	entries, _ := os.ReadDir(view)
	for _, entry := range entries {
		from, to := filepath.Join(view, entry.Name()), filepath.Join(hooks, entry.Name())
		if isLink(from) {
			_ = os.Remove(from)
		} else if !disk.Exists(to) {
			_ = os.Rename(from, to)
		}
	}
	_ = os.Remove(view)
}
