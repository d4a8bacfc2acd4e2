package policyspec_test

import (
	"fmt"
	"log"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/policyspec"
)

func Example() {
	set, err := policyspec.Load([]guardrail.File{{Name: "agents.policies.yaml", Data: []byte(`policies:
  - name: staging_only
    description: Agents may disable flags in staging.
    actor: agent
    effect: allow
    capabilities: [disable_flag]
    conditions: [{field: environment, operator: eq, value: staging}]
`)}})
	if err != nil {
		log.Fatal(err)
	}
	for _, environment := range []string{"staging", "production"} {
		parameters := map[string]guardrail.Value{"environment": guardrail.String(environment)}
		v := set.Evaluate(guardrail.Request{Principal: "bot://watcher", Action: "flag:disable", Parameters: parameters})
		fmt.Println(v.Decision, "in", environment, "by", v.Rule)
	}
	// Output:
	// allow in staging by staging_only
	// deny in production by default deny
}
