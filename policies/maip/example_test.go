package maip_test

import (
	"fmt"
	"log"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/maip"
)

func Example() {
	set, err := maip.Load([]guardrail.File{{Name: "trust.maip.json", Data: []byte(`{
		"name": "trust",
		"rules": [{"conditions": [{"field": "trust_score", "op": "lt", "value": 0.5}], "effect": "require_approval"}]
	}`)}})
	if err != nil {
		log.Fatal(err)
	}
	for _, score := range []float64{0.9, 0.3} {
		agent := guardrail.Attributes{Scopes: []string{"flag:disable"}, TrustScore: &score}
		v := set.Evaluate(guardrail.Request{Principal: "bot://watcher", Action: "flag:disable", Agent: agent})
		fmt.Printf("%s: %s\n", v.Decision, v.Reason)
	}
	// Output:
	// allow: the agent is active and has the scope "flag:disable", and no rule matches
	// hold: the push needs approval by a person
}
