package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
)

// These are the orders of events that TestGitHostCrashes meets too seldom.

const onePayFile = "work/flags/one-click-pay.toml"

// unpolled fronts the host, and returns once the server has made its only poll.
func (h *gitHost) unpolled() *running {
	w := h.w
	if _, err := os.Stat(w.path(checkoutRepo)); err != nil {
		w.must(".", h.create("--upstream-poll", "1h")...)
	}
	w.check(os.Remove(w.path(checkoutRepo + "/upstream.read")))
	s := w.serve()
	w.eventually("the first poll", func() bool { _, err := os.Stat(w.path(checkoutRepo + "/upstream.read")); return err == nil })
	return s
}

// askOnce asks once for the flag to be switched off, where the act command would try again.
// It is safe in any goroutine once finding.json is there.
func (s *running) askOnce(dryRun bool) answer {
	finding, _ := os.ReadFile(s.w.path("finding.json"))
	body, _ := json.Marshal(api.Action{Action: decision.DisableFlag, Key: redesign, Environment: "production", Finding: finding, DryRun: dryRun})
	return s.ask(string(body))
}

func (s *running) servedCommit(id string) string {
	s.w.t.Helper()
	page, err := api.Client{URL: s.url + api.Path(id), Token: s.w.person.Secret}.Versions(s.w.t.Context(), 1<<40, 1)
	s.w.check(err)
	return page.Versions[0].Commit
}

func TestGitHostTakesAPushThatHadLost(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	sky := w.gitHost("https").withWeather()
	s, base := sky.unpolled(), sky.tip()
	w.finding("finding.json", 0)
	sky.mood.Store(takesLate)
	w.expect(s.askOnce(false), http.StatusBadGateway)
	w.write(onePayFile, w.read(onePayFile)+"# A mistake.\n")
	w.share("Make a mistake")
	w.expect(s.askOnce(true), http.StatusOK)
	if lost := w.audit("--outcome", string(decision.Aborted)); len(lost) != 1 {
		t.Fatalf("aborted: %+v", lost)
	}

	w.must("host.git", "git", "update-ref", "refs/heads/main", base)
	sky.catchUp()
	w.expect(s.askOnce(false), http.StatusOK, `"unchanged"`)
	// The other event said that the rollback was stuck.
	if e := w.events(2)[1]; e.Type != "on_action" || e.Data.Commit != sky.tip() {
		t.Errorf("got %+v, want an on_action for %s", e, sky.tip())
	}
}

func TestGitHostRewoundBehindASlowFetch(t *testing.T) {
	t.Parallel()
	for _, rewound := range []bool{true, false} {
		t.Run(fmt.Sprint("rewound=", rewound), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost("https")
			slow, quick := h.unpolled(), h.unpolled()
			w.finding("finding.json", 0)
			w.must("work", "git", "commit", "--quiet", "--allow-empty", "--message", "Change nothing")
			w.must("work", "git", "push", "--quiet")
			base, held, release := h.tip(), make(chan struct{}), make(chan struct{})
			var first atomic.Bool
			// The slow server sees base either way: after the rewind, or before the rollback.
			h.answer(func(out http.ResponseWriter, r *http.Request) {
				if r.Method != http.MethodPost || first.Swap(true) {
					h.ServeHTTP(out, r)
					return
				}
				refs := httptest.NewRecorder()
				h.ServeHTTP(refs, r)
				close(held)
				<-release
				_, _ = refs.Body.WriteTo(out)
			})
			var wg sync.WaitGroup
			var got answer
			wg.Go(func() { got = slow.askOnce(false) })
			<-held
			if a := quick.askOnce(false); a.status != http.StatusOK {
				t.Error(a)
			}
			if rewound {
				w.must("host.git", "git", "update-ref", "refs/heads/main", base)
			}
			close(release)
			wg.Wait()
			w.expect(got, http.StatusOK, map[bool]string{true: `"accepted"`, false: `"unchanged"`}[rewound])
			if noted := strings.Contains(fmt.Sprint(w.audit()), "rewound"); noted != rewound || !h.isOff(redesign) {
				t.Errorf("a rewind is on record: %t; the flag is off: %t", noted, h.isOff(redesign))
			}
		})
	}
}

func TestGitHostImportCutShort(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	s := h.unpolled()
	w.finding("finding.json", 0)
	w.switchOff()
	w.share("Switch it off")
	// The import is recorded, and then the branch cannot move, as after a crash.
	hook := checkoutRepo + "/hooks/reference-transaction"
	w.check(os.WriteFile(w.path(hook), []byte("#!/bin/sh\n! grep -q refs/heads/\n"), 0o755))
	w.expect(s.askOnce(true), http.StatusInternalServerError)
	w.check(os.Remove(w.path(hook)))
	w.must("work", "git", "revert", "--no-edit", "HEAD")
	w.must("work", "git", "push", "--quiet")

	w.expect(s.askOnce(true), http.StatusOK, `"accepted"`)
	if served := s.servedCommit("acme/checkout"); served != h.tip() {
		t.Errorf("readers are served %s, and the host is at %s", served, h.tip())
	}
}

func TestHangingGitHostStopsNoOtherPoll(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("https")
	w.must(".", h.create("--upstream-poll", "1s", "--upstream-timeout", "40s")...)
	w.must(".", "gatekeeper", "namespace", "create", "other/checkout", "--upstream-git", w.path("host.git"), "--upstream-poll", "1s")
	var begun, ended atomic.Int32
	h.answer(func(_ http.ResponseWriter, r *http.Request) {
		begun.Add(1)
		<-r.Context().Done()
		ended.Add(1)
	})
	s := w.serve()
	// Only a poll that starts and ends within one call that hangs shows anything.
	w.eventually("a poll beside one that hangs", func() bool {
		over := ended.Load()
		if begun.Load() == over {
			return false
		}
		w.write(onePayFile, w.read(onePayFile)+"# Edited.\n")
		w.share("Edit a flag")
		tip := h.tip()
		w.eventually("the edit", func() bool { return s.servedCommit("other/checkout") == tip })
		return ended.Load() == over
	})
}
