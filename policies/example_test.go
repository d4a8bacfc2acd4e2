package policies_test

import (
	"fmt"
	"log"
	"testing/fstest"
	"time"

	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

func Example() {
	repo := fstest.MapFS{"agent-policies/watcher.toml": {Data: []byte(`name = "watcher"
version = 1
token_id = "tok_1"
allowed_actions = ["disable_flag"]
allowed_namespaces = ["checkout"]

[[triggers]]
diagnostic = "T007"
min_sample_size = 500
`)}}
	set, err := policies.Load(repo)
	if err != nil {
		log.Fatal(err)
	}
	policy, problems := set.ForToken("tok_1")
	if policy == nil {
		log.Fatal(problems)
	}
	fmt.Println(policy.CheckNamespace("checkout"))
	fmt.Println(policy.CheckNamespace("billing"))

	now := time.Now()
	problems, err = policy.CheckFinding(policies.Evidence{Finding: trailers.Finding{Trigger: "T007", RecordCount: 80, ExecutedAt: now}, Now: now})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(problems)
	// Output:
	// []
	// [agent-policies/watcher.toml:5: namespace "billing" is not allowed; the policy allows checkout]
	// [agent-policies/watcher.toml:9: T007: the finding has 80 records; the policy needs at least 500]
}
