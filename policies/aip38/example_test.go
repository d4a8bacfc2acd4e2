package aip38_test

import (
	"fmt"
	"log"

	"github.com/gatekeeper/gatekeeper/policies/aip38"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func Example() {
	set, err := aip38.Load([]guardrail.File{{Name: "POLICY.md", Data: []byte(`---
schema: policy/v1
default: deny
grants:
  - principal: bot://watcher
    actions: [{action: "flag:disable", scope: checkout}]
---
`)}})
	if err != nil {
		log.Fatal(err)
	}
	for _, resource := range []string{"flag:disable/checkout/pay", "flag:disable/billing/pay"} {
		v := set.Evaluate(guardrail.Request{Principal: "bot://watcher", Action: "flag:disable", Resource: resource})
		fmt.Println(v.Decision, resource, "by", v.Rule, "at", v.Place)
	}
	// Output:
	// allow flag:disable/checkout/pay by grants[0] at POLICY.md:5
	// deny flag:disable/billing/pay by default at POLICY.md:3
}
