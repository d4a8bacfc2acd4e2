package integration

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
)

// Simultaneous pushes each have a quarantine of their own. Git lets one win,
// and the record must agree with it.
func TestSimultaneousPushes(t *testing.T) {
	t.Parallel()
	w := newWorld(t).gated()
	w.must("repo.git", "git", "config", "receive.unpackLimit", "1")
	const pushers = 6
	w.switchOff()
	for i := range pushers {
		w.commit(w.message("disable_flag", fmt.Sprint("finding-record-count=", 1000+i)))
		w.must("work", "git", "branch", fmt.Sprint("try-", i))
		w.must("work", "git", "reset", "--quiet", "--soft", "origin/main")
	}
	results := make([]result, pushers)
	var wg sync.WaitGroup
	for i := range pushers {
		wg.Go(func() { results[i] = w.as(w.agent).run("work", "git", "push", "origin", fmt.Sprintf("try-%d:main", i)) })
	}
	wg.Wait()
	landed := 0
	for _, r := range results {
		if r.status == 0 {
			landed++
		} else if strings.Contains(r.stderr, "fault") || strings.Contains(r.stderr, "E040") {
			t.Errorf("a lost race is neither a fault nor a refusal: %s", r)
		}
	}
	head := w.must("repo.git", "git", "rev-parse", "main")
	accepted := w.audit("--policy", "regression-watcher", "--outcome", string(decision.Accepted))
	if landed != 1 || len(accepted) != 1 || accepted[0].Commit != head || w.events(1)[0].Data.Commit != head {
		t.Errorf("%d pushes landed at %s; accepted: %+v", landed, head, accepted)
	}
}

// The first commands in a new home race to make its database.
func TestSimultaneousFirstUse(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			if r := w.run(".", "gatekeeper", "token", "create", "--kind", "read", "--name", fmt.Sprint(i)); r.status != 0 {
				t.Error(r)
			}
		})
	}
	wg.Wait()
	if tokens := decode[token](t, w.must(".", "gatekeeper", "token", "list", "--format", "json")); len(tokens) != 8 {
		t.Errorf("got %d tokens", len(tokens))
	}
}

// Agents that act at once all get their way, by redoing the edit.
func TestRacingAgentsAllLand(t *testing.T) {
	t.Parallel()
	const agents = 8
	w := newWorld(t)
	s := w.hosted()
	for i := range agents {
		w.write(fmt.Sprintf("work/flags/flag-%d.toml", i), w.read("work/flags/one-click-pay.toml"))
	}
	w.expect(s.upload(w.person, ""), http.StatusOK)
	w.finding("finding.json", 0)
	var wg sync.WaitGroup
	for i := range agents {
		target := []string{"--url=" + s.checkout, "--remote=" + s.checkout + "/manifest.git"}[i%2]
		wg.Go(func() {
			if r := w.as(w.agent).run(".", "gatekeeper", "act", "disable_flag", fmt.Sprint("flag-", i), "--finding", "finding.json", target); r.status != 0 {
				t.Error(r)
			}
		})
	}
	wg.Wait()
	for _, e := range w.events(agents) {
		if e.Type != "on_action" {
			t.Errorf("a lost race made an event: %v", e.Data.Lines())
		}
	}
}

// Git itself lets only one push to a repository win, so these race in several:
// only the store stands between them.
func TestRacingPushesShareNothing(t *testing.T) {
	t.Parallel()
	const racers = 6
	onBothStores(t, func(t *testing.T, fresh func(*testing.T) *world) {
		for guards, c := range map[string]struct {
			sameFinding, samePlace bool
			lands                  int
		}{
			"single_use_findings = true":              {true, false, 1},
			`max_actions = { count = 2, per = "1h" }`: {false, false, 2},
			`require_approval = ["disable_flag"]`:     {true, true, 1},
		} {
			t.Run(strings.Fields(guards)[0], func(t *testing.T) {
				w := fresh(t)
				s := w.hosted()
				w.guard(guards)
				var urls, messages []string
				for i := range racers {
					id := fmt.Sprintf("tenant-%d/checkout", i)
					if urls = append(urls, s.url+api.Path(id)); c.samePlace {
						urls[i] = s.checkout
					} else {
						w.must(".", "gatekeeper", "namespace", "create", id)
						w.as(w.person).must("work", "git", "push", "--quiet", urls[i]+"/manifest.git", "main")
					}
					if messages = append(messages, w.message("disable_flag")); c.sameFinding {
						messages[i] = messages[0]
					}
				}
				w.switchOff()
				packed := w.pack(w.files("work"))
				for i, message := range messages {
					w.commit(message)
					w.must("work", "sh", "-c", fmt.Sprintf("git branch try-%d && git reset --quiet --soft HEAD~", i))
				}
				if c.samePlace {
					_, held := w.expect(s.upload(w.agent, messages[0]), http.StatusUnprocessableEntity, "approval_required").failure()
					w.expect(request("POST", s.url+"/api/v1/approvals/"+held.Hold.ID+"/approve", w.person, nil), http.StatusOK, `"state":"approved"`)
				}
				var wg sync.WaitGroup
				for i := range racers {
					wg.Go(func() {
						var said string
						if i%2 == 0 {
							said = send(http.MethodPut, urls[i]+"/manifest", w.agent, packed, messages[i]).body
						} else {
							said = w.as(w.agent).run("work", "git", "push", urls[i]+"/manifest.git", fmt.Sprintf("try-%d:main", i)).stderr
						}
						if strings.Contains(said, "fault") {
							t.Error(said)
						}
					})
				}
				wg.Wait()
				if landed := w.audit("--token-id", w.agent.ID, "--outcome", string(decision.Accepted)); len(landed) != c.lands {
					t.Errorf("%d landed, want %d", len(landed), c.lands)
				}
			})
		}
	})
}
