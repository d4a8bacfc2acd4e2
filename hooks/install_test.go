package hooks

import (
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestInstallAndUninstall(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	before := w.snapshot("r.git")
	w.install("r.git", Token)
	w.lands("r.git", gateRan)
	w.blocked("r.git", "hook declined", "REFUSE=gate")
	equal(t, "100000000", w.git("r.git", "config", packLimitKey))
	equal(t, "", w.problems("r.git"))

	installed := w.snapshot("r.git")
	again := w.installation("r.git", Token)
	again.Settings.ID = "another"
	_, err := Install(t.Context(), again)
	must(t, err)
	equal(t, installed, w.snapshot("r.git"))
	settings, err := Installed(w.path("r.git"))
	must(t, err)
	equal(t, Settings{Version: 1, ID: "r.git", Home: w.dir, Namespace: "n", Identity: Token}, settings)

	w.uninstall("r.git")
	equal(t, before, w.snapshot("r.git"))
	w.lands("r.git", nil)
	if _, err := Installed(w.path("r.git")); !errors.Is(err, ErrNotInstalled) {
		t.Errorf("got %v, want ErrNotInstalled", err)
	}
}

func TestScriptExecsTheBinary(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	w.write("bin/gate keeper", "#!/bin/sh\necho $PPID\n", 0o755)
	w.install("r.git", Token)
	cmd := exec.Command("/bin/sh", "-c", `echo $PPID; exec hooks/pre-receive`)
	cmd.Dir, cmd.Env = w.path("r.git"), []string{"PATH=/nowhere"}
	out, err := cmd.CombinedOutput()
	must(t, err)
	if parents := strings.Fields(string(out)); len(parents) != 2 || parents[0] != parents[1] {
		t.Errorf("the script and the binary are not one process:\n%s", out)
	}
}

func TestOperatorsPackLimitStays(t *testing.T) {
	w := newWorld(t)
	w.bare("before.git", "after.git")
	w.git("before.git", "config", packLimitKey, "100000000")
	w.install("before.git", Token)
	w.install("after.git", Token)
	w.git("after.git", "config", packLimitKey, "5m")
	w.uninstall("before.git")
	w.uninstall("after.git")
	equal(t, "100000000", w.git("before.git", "config", packLimitKey))
	equal(t, "5m", w.git("after.git", "config", packLimitKey))
}

func TestWorkTrees(t *testing.T) {
	w := newWorld(t)
	w.git("", "clone", "clone", "work")
	w.git("work", "worktree", "add", "../linked")
	w.install("work", Token)
	w.lands("work", gateRan)
	w.lands("linked", gateRan)
	equal(t, "", w.git("work", "status", "--porcelain"))

	w.write("work/sub/file", "", 0o644)
	_, err := Install(t.Context(), w.installation("work/sub", Token))
	wantError(t, err, "not a git repository")
}

func TestMovedRepositoryStaysGated(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	w.otherHooks("r.git/hooks")
	w.install("r.git", Token)
	must(t, os.Rename(w.path("r.git"), w.path("moved.git")))
	w.lands("moved.git", bothRan)
	equal(t, "", w.problems("moved.git"))
}

func TestFailedInstallChangesNothing(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	w.write("r.git/hooks/pre-receive.d", "a file where a folder must go", 0o644)
	for range 2 { // with and without an earlier install
		before := w.snapshot("r.git")
		_, err := Install(t.Context(), w.installation("r.git", Gitea))
		wantError(t, err, "pre-receive.d")
		equal(t, before, w.snapshot("r.git"))
		w.install("r.git", Token)
	}
}

func TestTemporaryBinaryIsCopied(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	t.Setenv("TMPDIR", w.path("tmp"))
	for _, name := range []string{"go-build123/b001/exe/gatekeeper", "cache/go-build/ab/gatekeeper", "tmp/gatekeeper"} {
		w.binary = w.write(name, standIn, 0o755)
		contains(t, strings.Join(w.install("r.git", Token).Files, "\n"), w.path("bin/gatekeeper"))
		must(t, os.Remove(w.binary))
		w.lands("r.git", gateRan)
	}
}

func TestBrokenInstallations(t *testing.T) {
	remove := func(names ...string) func(*world) {
		return func(w *world) {
			for _, name := range names {
				must(w.T, os.Remove(w.path(name)))
			}
		}
	}
	disarm := func(name string) func(*world) {
		return func(w *world) { must(w.T, os.Chmod(w.path(name), 0o644)) }
	}
	for _, tt := range []struct {
		problem, push string
		harm          func(*world)
	}{
		{"keeper is missing", "keeper is missing or not executable", remove("bin/gate keeper")},
		{"keeper is not executable", "keeper is missing or not executable", disarm("bin/gate keeper")},
		{"reading the settings", "gatekeeper.toml is missing", remove("r.git/gatekeeper.toml")},
		{"gatekeeper.install is missing", "gatekeeper.install is missing", remove("r.git/gatekeeper.install")},
		{"pre-receive is missing", "", remove("r.git/hooks/pre-receive")},
		{"pre-receive is not executable", "", disarm("r.git/hooks/pre-receive")},
		{"overwritten", "", func(w *world) { w.write("r.git/hooks/post-receive", "#!/bin/sh\n", 0o755) }},
		{"edited", "", func(w *world) { w.write("r.git/hooks/pre-receive", scriptHeader, 0o755) }},
		{"core.hooksPath", "", func(w *world) { w.git("r.git", "config", "core.hooksPath", "elsewhere") }},
	} {
		t.Run(tt.problem, func(t *testing.T) {
			w := newWorld(t)
			w.bare("r.git")
			w.install("r.git", Token)
			tt.harm(w)
			contains(t, w.problems("r.git"), tt.problem)
			if tt.push != "" {
				w.blocked("r.git", tt.push)
			}
			w.binary = w.write("bin/new", standIn, 0o755)
			w.install("r.git", Token)
			equal(t, "", w.problems("r.git"))
			w.lands("r.git", gateRan)
		})
	}
	t.Run("no state at all", func(t *testing.T) {
		w := newWorld(t)
		w.bare("r.git")
		w.install("r.git", Token)
		remove("r.git/gatekeeper.toml", "r.git/gatekeeper.install")(w)
		w.blocked("r.git", "the push is blocked")
	})
}

func TestDropInHosts(t *testing.T) {
	for source, dir := range map[Source]string{Gitea: "hooks", GitLab: "custom_hooks"} {
		t.Run(string(source), func(t *testing.T) {
			w := newWorld(t)
			w.bare("r.git")
			for _, name := range []string{preReceive, postReceive} {
				w.write("r.git/hooks/"+name, "#!/bin/sh\nfor h in "+dir+"/"+name+".d/*; do [ ! -x $h ] || $h; done\n", 0o755)
			}
			before := w.snapshot("r.git")
			w.install("r.git", Token) // a change of source moves the hooks
			w.install("r.git", source)
			// A forge may kill what a hook leaves behind, so nothing runs in the background.
			w.lands("r.git", []string{"gate pre-receive", "gate post-receive"})
			equal(t, "", w.problems("r.git"))
			must(t, os.Remove(w.binary))
			w.blocked("r.git", map[Source]string{Gitea: "remote: ", GitLab: "remote: GL-HOOK-ERR: "}[source]+"gatekeeper: fault")
			w.uninstall("r.git")
			equal(t, before, w.snapshot("r.git"))
		})
	}
}

func TestGitHubFolderStandsAlone(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	in := w.installation("out", GitHub)
	in.Settings.Accounts = map[string]Account{"bot[1].x": {TokenID: "tok_1", Kind: "agent"}}
	_, err := Install(t.Context(), in)
	must(t, err)
	must(t, os.Remove(w.binary))
	must(t, os.Rename(w.path("out"), w.path("appliance")))
	w.git("r.git", "config", "core.hooksPath", w.path("appliance"))
	w.lands("r.git", gateRan[:1])
	equal(t, "", w.problems("appliance"))
	settings, err := Installed(w.path("appliance"))
	must(t, err)
	equal(t, in.Settings.Accounts, settings.Accounts)
	w.uninstall("appliance")
	equal(t, 1, len(w.snapshot("appliance")))
}
