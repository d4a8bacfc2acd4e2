package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"sync"
	"testing"
)

// A pager keeps alerts as PagerDuty documents: a trigger pages unless its key is open, and a resolve closes it.
type pager struct {
	mu    sync.Mutex
	open  map[string]bool
	pages int
}

func (p *pager) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var e struct {
		Action string `json:"event_action"`
		Key    string `json:"dedup_key"`
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch err := json.NewDecoder(r.Body).Decode(&e); {
	case err != nil || r.URL.Path != "/v2/enqueue" || e.Key == "":
		w.WriteHeader(http.StatusBadRequest)
		return
	case e.Action == "resolve":
		delete(p.open, e.Key)
	case e.Action == "trigger" && !p.open[e.Key]:
		p.open[e.Key] = true
		p.pages++
	}
	w.WriteHeader(http.StatusAccepted)
}

// pageOnHold sends the holds of the policy in work to a pager. What it returns waits for so many pages, with so many open.
func (w *world) pageOnHold() func(pages, open int) {
	p := &pager{open: map[string]bool{}}
	service := httptest.NewServer(p)
	w.t.Cleanup(service.Close)
	channel := fmt.Sprintf("[channels.\"pagerduty:oncall\"]\nurl = %q\nrouting_key = \"%032d\"\n", service.URL, 0)
	w.write("home/gatekeeper.toml", w.read("home/gatekeeper.toml")+channel)
	w.replace(policyFile, "on_block = [", "on_hold = [\"pagerduty:oncall\"]\non_block = [")
	return func(pages, open int) {
		w.eventually(fmt.Sprintf("%d pages with %d open", pages, open), func() bool {
			p.mu.Lock()
			defer p.mu.Unlock()
			return p.pages == pages && len(p.open) == open
		})
	}
}

func TestEachHoldPagesUntilItEnds(t *testing.T) {
	t.Parallel()
	for name, start := range hookOrServer {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			start(w)
			await := w.pageOnHold()
			w.guard(`require_approval = ["disable_flag"]`)
			hold := func() string {
				w.commit(w.message("disable_flag"))
				r := w.as(w.agent).run("work", "git", "push")
				w.undo()
				id := regexp.MustCompile(`hold_\w+`).FindString(r.stderr)
				if id == "" {
					t.Fatalf("want a hold: %s", r)
				}
				return id
			}
			w.switchOff()
			first := hold()
			await(1, 1)
			w.replace(flagFile, "\nvariant = \"variant-b\"", "\nvariant = \"variant-b\"\nenabled = false")
			second := hold()
			await(2, 2)
			w.as(w.person).must(".", "gatekeeper", "approvals", "deny", first)
			await(2, 1)
			w.approve(second)
			await(2, 0)
		})
	}
}
