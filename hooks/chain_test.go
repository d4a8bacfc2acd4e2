package hooks

import (
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

func TestExistingHooksAreChained(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	w.otherHooks("r.git/hooks")
	w.write("r.git/real", otherHook, 0o755)
	must(t, os.Remove(w.path("r.git/hooks/post-receive")))
	must(t, os.Symlink("../real", w.path("r.git/hooks/post-receive")))
	before := w.snapshot("r.git")
	w.install("r.git", Token)
	w.install("r.git", Token)
	w.lands("r.git", bothRan)
	equal(t, bothRan[:1], w.blocked("r.git", "hook declined", "REFUSE=other"))
	equal(t, bothRan[:2], w.blocked("r.git", "hook declined", "REFUSE=gate"))
	w.uninstall("r.git")
	equal(t, before, w.snapshot("r.git"))
}

func TestChainedHookFindsItsSurroundings(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	w.write("r.git/hooks/pre-receive", "#!/bin/sh\n[ -f \"${0%/*}/../HEAD\" ] && : >\"${0%/*}/state\" && \"$0.d/late\"\n", 0o755)
	w.write("r.git/hooks/post-receive", "#!/bin/sh\nexit 1\n", 0o755)
	w.install("r.git", Token)
	w.write("r.git/hooks/pre-receive.d/late", "#!/bin/sh\necho late >>\"$LOG\"\n", 0o755)
	w.lands("r.git", append([]string{"late"}, gateRan...))
	w.uninstall("r.git")
	equal(t, true, disk.Exists(w.path("r.git/hooks/state")))
}

func TestInactiveHookStaysInactive(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	w.write("r.git/hooks/pre-receive", "#!/bin/sh\nexit 1\n", 0o644)
	before := w.snapshot("r.git")
	w.install("r.git", Token)
	w.lands("r.git", gateRan)
	w.uninstall("r.git")
	equal(t, before, w.snapshot("r.git"))
}

func TestOverwrittenHookIsNotLost(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	w.write("r.git/hooks/pre-receive", "first", 0o644)
	w.install("r.git", Token)
	w.otherHooks("r.git/hooks")
	w.install("r.git", Token)
	w.lands("r.git", bothRan)
	contains(t, w.snapshot("r.git")["/r.git/hooks/before-gatekeeper.pre-receive.1"], "first")

	must(t, os.Rename(w.path("r.git/hooks/pre-receive"), w.path("r.git/hooks/pre-receive.legacy")))
	w.write("r.git/hooks/pre-receive", "#!/bin/sh\nexec \"$0.legacy\"\n", 0o755)
	_, err := Install(t.Context(), w.installation("r.git", Token))
	wantError(t, err, "pre-receive.legacy")
}

func TestHooksPath(t *testing.T) {
	for value, dir := range map[string]string{"~/shared": "shared", "../shared": "shared", "mine": "r.git/mine", "": "absolute"} {
		t.Run(dir, func(t *testing.T) {
			w := newWorld(t)
			w.bare("r.git")
			if value == "" {
				value = w.path(dir)
			}
			w.git("r.git", "config", "core.hooksPath", value)
			w.otherHooks(dir)
			before := w.snapshot(dir)
			w.install("r.git", Token)
			w.lands("r.git", bothRan)
			equal(t, "", w.problems("r.git"))
			w.uninstall("r.git")
			equal(t, before, w.snapshot(dir))
		})
	}
	t.Run("work tree", func(t *testing.T) {
		w := newWorld(t)
		w.git("", "init", "work")
		w.git("work", "config", "core.hooksPath", ".githooks")
		w.install("work", Token)
		w.lands("work", gateRan)
	})
	t.Run("hooks off", func(t *testing.T) {
		w := newWorld(t)
		w.bare("r.git")
		w.git("r.git", "config", "core.hooksPath", os.DevNull)
		_, err := Install(t.Context(), w.installation("r.git", Token))
		wantError(t, err, "git runs no hooks")
	})
}

func TestSharedFolder(t *testing.T) {
	for _, dir := range []string{"shared", "never.git/hooks", "a.git/hooks"} {
		t.Run(dir, func(t *testing.T) {
			w := newWorld(t)
			w.bare("a.git", "b.git", "never.git")
			w.otherHooks(dir)
			w.git("", "config", "--global", "core.hooksPath", w.path(dir))
			before := w.snapshot(dir)
			w.install("a.git", Token)
			w.install("b.git", SSH)
			w.lands("a.git", bothRan)
			w.lands("never.git", otherRan)
			w.blocked("never.git", "hook declined", "REFUSE=other")

			must(t, os.Remove(w.path("a.git/gatekeeper.toml")))
			w.blocked("a.git", "gatekeeper.toml is missing")

			must(t, os.Rename(w.path("b.git"), w.path("renamed.git")))
			w.uninstall("a.git")
			w.lands("a.git", otherRan)
			w.lands("renamed.git", bothRan)
			w.uninstall("renamed.git")
			equal(t, before, w.snapshot(dir))
		})
	}
}

func TestSimultaneousInstalls(t *testing.T) {
	w := newWorld(t)
	w.otherHooks("shared")
	w.git("", "config", "--global", "core.hooksPath", w.path("shared"))
	w.bare("0.git", "1.git")
	var wg sync.WaitGroup
	for i := range 6 {
		wg.Go(func() {
			if _, err := Install(t.Context(), w.installation(fmt.Sprintf("%d.git", i%2), Token)); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	w.lands("0.git", bothRan)
	w.lands("1.git", bothRan)
}

func TestGitoliteCommonFolder(t *testing.T) {
	w := newWorld(t)
	w.bare("a.git", "never.git")
	w.otherHooks("common")
	for _, name := range []string{preReceive, postReceive, "lib.sh"} {
		must(t, os.Symlink(w.path("common/"+name), w.path("never.git/hooks/"+name)))
	}
	_, err := Install(t.Context(), w.installation("never.git", Gitolite))
	wantError(t, err, "--hooks-dir")

	in := w.installation("a.git", Gitolite)
	in.HooksDir = w.path("common")
	own := w.write("a.git/hooks/pre-receive", "#!/bin/sh\n", 0o755)
	_, err = Install(t.Context(), in)
	wantError(t, err, "gitolite would delete")
	must(t, os.Remove(own))

	w.install("a.git", Gitolite) // first in its own folder
	_, err = Install(t.Context(), in)
	must(t, err)
	w.install("a.git", Gitolite) // remembers the folder
	equal(t, "", w.problems("a.git"))
	w.lands("a.git", bothRan)
	w.lands("never.git", otherRan)
	w.uninstall("a.git")
	w.lands("never.git", otherRan)
}
