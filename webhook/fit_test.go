package webhook

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

type webhookBody struct {
	Cut  []string
	Data decision.Decision
}

func received(t *testing.T, e Event) (got webhookBody) {
	t.Helper()
	request, err := services["webhook"].send(t, e, says(http.StatusOK, ""))
	if err := cmp.Or(err, json.Unmarshal([]byte(request.body), &got)); err != nil {
		t.Fatal(err)
	}
	return got
}

// The stand-ins fail any body of 20 kB.
func TestAnyDecisionFits(t *testing.T) {
	for seed := range uint64(15) {
		r := rand.New(rand.NewPCG(seed, 0))
		text := func() string {
			return strings.Repeat([]string{"a", "<", "&", `"`, "\x01", "é", "😀"}[r.IntN(7)], []int{1, 90, 1500}[r.IntN(3)])
		}
		n := func() int { return []int{0, 1, 7, 40}[r.IntN(4)] }
		texts := func() []string { return slices.Repeat([]string{text()}, n()) }
		d := decision.Decision{
			ID: "dec_1", TokenID: "tok_1", Outcome: decision.Held, Repository: text(), Namespace: text(), Namespaces: texts(), Pusher: text(),
			Policy: text(), Action: decision.Action(text()), Key: text(), Agent: text(), Warnings: texts(), MoreTargets: n(), MoreChanges: n(),
			Targets:    slices.Repeat([]actions.Target{{Flag: text(), Tags: texts()}}, n()),
			Changes:    slices.Repeat([]diff.Change{{File: text(), Field: text(), Old: text(), New: text()}}, n()),
			Reasons:    slices.Repeat([]decision.Reason{{Message: text(), Hint: text()}}, n()),
			Guardrails: slices.Repeat([]guardrail.Verdict{{Reason: text(), Warnings: []string{text()}}}, n()),
			Finding:    &trailers.Finding{Trigger: text(), KeyResult: text(), Source: text(), Reproduce: text()},
			Hold:       &decision.Hold{ID: "hold_1", Needs: slices.Repeat([]guardrail.Need{{Rule: text()}}, n())},
		}
		e := eventOf(t, OnHold, d)
		e.URL = pageURL
		for name, s := range services {
			if got, err := s.send(t, e, says(http.StatusOK, s.success)); err != nil || !strings.Contains(got.body, "hold_1") {
				t.Errorf("seed %d, %s: the hold is not named: %v", seed, name, err)
			}
		}
		got := received(t, e)
		if g := got.Data; g.ID != d.ID || g.Outcome != d.Outcome || len(e.Data) > MaxSize && got.Cut == nil ||
			len(g.Changes)+g.MoreChanges != len(d.Changes)+d.MoreChanges || len(g.Targets)+g.MoreTargets != len(d.Targets)+d.MoreTargets {
			t.Errorf("seed %d: got %+v", seed, got)
		}
	}
}

func TestALongListIsCountedAndCostsNothingElse(t *testing.T) {
	d := decision.Decision{ID: "dec_1", Policy: "watcher", MoreChanges: 7, Reasons: []decision.Reason{{Message: strings.Repeat("why ", 400)}}}
	if got := received(t, eventOf(t, OnBlock, d)); got.Cut != nil {
		t.Errorf("a small event lost %v", got.Cut)
	}
	for i := range 5000 {
		d.Changes = append(d.Changes, diff.Change{File: fmt.Sprintf("flags/f%d.toml", i), Old: strings.Repeat("&", 300)})
	}
	e := eventOf(t, OnBlock, d)
	e.URL = pageURL
	got := received(t, e)
	if g := got.Data; !slices.Equal(got.Cut, []string{"changes"}) || len(g.Changes) == 0 || len(g.Changes)+g.MoreChanges != 5007 ||
		!slices.Equal(g.Reasons, d.Reasons) {
		t.Errorf("got %+v", got)
	}
	for _, name := range []string{"slack hook", "pagerduty"} {
		if got, err := services[name].send(t, e, says(http.StatusOK, "")); err != nil || !strings.Contains(got.body, "and 5002 more") {
			t.Errorf("%s: %s; %v", name, got.body, err)
		}
	}
}

func TestAFieldThatCannotBeShortenedIsLeftOut(t *testing.T) {
	wide := map[string]int{}
	for i := range 5000 {
		wide[fmt.Sprint("key", i)] = i
	}
	data, _ := json.Marshal(wide)
	got := received(t, Event{ID: "evt_1", Data: fmt.Appendf(nil, `{"id":"dec_1","wide":%s}`, data)})
	if got.Data.ID != "dec_1" || !slices.Equal(got.Cut, []string{"wide"}) {
		t.Errorf("got %+v", got)
	}
}
