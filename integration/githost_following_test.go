package integration

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestGitHostRevokesAtOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	s := h.front("--serve-git", "--upstream-poll", "1h")
	s.looks()
	w.check(os.Remove(w.path(policyFile)))
	w.share("Revoke the agent")
	before := h.tip()
	w.expect(s.askOff(), http.StatusUnprocessableEntity, "step 1")
	w.ends(s.pushOff(w.message("disable_flag")), false, "step 1")
	if h.tip() != before {
		t.Error("the host moved")
	}
}

func TestGitHostRewritten(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	s := h.front("--upstream-poll", "1s")
	force := func(commit string) {
		t.Helper()
		was := h.tip()
		w.must("work", "git", "reset", "--quiet", "--hard", commit)
		w.must("work", "git", "push", "--quiet", "--force")
		w.eventually("the poll to record the rewrite", func() bool {
			for _, d := range w.audit() {
				if d.Outcome == decision.Accepted && d.Base == was && d.Commit == commit {
					return strings.Contains(strings.Join(d.Warnings, " "), "rewound or rewritten")
				}
			}
			return false
		})
		if h.tip() != commit || w.must(checkoutRepo, "git", "rev-parse", "main") != commit {
			t.Fatalf("the host has %s and the mirror %s, want %s", h.tip(), w.refs(checkoutRepo), commit)
		}
	}

	// Dropping a person's commit wakes nobody.
	w.share("A person's commit")
	s.looks()
	force(w.firstCommit())
	w.expect(s.askOff(), http.StatusOK)
	first := w.hears(1, "on_action").Commit

	// A rewind to the agent's commit keeps it, and a later one drops it.
	w.share("Another")
	s.looks()
	force(first)
	w.events(1)
	force(w.firstCommit())
	w.hears(2, "on_block", decision.CodeHostCommit, first[:12])
	if served := s.servedFiles()["flags/checkout-redesign.toml"]; string(served) != w.read(flagFile) {
		t.Errorf("the server still serves\n%s", served)
	}

	// The agent may act again, and a rewrite drops that too.
	w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
	second := w.hears(3, "on_action").Commit
	force(w.unmerged("Instead"))
	w.hears(4, "on_block", second[:12])
	w.must(checkoutRepo, "git", "gc", "--quiet", "--prune=now")
	w.expect(request(http.MethodGet, s.checkout+"/manifest/versions/2", w.agent, nil), http.StatusOK, first)
}

func TestGitHostCommitThatBlocksAgents(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(*world) string{
		"policy": func(w *world) string { w.replace(policyFile, "version = 1", "version = "); return starterPolicyFile },
		"guardrail": func(w *world) string {
			w.write("work/agent-policies/guardrails/a.mapl.json", "{")
			return "a.mapl.json"
		},
		"thresholds": func(w *world) string { w.write("work/queries/thresholds.toml", "["); return "thresholds.toml" },
		"manifest":   func(w *world) string { w.write(flagFile, "["); return "checkout-redesign.toml" },
		"no flags": func(w *world) string {
			w.must("work", "git", "rm", "--quiet", "-r", "flags", "segments", "namespace.toml")
			return "no flag files"
		},
		"link": func(w *world) string {
			w.check(os.Remove(w.path(flagFile)))
			w.check(os.Symlink("one-click-pay.toml", w.path(flagFile)))
			return "checkout-redesign.toml"
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost("path")
			s := h.front("--upstream-poll", "1s")
			cause := spoil(w)
			w.share("Break it")
			broken := h.tip()
			if d := w.hears(1, "on_block", decision.CodeHostCommit, cause); d.Commit != broken {
				t.Errorf("got %+v", d)
			}

			w.write("work/agent-policies/README.md", "A change that carries the error on.\n")
			w.share("Go on")
			s = s.restart()
			s.looks()
			w.must("work", "git", "revert", "--no-commit", broken)
			w.share("Mend it")
			s.looks()
			w.events(1)

			// The same mistake made again is news, and the next rollback is not kept waiting by it once it is mended.
			spoil(w)
			w.share("Break it again")
			w.hears(2, "on_block", cause)
			w.must("work", "git", "revert", "--no-commit", "HEAD")
			w.share("Mend it again")
			w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
		})
	}
}
