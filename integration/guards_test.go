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
