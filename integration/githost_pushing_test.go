package integration

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

// strictGuards would refuse a second try if the first had kept what it reserved.
const strictGuards = "single_use_findings = true\nmax_actions = { count = 1, per = \"1h\" }"

func TestGitHostProtectionRefuses(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"ssh", "https"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost(transport)
			w.guard(strictGuards)
			s, before := h.front("--serve-git"), h.tip()
			w.check(os.Remove(w.path("host.git/bypass")))
			w.ends(s.pushOff(w.message("disable_flag")), false, "GH006", "through a pull request")
			w.hears(1, "on_block", decision.CodeUpstream, "GH006")
			w.expect(s.askOff(), http.StatusUnprocessableEntity, `"code":"upstream_refused"`, "GH006", "protected branch")
			if d := w.hears(2, "on_block", decision.CodeUpstream); h.tip() != before || w.isOff(redesign) || s.looks() != 1 || d.CommitURL != "" {
				t.Fatalf("something landed: %+v", d)
			}
			w.says(".", "doctor", 0, "warning: the latest rollback that reached the host", "GH006")
			w.write("host.git/bypass", "")
			w.expect(s.ask(w.citing(offInProduction(redesign))), http.StatusOK, `"outcome":"accepted"`)
			w.hears(3, "on_action")
			if said := w.must(".", "gatekeeper", "doctor"); strings.Contains(said, "did not land") {
				t.Errorf("after a rollback has landed, doctor says:\n%s", said)
			}
		})
	}
}

// moveOnce moves the host's branch to a commit just before the next push: ahead of the lease's check, or inside the host.
func (h *gitHost) moveOnce(commit string, inside bool) {
	if inside {
		h.w.write("host.git/move", commit)
		h.w.write("host.git/hooks/pre-receive",
			"#!/bin/sh\n[ ! -e move ] || { env -u GIT_QUARANTINE_PATH git update-ref refs/heads/main $(cat move); rm move; }\n")
		return
	}
	h.answer(func(out http.ResponseWriter, r *http.Request) {
		if opensPush(r) {
			h.answer(nil)
			h.w.run("host.git", "git", "update-ref", "refs/heads/main", commit)
		}
		h.ServeHTTP(out, r)
	})
}

// unmerged commits work and sends it to the host on another branch.
func (w *world) unmerged(message string) string {
	w.t.Helper()
	w.commit(message)
	w.must("work", "git", "push", "--quiet", "--force", "origin", "HEAD:proposed")
	commit := w.must("work", "git", "rev-parse", "HEAD")
	w.must("work", "git", "reset", "--quiet", "--hard", "HEAD^")
	return commit
}

func TestGitHostLostRace(t *testing.T) {
	t.Parallel()
	for name, inside := range map[string]bool{"before the push": false, "inside the host": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost("https")
			w.guard(strictGuards)
			s := h.front("--serve-git")
			theirs := w.unmerged("The first to win")
			h.moveOnce(theirs, inside)
			if w.ends(s.pushOff(w.message("disable_flag")), false, "fetch"); h.tip() != theirs {
				t.Fatal("the person's commit is lost")
			}

			// The edit is judged again, by the rules that won.
			w.must("work", "git", "pull", "--quiet")
			w.check(os.Remove(w.path(policyFile)))
			h.moveOnce(w.unmerged("Revoke"), inside)
			w.expect(s.askOff(), http.StatusUnprocessableEntity, "step 1")
			w.must("work", "git", "push", "--quiet", "--force")

			w.replace(flagFile, "checkout-team", "new-team")
			theirs = w.unmerged("Change the same file")
			h.moveOnce(theirs, inside)
			w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
			flag := w.must("host.git", "git", "show", "main:flags/checkout-redesign.toml")
			if d := w.hears(1, "on_action"); d.Base != theirs || d.Commit != h.tip() || !h.isOff(redesign) || !strings.Contains(flag, "new-team") {
				t.Errorf("the event is %+v, and the flag\n%s", d, flag)
			}
		})
	}
}

func TestGitHostRewindsDuringAPush(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("https")
	w.write("work/mistake", "to be taken off the branch")
	w.share("Add a mistake")
	s := h.front()
	h.moveOnce(w.firstCommit(), false)
	w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
	if parent := w.must("host.git", "git", "rev-parse", "main^"); parent != w.firstCommit() {
		t.Errorf("the rollback brought %s back", parent)
	}
}

func TestGitHostLostAnswer(t *testing.T) {
	t.Parallel()
	for _, entry := range []string{"action", "git"} {
		for name, goesAway := range map[string]bool{"and is read": false, "and goes away": true} {
			t.Run(entry+" "+name, func(t *testing.T) {
				t.Parallel()
				w := newWorld(t)
				h := w.gitHost("https")
				s, events := h.front("--serve-git"), 1
				var away atomic.Bool
				h.answer(func(out http.ResponseWriter, r *http.Request) {
					if isPush(r) {
						h.ServeHTTP(httptest.NewRecorder(), r)
						away.Store(goesAway)
					} else if !away.Load() {
						h.ServeHTTP(out, r)
						return
					}
					out.WriteHeader(http.StatusBadGateway)
				})
				if entry == "git" {
					w.ends(s.pushOff(w.message("disable_flag")), !goesAway)
				} else {
					w.ends(s.rollBack(), !goesAway)
				}
				if goesAway {
					w.hears(1, "on_block", decision.CodeNoHost, "no clear answer")
					events++
				}
				h.answer(nil)
				w.expect(s.askOff(), http.StatusOK, `"outcome":"unchanged"`)
				if d := w.hears(events, "on_action"); d.Commit != h.tip() || d.TokenID != w.agent.ID || d.Version != 2 {
					t.Errorf("got %+v", d)
				}
			})
		}
	}
}

// A push that the host did not take must not use up the finding or the rate, or its retry would be refused.
func TestGitHostFailedPushCanBeTriedAgain(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		at     func(*http.Request) bool
		status int
	}{"may only read": {opensPush, http.StatusForbidden}, "fails": {isPush, http.StatusInternalServerError}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost("https")
			w.guard(strictGuards)
			s := h.front()
			h.answer(func(out http.ResponseWriter, r *http.Request) {
				if c.at(r) {
					out.WriteHeader(c.status)
				} else {
					h.ServeHTTP(out, r)
				}
			})
			w.expect(s.askOff(), http.StatusBadGateway, "upstream_unavailable")
			w.hears(1, "on_block", decision.CodeNoHost)
			h.answer(nil)
			w.expect(s.ask(w.citing(offInProduction(redesign))), http.StatusOK, `"outcome":"accepted"`)
			w.hears(2, "on_action")
		})
	}
}
