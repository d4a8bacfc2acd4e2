package integration

import (
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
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

func TestCommandsOnAGitHost(t *testing.T) {
	t.Parallel()
	for name, dir := range map[string]string{"root": "", "folder": "teams"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost("path")
			layout, flags := "--namespace checkout", []string{"--committer-email", "bot@example.com"}
			if dir != "" {
				w.check(os.MkdirAll(w.path("work/teams/checkout"), 0o755))
				w.must("work", "git", "mv", "namespace.toml", "flags", "segments", "teams/checkout")
				w.check(os.CopyFS(w.path("work/teams/search"), os.DirFS(w.path("work/teams/checkout"))))
				layout, flags = "--namespaces-dir teams", append(flags, "--namespaces-dir", dir, "--serve-git")
			}
			w.guard(`require_approval = ["disable_flag"]`)
			s := h.front(flags...)
			w.says(".", "doctor", 0)
			w.says("work", "drill "+layout, 0, "held       disable_flag checkout-redesign")

			w.exits(s.rollBack(), 1)
			hold := w.audit("--outcome", string(decision.Held))[0].Hold.ID
			w.says(".", "approvals list", 0, hold)
			w.as(w.person).says(".", "approvals approve "+hold+" --url "+s.url, 0, "approved by release-team")
			w.as(w.agent).says(".", "act disable_flag "+redesign+" --env production --finding finding.json --url "+s.checkout, 0, "accepted")

			w.check(os.Rename(w.path("host.git"), w.path("away.git")))
			w.exits(s.rollBack(), 3)
			w.check(os.Rename(w.path("away.git"), w.path("host.git")))

			w.must("work", "git", "pull", "--quiet")
			w.says("work", "audit verify "+layout, 0, "1 agent commit", "0 failed", "that a person approved it")
			w.replace(policyFile, `"disable_flag",`, "")
			w.says("work", "policy replay", 0, "accepted -> refused", "held -> refused", "git host could not be used", "Replayed 2")
			before := h.tip()
			w.as(w.person).says(".", "policy push work --url "+s.checkout, 1, "fronts a git host", "by pull request")
			if h.tip() != before {
				t.Error("policy push reached the host")
			}
			w.must("work", "git", "rm", "--quiet", "-r", "--ignore-unmatch", "flags", "segments", "namespace.toml", "teams/checkout")
			w.share("Remove the flags")
			w.says(".", "doctor", 1, "the manifest is empty")
		})
	}
}
