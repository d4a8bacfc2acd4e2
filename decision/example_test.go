package decision_test

import (
	"encoding/json"
	"fmt"
	"log"

	"github.com/gatekeeper/gatekeeper/decision"
)

// A receiver decodes the body of a webhook, once it has checked the signature.
func Example() {
	body := []byte(`{"type": "on_block", "timestamp": "2026-05-08T14:32:20Z", "data": {
		"outcome": "refused", "step": "trigger", "code": "E040", "policy": "watcher", "policy_version": 1,
		"action": "disable_flag", "key": "pay", "namespace": "checkout",
		"reasons": [{"message": "T007: the finding is 12m old; the policy allows 10m", "file": "agent-policies/watcher.toml", "line": 9}]
	}}`)
	var event struct {
		Type string            `json:"type"`
		Data decision.Decision `json:"data"`
	}
	if err := json.Unmarshal(body, &event); err != nil {
		log.Fatal(err)
	}
	if d := event.Data; d.Outcome == decision.Refused {
		fmt.Printf("%s: %s, at %s\n", event.Type, d.What(), d.Step.Title())
		fmt.Println(d.Reasons[0])
	}
	// Output:
	// on_block: disable_flag pay in checkout, at step 5 (trigger)
	// agent-policies/watcher.toml:9: T007: the finding is 12m old; the policy allows 10m
}
