package outbox

import (
	"encoding/json"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/ids"
	"github.com/gatekeeper/gatekeeper/webhook"
)

const sampleEntry = "test"

// Sample returns an event that stands for no push. Its entry is "test".
func Sample(eventType string) webhook.Event {
	d := gate.Decision{
		ID: ids.New("dec"), Time: time.Now().UTC(), Outcome: gate.Accepted, Entry: sampleEntry, Namespace: "test",
		TokenID: "tok_test", Policy: "test-event", PolicyVersion: 1, Action: "disable_flag", Key: "test-flag",
	}
	if eventType == webhook.OnBlock {
		d.Outcome, d.Step, d.Code = gate.Refused, gate.StepTrigger, gate.CodeAgent
		d.Reasons = []gate.Reason{{Message: "this is a test; no push was made"}}
	}
	data, _ := json.Marshal(d) // a decision always has JSON
	return webhook.Event{ID: ids.New("evt"), Type: eventType, Time: d.Time, Data: data}
}
