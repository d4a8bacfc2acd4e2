package integration

import (
	"database/sql"
	"os"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func (w *world) hook(name, script string) {
	w.t.Helper()
	w.check(os.WriteFile(w.path("repo.git/hooks/"+name), []byte(script), 0o755))
}

// storedOutcome reads the newest decision from the database, since every command that reports would settle it first.
func (w *world) storedOutcome() (outcome decision.Outcome) {
	w.t.Helper()
	db, err := sql.Open("sqlite", w.path("home/gatekeeper.db")+"?_pragma=busy_timeout(30000)")
	w.check(err)
	defer db.Close()
	w.check(db.QueryRow("SELECT outcome FROM decisions ORDER BY seq DESC LIMIT 1").Scan(&outcome))
	return outcome
}

// A shell that kept one of the hook's streams open would leave git and the hook waiting for each other.
func TestHookLingersUnderEachShell(t *testing.T) {
	t.Parallel()
	for name, earlier := range map[string]string{"alone": "", "chained": "#!/bin/sh\ncat >/dev/null\n"} {
		for _, shell := range []string{"sh", "bash --posix", "busybox sh"} {
			t.Run(name+"/"+shell, func(t *testing.T) {
				t.Parallel()
				program, option, _ := strings.Cut(shell, " ")
				first := "#!" + testenv.Need(t, program) + " " + option
				w := newWorld(t)
				w.must(".", "git", "init", "--quiet", "--bare", "repo.git")
				if earlier != "" {
					w.hook("pre-receive", earlier)
				}
				w.gated().replace("repo.git/hooks/pre-receive", "#!/bin/sh", first)
				w.switchOff()
				w.commit("Switch it off")
				if r := w.as(w.agent).run("work", "git", "push"); r.status == 0 || !strings.Contains(r.stderr, "E040") || strings.Contains(r.stderr, "fault") {
					t.Fatalf("a push with no finding: %s", r)
				}
				w.must("work", "git", "reset", "--quiet", "--soft", "HEAD^")
				w.commit(w.message("disable_flag"))
				w.as(w.agent).must("work", "git", "push")
				if events := w.events(2); events[0].Type != "on_block" || events[1].Type != "on_action" {
					t.Errorf("got %+v", events)
				}
			})
		}
	}
}

func TestHookLingersInsideAnotherScript(t *testing.T) {
	t.Parallel()
	w := newWorld(t).gated()
	w.must("repo.git/hooks", "mv", "pre-receive", "gate")
	w.hook("pre-receive", "#!"+testenv.Need(t, "bash")+"\nexec 4>&1 40>&2\nhooks/gate 2>&1 | cat\nexit ${PIPESTATUS[0]}\n")
	w.switchOff()
	w.commit(w.message("disable_flag"))
	w.as(w.agent).must("work", "git", "push")
	if got := w.events(1)[0]; got.Type != "on_action" {
		t.Errorf("got %+v", got)
	}
}

func TestHookWaitsForGitsOwnVerdict(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/proc/self/stat"); err != nil {
		t.Skip("seeing git end needs /proc")
	}
	for status, want := range map[string]decision.Outcome{"0": decision.Accepted, "1": decision.Aborted} {
		t.Run(string(want), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t).gated()
			w.hook("update", "#!/bin/sh\n: >../waiting\nwhile [ -e ../waiting ]; do sleep 0.05; done\nexit "+status+"\n")
			w.switchOff()
			w.commit(w.message("disable_flag"))
			pushed := make(chan result, 1)
			go func() { pushed <- w.as(w.agent).run("work", "git", "push") }()
			w.eventually("the update hook", func() bool { _, err := os.Stat(w.path("waiting")); return err == nil })
			if got, events := w.storedOutcome(), w.receiver.events(); got != decision.Pending || len(events) > 0 {
				t.Errorf("before the branch has moved, the push is %s and the events are %+v", got, events)
			}
			w.check(os.Remove(w.path("waiting")))
			r := <-pushed
			w.eventually("the outcome "+string(want)+" after "+r.String(), func() bool { return w.storedOutcome() == want })
			w.events(map[decision.Outcome]int{decision.Accepted: 1}[want])
		})
	}
}
