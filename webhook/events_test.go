package webhook

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/trailers"
)

func eventOf(t *testing.T, eventType string, d decision.Decision) Event {
	data, err := json.Marshal(d)
	if err != nil {
		t.Fatal(err)
	}
	return Event{ID: "evt_1", Type: eventType, Time: time.Now(), Data: data}
}

// sample has the same text in every field that a commit controls.
func sample(t *testing.T, eventType, text string, repeats int) Event {
	d := decision.Decision{
		ID: "dec_1", Outcome: decision.Accepted, Repository: "acme/checkout", Namespace: "checkout", TokenID: "tok_1", Policy: "watcher", PolicyVersion: 1,
		Action: "disable_flag", Key: "pay", Agent: text, Commit: strings.Repeat("a", 40),
		Changes: slices.Repeat([]diff.Change{{File: "flags/pay.toml", Line: 7, Field: "variant", Old: text, New: `"off"`}}, repeats),
		Finding: &trailers.Finding{Trigger: "T007", KeyResult: text, Source: text, Reproduce: text, RecordCount: 4280},
	}
	if eventType == OnBlock {
		d.Outcome, d.Step, d.Reasons = decision.Refused, decision.StepTrigger, slices.Repeat([]decision.Reason{{Message: "too old: " + text}}, repeats)
	} else {
		d.Serves, d.Undo = "All callers of pay get "+text, "git revert "+text+"\nmanifest pull "+text
		d.Warnings = slices.Repeat([]string{"may be on: " + text}, repeats)
	}
	return eventOf(t, eventType, d)
}

// measuredEvent is about an action that an alert asked for, as change leaves it.
func measuredEvent(t *testing.T, eventType string, change func(*decision.Decision)) Event {
	d := decision.Decision{
		ID: "dec_1", Outcome: decision.Accepted, Entry: "alert", Namespace: "checkout", TokenID: "tok_1", Policy: "watcher", Commit: "abc",
		Action: "disable_flag", Key: "pay", OwnFinding: true, Alert: &decision.Alert{Name: "FlagErrors"}, Finding: &trailers.Finding{Trigger: "T007"},
		Measurements: []decision.Measurement{{
			Trigger: "T007", Flag: "pay", Environment: "_", Source: "prometheus:main", Query: "lift",
			Value: new(0.21), Bound: decision.Bound{Above: new(0.05)}, Verdict: decision.Breach,
		}},
	}
	change(&d)
	return eventOf(t, eventType, d)
}
