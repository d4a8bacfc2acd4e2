package hooks

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A Problem is something wrong with an installation, and how to mend it.
type Problem struct{ Message, Fix string }

const reinstall = `run "gatekeeper install" for this repository again`

// Inspect checks that git would run the gate on a push to repo. For a
// repository that was never gated, the error wraps [ErrNotInstalled].
func Inspect(ctx context.Context, repo string) ([]Problem, error) {
	s, err := findSite(repo)
	if err != nil {
		return nil, err
	}
	var found []Problem
	add := func(fix, format string, args ...any) {
		found = append(found, Problem{Message: fmt.Sprintf(format, args...), Fix: fix})
	}
	if settings, err := ReadSettings(s.settingsPath()); err != nil {
		add("mend the file, or "+reinstall, "every push is blocked: %v", err)
	} else if s.source != GitHub && !disk.Exists(settings.Home) {
		add("restore it, or "+reinstall, "the home folder %s is missing", settings.Home)
	}
	if s.binary == "" {
		add(reinstall, "%s is missing or damaged, which can block every push", s.recordPath())
		return found, nil
	}
	if _, err := os.Stat(s.binary); err != nil {
		add(reinstall, "every push is blocked: the binary %s is missing", s.binary)
	} else if !isExecutable(s.binary) {
		add("chmod +x "+safetext.ShellWord(s.binary), "every push is blocked: the binary %s is not executable", s.binary)
	}
	for _, name := range s.hookNames() {
		path, effect := s.hookPath(name), "pushes land unchecked"
		if name == postReceive {
			effect = "events are late"
		}
		switch text, err := os.ReadFile(path); {
		case err != nil:
			add(reinstall, "%s: the hook %s is missing or unreadable", effect, path)
		case !isOurs(path):
			add(reinstall+"; the new hook is kept", "%s: the hook %s has been overwritten", effect, path)
		case !isExecutable(path):
			add("chmod +x "+safetext.ShellWord(path), "%s: the hook %s is not executable", effect, path)
		case !s.isScript(name, text):
			add(reinstall, "the hook %s has been edited, or comes from another version", path)
		}
	}
	if !disk.Inside(s.root, s.hooks) && !disk.Exists(memberPath(s.hooks, s.root)) {
		add(reinstall, "the shared folder %s does not list this repository, so uninstalling the others would remove its gate", s.hooks)
	}
	return append(found, s.unreached(ctx)...), ctx.Err()
}

// unreached reports hooks that are in place, but where git will not look.
func (s site) unreached(ctx context.Context) []Problem {
	if s.source == GitHub || s.source == GitLab {
		return nil // the host runs them itself
	}
	active, err := s.activeHooks(ctx)
	if err != nil {
		return []Problem{{Message: err.Error(), Fix: "mend the git configuration, then " + reinstall}}
	}
	if s.source == Gitea {
		return s.undispatched(ctx, active)
	}
	var found []Problem
	for _, name := range s.hookNames() {
		run := filepath.Join(active, name)
		switch {
		case active == s.hooks || sameFile(run, s.hookPath(name)):
		case s.source == Gitolite && s.override:
			found = append(found, Problem{
				Message: fmt.Sprintf("git runs %s, which is not a link to %s", run, s.hookPath(name)),
				Fix:     `run "gitolite setup --hooks-only", which replaces that file; move it away first to keep it`,
			})
		default:
			fix := reinstall
			if s.override {
				fix = "set core.hooksPath to " + safetext.ShellWord(s.hooks) + ", or install again with --hooks-dir " + safetext.ShellWord(active)
			}
			return []Problem{{
				Message: fmt.Sprintf("pushes land unchecked: git takes hooks from %s (see core.hooksPath), but the gate is in %s", active, s.hooks),
				Fix:     fix,
			}}
		}
	}
	return found
}

// advise notes what is left for the operator to do on this host.
func (e *edit) advise(ctx context.Context, s site) {
	for _, p := range s.unreached(ctx) {
		e.note("warning: " + p.Message + "; " + p.Fix)
	}
	switch s.source {
	case RemoteUser:
		e.note("have the web server authenticate every push and pass the account in REMOTE_USER")
	case SSH:
		e.note(`start each line of authorized_keys with: restrict,command="` + safetext.ShellWord(s.binary) + ` ssh ACCOUNT --root DIR"`)
		e.note("such a key pushes only to gated repositories; add --ungated for a person who also pushes to others")
	case Gitolite:
		if s.override {
			e.note(`run "gitolite setup --hooks-only"; it replaces every repository's own pre-receive and post-receive, ` +
				`and those without an install then pass unchecked`)
		} else {
			e.note("gitolite replaces these hooks if LOCAL_CODE/hooks/common gains ones of the same name; --hooks-dir installs there instead")
		}
	case Gitea:
		e.note("a deploy key pushes as the account deploy-key:ID")
	case GitLab:
		e.note("upload the hooks: tar -C " + safetext.ShellWord(s.root) +
			" -cf - custom_hooks | gitaly hooks set --storage STORAGE --repository PATH --config FILE")
		e.note("an SSH key, even a person's own, pushes as the account deploy-key:ID")
	case GitHub:
		e.note("commit this folder to a repository on the instance, and add its pre-receive script as a pre-receive hook")
		e.note("an SSH key, even a person's own, pushes as the account deploy-key:FINGERPRINT")
	}
	if s.source != Token && s.source != GitHub {
		e.note("bind each account that has no token yet: gatekeeper token bind ID ACCOUNT")
	}
}
