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
	report, err := e.finish(e.uninstall(ctx, s))
	if err == nil {
		s.tidy()
	}
	return report, err
}

func (e *edit) uninstall(ctx context.Context, s site) error {
	if err := e.lock(ctx, s.root); err != nil {
		return err
	}
	if err := e.retire(ctx, s, site{}); err != nil {
		return err
	}
	switch s.source {
	case GitHub:
		e.note("remove the hook in the GitHub Enterprise site admin pages too")
		return e.drop(s.binary)
	case GitLab:
		e.note(`if the hooks went in through "gitaly hooks set", run it again with what is left of custom_hooks`)
	}
	if s.setLimit {
		return s.unlimitPacks(ctx)
	}
	if s.binary != "" {
		return nil
	}
	if value, _ := s.config(ctx, "--get", "--local", packLimitKey); value != "" {
		e.note(fmt.Sprintf("%s stays set: the record that says whether the install set it is lost", packLimitKey))
	}
	return nil
}

// retire removes the parts of old that next does not use.
func (e *edit) retire(ctx context.Context, old, next site) error {
	if old.root == "" {
		return nil
	}
	if old.hooks != "" && disk.Exists(old.hooks) {
		if err := e.lock(ctx, old.hooks); err != nil {
			return err
		}
		if old.origin != "" && !disk.Exists(old.origin) { // the repository has moved
			if err := e.remove(memberPath(old.hooks, old.origin)); err != nil {
				return err
			}
		}
		if old.hookPath(preReceive) != next.hookPath(preReceive) {
			if err := e.release(old, next); err != nil {
				return err
			}
		}
	}
	if old.stateDir() == next.stateDir() {
		return nil
	}
	if err := e.drop(old.settingsPath()); err != nil {
		return err
	}
	return e.drop(old.recordPath())
}

// release gives up the site's hooks folder.
func (e *edit) release(s, next site) error {
	if s.hooks != next.hooks {
		if err := e.remove(memberPath(s.hooks, s.root)); err != nil {
			return err
		}
	}
	others, err := s.otherMembers()
	if err != nil {
		return err
	}
	if len(others) > 0 {
		e.note(fmt.Sprintf("the scripts in %s stay for %d other gated repositories, such as %s", s.hooks, len(others), others[0]))
		return nil
	}
	for _, name := range s.hookNames() {
		if err := e.restore(s, name); err != nil {
			return err
		}
	}
	return nil
}

func (e *edit) restore(s site, name string) error {
	path, kept := s.hookPath(name), filepath.Join(s.hooks, keptPrefix+name)
	hasKept := s.chains() && disk.Exists(kept)
	switch {
	case disk.Exists(path) && !isOurs(path):
		e.note(fmt.Sprintf("%s is no longer gatekeeper's, and was left alone", path))
		if hasKept {
			e.note(fmt.Sprintf("the hook from before the install is still at %s", kept))
		}
		return nil
	case hasKept:
		e.report.Files = append(e.report.Files, path)
		if err := e.copy(kept, path); err != nil {
			return err
		}
		return e.remove(kept)
	}
	own := filepath.Join(s.root, "hooks", name)
	if isLink(own) && sameFile(own, path) {
		if err := e.drop(own); err != nil {
			return err
		}
	}
	return e.drop(path)
}

// drop removes a file and reports it.
func (e *edit) drop(path string) error {
	if disk.Exists(path) {
		e.report.Files = append(e.report.Files, path)
	}
	return e.remove(path)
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
