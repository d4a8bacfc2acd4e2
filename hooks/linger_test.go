package hooks

import (
	"os"
	"testing"
)

var (
	gateLingered = []string{"gate pre-receive --linger"}
	bothLingered = []string{"other pre-receive", "gate pre-receive --linger", "other post-receive"}
)

func TestLingeringLeavesPostReceiveAlone(t *testing.T) {
	w := newWorld(t)
	w.linger = true
	w.bare("r.git")
	w.otherHooks("r.git/hooks")
	before := w.snapshot("r.git")
	w.install("r.git", Token)
	equal(t, before["/r.git/hooks/post-receive"], w.snapshot("r.git")["/r.git/hooks/post-receive"])
	w.lands("r.git", bothLingered)
	equal(t, bothLingered[:1], w.blocked("r.git", "hook declined", "REFUSE=other"))
	equal(t, bothLingered[:2], w.blocked("r.git", "hook declined", "REFUSE=gate"))
	equal(t, "", w.problems("r.git"))
	report, err := Uninstall(t.Context(), w.path("r.git"))
	must(t, err)
	equal(t, nil, report.Notes)
	equal(t, before, w.snapshot("r.git"))
}

func TestInstallChangesBetweenOneScriptAndTwo(t *testing.T) {
	for _, others := range []bool{false, true} {
		w := newWorld(t)
		w.bare("r.git")
		want := map[bool][]string{false: gateRan, true: gateLingered}
		if others {
			w.otherHooks("r.git/hooks")
			want = map[bool][]string{false: bothRan, true: bothLingered}
		}
		before := w.snapshot("r.git")
		for _, w.linger = range []bool{true, false, true} {
			for _, file := range w.install("r.git", Token).Files {
				if w.linger && file == w.path("r.git/hooks/post-receive") {
					t.Errorf("the install says that it wrote %s", file)
				}
			}
			w.lands("r.git", want[w.linger])
			equal(t, "", w.problems("r.git"))
		}
		w.uninstall("r.git")
		equal(t, before, w.snapshot("r.git"))
	}
}

// Another repository's binary may be too old to linger.
func TestSharedScriptsDoNotLinger(t *testing.T) {
	for _, dir := range []string{"shared", "a.git/hooks"} {
		w := newWorld(t)
		w.linger = true
		w.bare("a.git", "b.git")
		w.otherHooks(dir)
		w.git("", "config", "--global", "core.hooksPath", w.path(dir))
		before := w.snapshot(dir)
		w.install("a.git", Token)
		for _, repo := range []string{"b.git", "a.git"} {
			w.install(repo, Token)
			w.lands("a.git", bothRan)
			w.lands("b.git", bothRan)
			equal(t, "", w.problems("a.git")+w.problems("b.git"))
		}
		w.uninstall("b.git")
		w.uninstall("a.git")
		equal(t, before, w.snapshot(dir))
	}
}

func TestOnlyAnAnswerOfZeroPasses(t *testing.T) {
	w := newWorld(t)
	w.linger = true
	w.bare("r.git")
	w.install("r.git", Token)
	for _, body := range []string{"exit 0", "kill -9 $$", "echo 00", "echo 256", "echo 0; echo 1", "echo 0 >&2"} {
		w.write("bin/gate keeper", "#!/bin/sh\n"+body+"\n", 0o755)
		w.blocked("r.git", "ended without an answer, so the push is blocked")
	}
}

func TestLinkToAReplacedHookStopsTheInstall(t *testing.T) {
	for _, target := range []string{preReceive, "../hooks/" + preReceive} {
		w := newWorld(t)
		w.bare("r.git")
		w.write("r.git/hooks/pre-receive", "#!/bin/sh\n", 0o755)
		must(t, os.Symlink(target, w.path("r.git/hooks/update")))
		before := w.snapshot("r.git")
		_, err := Install(t.Context(), w.installation("r.git", Token))
		wantError(t, err, "would run the gate in its place")
		equal(t, before, w.snapshot("r.git"))
	}
}
