package integration

import (
	"strings"
	"testing"
)

// Older git cannot make such a repository; internal/gitrepo tests the same
// road, asking git for refs, with any version.
func TestReftable(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	r := w.run(".", "git", "init", "--bare", "--ref-format=reftable", "repo.git")
	if strings.Contains(r.stderr, "unknown option") {
		t.Skip("reftable needs git 2.45")
	}
	w.ends(r, true)
	w.gated().switchOff()
	w.commit(w.message("disable_flag"))
	w.as(w.agent).must("work", "git", "push")
	if got := w.events(1)[0]; got.Type != "on_action" {
		t.Errorf("got %+v", got)
	}
}
