package outbox

import (
	"encoding/json"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/webhook"
)

const sampleEntry = "test"

// Sample returns an event that stands for no push. Its entry is "test".
func Sample(eventType string) webhook.Event {
	d := decision.Decision{
		ID: store.NewID("dec"), Time: time.Now().UTC(), Outcome: decision.Accepted, Entry: sampleEntry, Namespace: "test",
		TokenID: "tok_test", Policy: "test-event", PolicyVersion: 1, Action: "disable_flag", Key: "test-flag",
	}
	if eventType == webhook.OnBlock {
		d.Outcome, d.Step, d.Code = decision.Refused, decision.StepTrigger, decision.CodeAgent
		d.Reasons = []decision.Reason{{Message: "this is a test; no push was made"}}
	}
	data, _ := json.Marshal(d) // a decision always has JSON
	return webhook.Event{ID: store.NewID("evt"), Type: eventType, Time: d.Time, Data: data}
}
