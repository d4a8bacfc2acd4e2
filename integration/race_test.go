package integration

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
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
