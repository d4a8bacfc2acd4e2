package integration

import (
	"net/http"
	"os"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func TestGitHostMeasured(t *testing.T) {
	t.Parallel()
	prometheus := testenv.StartPrometheus(t)
	for name, story := range map[string]func(*world, *gitHost, *source){
		"every entry": everyEntryReachesTheHost, "approval": approvalReachesTheHost, "observe": observingLeavesTheHostAlone,
		"refused approval": hostsRefusalEndsAnApproval,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			metrics := w.withSource(prometheus)
			metrics.set("0.2", redesign)
			story(w, w.gitHost("https"), metrics)
		})
	}
}

func everyEntryReachesTheHost(w *world, h *gitHost, metrics *source) {
	flags := []string{"by-upload", "by-action", "by-alert", "by-mcp"}
	for _, flag := range flags {
		w.write("work/flags/"+flag+".toml", w.read(flagFile))
	}
	metrics.measure("[guards]\nmax_actions = { count = 10, per = \"1h\" }")
	metrics.set("0.2", flags...)
	s := h.front("--serve-git")
	for i, c := range []struct {
		entry, flag string
		send        func()
	}{
		{"git-http", redesign, func() { w.ends(s.pushOff(w.message("disable_flag")), true, "accepted") }},
		{"upload", "by-upload", func() {
			w.must("work", "git", "pull", "--quiet")
			w.write("work/flags/by-upload.toml", w.read(flagFile))
			w.expect(s.upload(w.agent, w.message("disable_flag")), http.StatusOK)
		}},
		{"action", "by-action", func() { w.expect(s.ask(offInProduction("by-action")), http.StatusOK) }},
		{"alert", "by-alert", func() { s.comesTo(decision.Accepted, firing("by-alert")) }},
		{"mcp", "by-mcp", func() { w.assistant(s.checkout, w.agent, "").works("act", offInProduction("by-mcp")) }},
	} {
		c.send()
		if d := w.hears(i+1, "on_action"); d.Entry != c.entry || d.Commit != h.tip() || !h.isOff(c.flag) || !w.isOff(c.flag) || len(d.Measurements) != 1 {
			w.t.Errorf("%s: the host is at %s, and the event is %+v", c.entry, h.tip(), d)
		}
	}
	s.comesTo(remote.Unchanged, firing("by-alert"))
	w.fsck("host.git")
	w.fsck(checkoutRepo)
}

func hostsRefusalEndsAnApproval(w *world, h *gitHost, metrics *source) {
	metrics.measure(needsApproval)
	held := h.front().held(offInProduction(redesign))
	w.check(os.Remove(w.path("host.git/bypass")))
	w.approve(held.Hold.ID)
	w.awaitHold(held.Hold.ID, store.Cancelled)
	w.hears(2, "on_block", decision.CodeUpstream, "GH006")
	if refusals := w.audit("--outcome", "refused"); len(refusals) != 1 {
		w.t.Errorf("the host was asked %d times", len(refusals))
	}
}

func approvalReachesTheHost(w *world, h *gitHost, metrics *source) {
	metrics.measure(needsApproval)
	s, before := h.front(), h.tip()
	held := s.held(offInProduction(redesign))
	if d := w.hears(1, "on_hold"); h.tip() != before || d.CommitURL != "" {
		w.t.Fatalf("a held action is on the host, or links to it: %+v", d)
	}
	w.write("work/README.md", "Merged while the action waits.\n")
	w.share("Add a README")
	w.approve(held.Hold.ID)
	w.awaitHold(held.Hold.ID, store.Used)
	if d := w.hears(2, "on_action"); d.Commit != h.tip() || d.Base != w.must("work", "git", "rev-parse", "HEAD") || !h.isOff(redesign) {
		w.t.Errorf("the host is at %s, and the event is %+v", h.tip(), d)
	}
}

func observingLeavesTheHostAlone(w *world, h *gitHost, metrics *source) {
	w.write(policyFile, "mode = \"observe\"\n"+w.read(policyFile))
	metrics.measure("")
	s, before := h.front("--serve-git"), w.refs("host.git")
	s.comesTo(decision.Observed, firing(redesign))
	w.ends(s.pushOff(w.message("disable_flag")), false, "observe")
	if d := w.hears(2, "on_observe"); d.WouldBe != decision.Accepted || d.CommitURL != "" || w.refs("host.git") != before {
		w.t.Errorf("the host has %s, and the event is %+v", w.refs("host.git"), d)
	}
}
