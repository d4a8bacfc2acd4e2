package integration

import (
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestRestoreFollowsTheGitHost(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("ssh")
	w.must("host.git", "git", "branch", "-m", "main", "trunk")
	w.must("work", "git", "fetch", "--quiet")
	w.must("work", "git", "checkout", "--quiet", "trunk")
	tip := func() string { return w.must("host.git", "git", "rev-parse", "trunk") }
	key := slices.Index(h.flags, "--upstream-key-file") + 1
	w.check(os.Rename(h.flags[key], w.path("home/deploy.key")))
	h.flags[key] = w.path("home/deploy.key")
	s := h.front()
	w.says(".", "backup saved", 0, "It holds "+w.path("home/deploy.key"), "It does not hold "+w.path("host_keys"))

	// The host moves on: an agent switches the flag off, and a person switches it on again and then changes another.
	w.exits(s.rollBack(), 0)
	w.events(1)
	w.must("work", "git", "pull", "--quiet")
	w.must("work", "git", "revert", "--no-edit", "HEAD")
	w.write("work/flags/later.toml", strings.ReplaceAll(w.read(flagFile), redesign, "later"))
	w.share("Add a flag")
	theirs := tip()
	s.kill()
	w.check(os.RemoveAll(w.path("home")))

	w = w.inHome("elsewhere")
	w.check(os.Rename(w.path("host_keys"), w.path("away")))
	w.says(".", "restore saved", 0, w.path("elsewhere/deploy.key")+" is in place", w.path("host_keys")+" is not here")
	w.says(".", "namespace list", 0, "never")
	w.check(os.Rename(w.path("away"), w.path("host_keys")))
	s = w.serve()
	w.eventually("the host's tip to be served", func() bool { return s.versionList()[0].Commit == theirs })
	s.served()
	if w.events(1); tip() != theirs {
		t.Fatalf("the restored server moved the host from %s to %s", theirs, tip())
	}
	w.says(".", "doctor", 0)
	w.exits(s.rollBack(), 0)
	if d := w.events(2)[1].Data; d.Base != theirs || d.Commit != tip() {
		t.Errorf("got %+v, want a rollback on top of %s", d, theirs)
	}
	w.fsck("elsewhere/repositories/acme/checkout.git")
}

// The backup has a push whose answer was lost. Whichever home settles it, its event has the one id.
func TestRestoreSettlesAPushThatWasInFlight(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("https")
	s := h.front()
	down := func(out http.ResponseWriter, _ *http.Request) { out.WriteHeader(http.StatusBadGateway) }
	h.answer(func(out http.ResponseWriter, r *http.Request) {
		if !isPush(r) {
			h.ServeHTTP(out, r)
			return
		}
		h.answer(down)
		h.ServeHTTP(httptest.NewRecorder(), r)
		down(out, r)
	})
	if r := s.rollBack(); r.status != 3 || !h.isOff(redesign) {
		t.Fatalf("want a fault, with the commit on the host: %s", r)
	}
	w.events(1)
	w.awaitDeliveries()
	s.kill()
	w.must(".", "gatekeeper", "backup", "saved")
	h.answer(nil)
	landed := h.tip()
	w.must(".", "gatekeeper", "restore", "saved", "--home", "elsewhere")
	for i, home := range []string{"home", "elsewhere"} {
		s = w.inHome(home).serve()
		w.inHome(home).events(2 + i)
		s.kill()
	}
	events := w.receiver.events()
	if first, again := events[1], events[2]; first.Type != "on_action" || first.Data.Commit != landed || again.ID != first.ID || h.tip() != landed {
		t.Errorf("got %+v, and the host is at %s; want one event about %s", events, h.tip(), landed)
	}
}
