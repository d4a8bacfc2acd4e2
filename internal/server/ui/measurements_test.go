package ui

import (
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

func TestTheMeasurementThatRefusedComesFirst(t *testing.T) {
	d := decision.Decision{ID: "dec_1", Outcome: decision.Refused, Measurements: []decision.Measurement{
		{Environment: "staging", Time: time.Now(), Value: new(0.2), Verdict: decision.Breach},
		{Environment: "_", Verdict: decision.Inconclusive, Why: "it was left out"},
		{Environment: "production", Time: time.Now(), Value: new(0.01), Verdict: decision.Healthy},
	}}
	d.Reasons = []decision.Reason{{Message: "T007: " + d.Measurements[2].Words()}}
	out := httptest.NewRecorder()
	v := &visit{Call: &call.Call{ResponseWriter: out, Prefix: "/gate"}}
	if err := render(v, 200, "decision", "", decisionView{Decision: d, Measured: measurementsOf(d)}); err != nil {
		t.Fatal(err)
	}
	// Each plot has a link and two themes, all below the proxy's prefix. A query that never ran has no plot.
	const plots = `"/gate/ui/decisions/dec_1/plots/`
	open, folded, _ := strings.Cut(out.Body.String(), "<details>")
	if strings.Count(open, plots+"2") != 3 || strings.Count(folded, plots+"0") != 3 || strings.Contains(folded, "plots/1") {
		t.Errorf("got %s", out.Body)
	}
}
