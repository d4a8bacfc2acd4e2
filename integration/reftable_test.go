package integration

import (
	"os"
	"strings"
	"testing"
)

// Older git cannot make such a repository; internal/gitrepo tests the same
// road, asking git for refs, with any version.
func TestReftable(t *testing.T) {
	t.Parallel()
	for name, gate := range hookOrServer {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t).with("GIT_DEFAULT_REF_FORMAT=reftable")
			r := w.run(".", "git", "init", "--bare", "--ref-format=reftable", "probe.git")
			if strings.Contains(r.stderr, "unknown option") && os.Getenv("CI") != "true" {
				t.Skip("reftable needs git 2.45")
			}
			w.ends(r, true)
			gate(w)
			if name == "hook" { // the server chooses the format of its own repositories
				wantSame(t, w.must("repo.git", "git", "rev-parse", "--show-ref-format"), "reftable")
			}
			w.switchOff()
			w.commit("Switch it off")
			w.ends(w.as(w.agent).run("work", "git", "push"), false, "E040")
			w.must("work", "git", "reset", "--quiet", "--soft", "HEAD^")
			w.commit(w.message("disable_flag"))
			w.as(w.agent).must("work", "git", "push")
			wantSame(t, w.hears(2, "on_action").Commit, w.must("work", "git", "rev-parse", "HEAD"))
		})
	}
}
