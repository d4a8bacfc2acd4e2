package hooks

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

// Uninstall takes the gate off a repository and restores the hooks it had.
// Scripts in a shared folder stay until the last repository that uses them is
// uninstalled. The store is not touched.
func Uninstall(ctx context.Context, repo string) (Report, error) {
	s, err := findSite(repo)
	if err != nil {
		return Report{}, err
	}
	if s.hooks == "" {
		if s.hooks, err = s.defaultHooks(ctx); err != nil {
			return Report{}, err
		}
	}
	var e edit
	e.uninstall(ctx, s)
	return e.finish(s)
}

func (e *edit) uninstall(ctx context.Context, s site) {
	e.lock(ctx, s.root)
	e.retire(ctx, s, site{})
	switch s.source {
	case GitHub:
		e.note("remove the hook in the GitHub Enterprise site admin pages too")
		e.drop(s.binary)
		return
	case SSH:
		e.note(`Warning: a key whose forced command is "gatekeeper ssh" can no longer push to it. ` +
			`To let a person push, add --ungated to that command or, if the binary is to go, replace it in authorized_keys with: ` +
			`restrict,command="git-shell -c \"$SSH_ORIGINAL_COMMAND\""; their address must then have the repository's whole path`)
	case GitLab:
		e.note(`if the hooks went in through "gitaly hooks set", run it again with what is left of custom_hooks`)
	}
	switch {
	case e.err != nil:
	case s.setLimit:
		e.failed(s.unlimitPacks(ctx))
	case s.binary == "":
		if value, _ := s.config(ctx, "--get", "--local", packLimitKey); value != "" {
			e.note(fmt.Sprintf("%s stays set: the record that says whether the install set it is lost", packLimitKey))
		}
	}
}

// retire removes the parts of old that next does not use.
func (e *edit) retire(ctx context.Context, old, next site) {
	if old.root == "" {
		return
	}
	if old.hooks != "" && disk.Exists(old.hooks) {
		e.lock(ctx, old.hooks)
		if old.origin != "" && !disk.Exists(old.origin) { // the repository has moved
			e.remove(memberPath(old.hooks, old.origin))
		}
		if old.hookPath(preReceive) != next.hookPath(preReceive) {
			e.release(old, next)
		}
	}
	if old.stateDir() != next.stateDir() {
		e.drop(old.settingsPath())
		e.drop(old.recordPath())
	}
}

// release gives up the site's hooks folder.
func (e *edit) release(s, next site) {
	if s.hooks != next.hooks {
		e.remove(memberPath(s.hooks, s.root))
	}
	others, err := s.otherMembers()
	if e.failed(err) {
		return
	}
	if len(others) > 0 {
		e.note(fmt.Sprintf("the scripts in %s stay for %d other gated repositories, such as %s", s.hooks, len(others), others[0]))
		return
	}
	for _, name := range s.hookNames() {
		e.restore(s, name)
	}
}

func (e *edit) restore(s site, name string) {
	path, kept := s.hookPath(name), filepath.Join(s.hooks, keptPrefix+name)
	hasKept := s.chains() && disk.Exists(kept)
	switch {
	case disk.Exists(path) && !isOurs(path):
		e.note(fmt.Sprintf("%s is no longer gatekeeper's, and was left alone", path))
		if hasKept {
			e.note(fmt.Sprintf("the hook from before the install is still at %s", kept))
		}
	case hasKept:
		e.report.Files = append(e.report.Files, path)
		e.copy(kept, path)
		e.remove(kept)
	default:
		if own := filepath.Join(s.root, "hooks", name); isLink(own) && sameFile(own, path) {
			e.drop(own)
		}
		e.drop(path)
	}
}

// drop removes a file and reports it.
func (e *edit) drop(path string) {
	if disk.Exists(path) {
		e.report.Files = append(e.report.Files, path)
	}
	e.remove(path)
}

// tidy removes the folders that a retired site leaves empty.
func (s site) tidy() {
	switch {
	case s.hooks == "":
	case s.chains():
		dropView(s.hooks)
	case s.dropIn():
		for _, name := range s.hookNames() {
			_ = os.Remove(filepath.Dir(s.hookPath(name)))
		}
		if s.source == GitLab {
			_ = os.Remove(s.hooks)
		}
	}
}
