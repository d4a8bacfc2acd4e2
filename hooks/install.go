package hooks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// An Installation says what to gate, and how.
type Installation struct {
	// Repo is a repository, bare or not. For [GitHub] it is an output folder,
	// which gets the script, the settings and a copy of the binary.
	Repo string
	// Binary is what the hooks run. One in a temporary place is copied to
	// bin/gatekeeper in the home folder.
	Binary string
	// HooksDir replaces the host's usual hooks folder, as for gitolite's
	// LOCAL_CODE/hooks/common. For [Gitea] it moves nothing, and says where
	// Forgejo keeps its central hooks. A later install remembers it.
	HooksDir string
	Settings Settings
	// Linger says that Binary knows "--linger", as the gatekeeper command does. Where it
	// can, the install then does without a post-receive script, which makes a push faster.
	Linger bool
}

// A Report says what [Install] or [Uninstall] did.
type Report struct {
	Files []string // written by Install; removed or restored by Uninstall
	Notes []string // next steps, and what the operator should know
}

// Install gates a repository. Existing hooks are kept and run first. It is
// safe to repeat, keeps the ID of an earlier install, and on error leaves
// everything as it was.
func Install(ctx context.Context, in Installation) (Report, error) {
	var e edit
	old, err := e.install(ctx, in)
	e.failed(err)
	return e.finish(old)
}

// Installed returns the settings of a gated repository. For any other, the
// error wraps [ErrNotInstalled].
func Installed(repo string) (Settings, error) {
	s, err := findSite(repo)
	if err != nil {
		return Settings{}, err
	}
	return ReadSettings(s.settingsPath())
}

// install returns the site that it replaced, if any.
func (e *edit) install(ctx context.Context, in Installation) (old site, err error) {
	var s site
	if s.source, err = ParseSource(string(in.Settings.Identity)); err != nil {
		return old, err
	}
	if s.root, err = e.openRoot(ctx, in.Repo, s.source); err != nil {
		return old, err
	}
	if old, err = findSite(s.root); err != nil && !errors.Is(err, ErrNotInstalled) {
		return old, err
	}
	if old.root != s.root || (old.source == GitHub) != (s.source == GitHub) {
		old = site{}
	}
	settings, err := pin(in.Settings, s.source, old)
	if err != nil {
		return old, err
	}
	s.id, s.setLimit = settings.ID, old.setLimit
	if err := s.chooseHooks(ctx, in.HooksDir, old); err != nil {
		return old, err
	}
	if s.binary, err = e.placeBinary(s, in.Binary, settings.Home); err != nil {
		return old, err
	}
	for _, text := range []string{s.root, s.hooks, s.binary, s.id, s.central} {
		if strings.Contains(text, "\n") {
			return old, fmt.Errorf("%q has a line break in it", text)
		}
	}
	e.limitPacks(ctx, &s)
	e.mkdir(s.hooks, 0o755)
	e.lock(ctx, s.hooks)
	s.lingers = in.Linger && s.mayLinger()
	e.writeState(s, settings)
	e.placeHooks(s)
	// The old hooks go last, so that no push finds the repository ungated.
	e.retire(ctx, old, s)
	e.linkGitolite(s)
	if e.err == nil {
		e.advise(ctx, s)
	}
	return old, nil
}

func (e *edit) openRoot(ctx context.Context, repo string, source Source) (root string, err error) {
	switch {
	case repo == "":
		err = errors.New("no repository given")
	case source != GitHub:
		root, err = gitDir(repo)
	case disk.IsGitDir(repo):
		err = fmt.Errorf("%q is a bare repository; for github, name an output folder", repo)
	default:
		root = realPath(repo)
		e.mkdir(root, 0o755)
	}
	if err != nil {
		return "", err
	}
	e.lock(ctx, root)
	return root, e.err
}

// pin completes the settings, and checks that the hook will accept them.
func pin(s Settings, source Source, old site) (_ Settings, err error) {
	s.Version, s.ID = settingsVersion, cmp.Or(old.id, s.ID)
	if old.root != "" {
		if earlier, err := ReadSettings(old.settingsPath()); err == nil {
			s.ID = cmp.Or(earlier.ID, s.ID)
		}
	}
	if source == GitHub {
		s.Home = ""
	} else if s.Home != "" {
		if s.Home, err = filepath.Abs(s.Home); err != nil {
			return Settings{}, err
		}
	}
	return s.checked()
}

func (s *site) chooseHooks(ctx context.Context, override string, old site) (err error) {
	switch {
	case s.source == Gitea:
		if s.central = old.central; override != "" {
			s.central = realPath(override)
		}
		s.hooks, err = s.defaultHooks(ctx)
	case override != "" && !s.chains():
		return fmt.Errorf("%s has a fixed place for hooks, so the hooks folder %q cannot be used", s.source, override)
	case override != "":
		s.hooks, s.override = realPath(override), true
	case old.override && old.source == s.source:
		s.hooks, s.override = old.hooks, true
	default:
		s.hooks, err = s.defaultHooks(ctx)
	}
	return err
}

func (e *edit) writeState(s site, settings Settings) {
	data, err := toml.Marshal(settings)
	if e.failed(err) {
		return
	}
	if _, err := parseSettings(data); err != nil {
		e.failf("the settings cannot be saved as TOML: %w", err)
	}
	e.write(s.settingsPath(), data, 0o644)
	e.write(s.recordPath(), s.record(), 0o644)
}

// mayLinger is false on a forge, which may kill what a hook leaves behind, and
// in a shared folder, whose scripts may also run another repository's older binary.
func (s site) mayLinger() bool {
	others, err := s.otherMembers()
	return s.chains() && disk.Inside(s.root, s.hooks) && err == nil && len(others) == 0
}

func (e *edit) placeHooks(s site) {
	if !disk.Inside(s.root, s.hooks) {
		e.write(memberPath(s.hooks, s.root), []byte(s.root), 0o644)
	}
	for _, name := range s.hookNames() {
		if path := s.hookPath(name); isLink(path) && isOurs(path) {
			e.failf("%q is a link to a shared gatekeeper hook; pass --hooks-dir %s", path, safetext.ShellWord(filepath.Dir(realPath(path))))
		}
		e.keep(s, name)
	}
	e.buildView(s)
	for _, name := range s.hookNames() {
		e.write(s.hookPath(name), s.script(name), 0o755)
	}
	if path := s.hookPath(postReceive); s.lingers && (isOurs(path) || !disk.Exists(path)) {
		written := e.report.Files
		e.restore(s, postReceive)
		e.report.Files = written
	}
}

// linkGitolite makes the links of "gitolite setup --hooks-only" now, so that
// the gate does not wait for it.
func (e *edit) linkGitolite(s site) {
	if s.source != Gitolite || !s.override {
		return
	}
	for _, name := range s.hookNames() {
		own := filepath.Join(s.root, "hooks", name)
		if sameFile(own, s.hookPath(name)) {
			continue
		}
		if _, err := os.Stat(own); err == nil {
			e.failf("gitolite would delete %q in favour of the common hook; install without --hooks-dir to keep both", own)
		}
		e.link(own, s.hookPath(name))
	}
}
