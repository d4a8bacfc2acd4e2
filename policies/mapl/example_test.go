package mapl_test

import (
	"fmt"
	"log"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/mapl"
)

// An agent's policy can only narrow the one that it extends.
func Example() {
	set, err := mapl.Load([]guardrail.File{
		{Name: "shop.mapl.json", Data: []byte(`{"policy_id": "company:shop", "resources": ["**"], "denied_resources": ["*/billing/*"]}`)},
		{Name: "watcher.mapl.json", Data: []byte(`{"policy_id": "app:watcher", "extends": "company:shop", "resources": ["flag:disable/**"]}`)},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, resource := range []string{"flag:disable/checkout/pay", "flag:disable/billing/pay"} {
		v := set.Evaluate(guardrail.Request{Principal: "bot://watcher", Action: "flag:disable", Resource: resource})
		fmt.Println(v.Decision, resource, "by", v.Rule)
	}
	// Output:
	// allow flag:disable/checkout/pay by app:watcher resources
	// deny flag:disable/billing/pay by company:shop denied_resources
}
