package ui

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// rendered is a decision's page, behind a proxy with the prefix /gate.
func rendered(t *testing.T, view decisionView) string {
	t.Helper()
	out := httptest.NewRecorder()
	if err := render(&visit{Call: &call.Call{ResponseWriter: out, Prefix: "/gate"}}, 200, "decision", "", view); err != nil {
		t.Fatal(err)
	}
	return out.Body.String()
}

func TestThePageShowsOrCountsEveryChange(t *testing.T) {
	d := decision.Decision{Outcome: decision.Held, Base: "aaa", Commit: "bbb", MoreChanges: 7, MoreTargets: 3}
	for i := range 5000 {
		d.Changes = append(d.Changes, diff.Change{Field: fmt.Sprint("field", i), New: ` href="/ui`})
	}
	page := rendered(t, decisionView{Decision: d, Held: &holdView{HeldPush: api.HeldPush{State: store.Waiting}}})
	for text, want := range map[string]int{
		"<code>field": 5000, "<ins> href=&#34;/ui</ins>": 5000,
		"7 of its changed fields and 3 of its affected flags": 1, "git diff aaa bbb": 1,
	} {
		if got := strings.Count(page, text); got != want {
			t.Errorf("%q shows %d times, want %d", text, got, want)
		}
	}
}

func TestTheMeasurementThatRefusedComesFirst(t *testing.T) {
	d := decision.Decision{ID: "dec_1", Outcome: decision.Refused, Measurements: []decision.Measurement{
		{Environment: "staging", Time: time.Now(), Value: new(0.2), Verdict: decision.Breach},
		{Environment: "_", Verdict: decision.Inconclusive, Why: "it was left out"},
		{Environment: "production", Time: time.Now(), Value: new(0.01), Verdict: decision.Healthy},
	}}
	d.Reasons = []decision.Reason{{Message: "T007: " + d.Measurements[2].Words()}}
	page := rendered(t, decisionView{Decision: d, Measured: measurementsOf(d)})
	// Each plot has a link and two themes, all below the proxy's prefix. A query that never ran has no plot.
	const plots = `"/gate/ui/decisions/dec_1/plots/`
	open, folded, _ := strings.Cut(page, "<details>")
	if strings.Count(open, plots+"2") != 3 || strings.Count(folded, plots+"0") != 3 || strings.Contains(folded, "plots/1") {
		t.Errorf("got %s", page)
	}
}
