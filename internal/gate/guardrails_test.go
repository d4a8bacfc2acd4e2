package gate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/policies"
)

// askRails puts targets to one guardrail file, as a revert in the namespace shop.
func askRails(t *testing.T, name, text string, targets []actions.Target) decision.Outcome {
	t.Helper()
	a := &agent{
		judge: &judge{}, policy: &policies.Policy{Name: "w", AllowedActions: actions.Keys()},
		rules:  fstest.MapFS{policies.GuardrailsDir + "/" + name: {Data: []byte(text)}},
		proved: actions.RevertToPreviousVersion, effect: actions.Effect{Targets: targets},
	}
	a.d.Namespace, a.Time = "shop", now
	reasons, err := a.checkGuardrails()
	switch {
	case err != nil || a.d.Guardrails == nil:
		t.Fatalf("%s: %v, %v", text, reasons, err)
	case reasons != nil:
		return decision.Refused
	case a.d.Reservation.Needs != nil:
		return decision.Held
	}
	return decision.Accepted
}

// A rule against one flag, environment and variant must bite exactly when the targets reach that one.
func TestGuardrailsAreAskedAboutAllThatAChangeReaches(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	flags, environments, variants := []string{"pay", "cart"}, []string{"production", "staging", "eu"}, []string{"on", "off", "blue"}
	some := func(all []string) []string {
		return slices.DeleteFunc(slices.Clone(all), func(string) bool { return random.IntN(2) == 0 })
	}
	const (
		allowAll = "policies:\n- {name: a, description: d, actor: agent, effect: allow, capabilities: ['manifest:revert'], conditions: []}\n"
		denial   = allowAll + "- {name: b, description: d, actor: any, effect: deny, capabilities: ['manifest:revert'], conditions: [" +
			"{field: flag, operator: eq, value: %s}, {field: environment, operator: in, value: [%s]}, " +
			"{field: variant, operator: eq, value: %q}]}"
		allowance = "- {name: %[1]s, description: d, actor: agent, effect: allow, capabilities: ['manifest:revert'], " +
			"conditions: [{field: %[1]s, operator: neq, value: %[2]q}]}\n"
		attestation = `{"policy_id": "app:w", "attestations": ["ok::{flag == '%s' AND NOT environment != '%s' AND variant IN ['%s']}"]}`
		deniedValue = `{"policy_id": "app:w", "constraints": {"denied_parameters": {"**/%s": {%q: [%q]}}}}`
		revocation  = "---\nschema: policy/v1\ngrants: [{principal: 'bot://w', actions: [{action: '*'}]}, " +
			"{principal: '*', revoked: true, actions: [{action: '*', scope: shop/%s}]}]\n---\n"
		scopeRule = `{"name": "a", "rules": [{"effect": "deny", ` +
			`"conditions": [{"field": "scope", "op": "eq", "value": "manifest:revert"}]}]}`
	)
	seen := map[decision.Outcome]int{}
	for range 400 {
		var targets []actions.Target
		reached := map[[3]string]bool{} // "" stands for any
		for range 1 + random.IntN(3) {
			target := actions.Target{Flag: pick(random, flags...), Environment: pick(random, "_", "_", "production", "staging")}
			target.Variant, target.NewlyServed = pick(random, variants...), some(variants)
			places, served := []string{target.Environment}, target.NewlyServed
			if target.Environment == "_" {
				places = some(environments)
				target.Except = slices.DeleteFunc(slices.Clone(environments), func(e string) bool { return slices.Contains(places, e) })
			}
			if len(served) == 0 {
				served = []string{target.Variant}
			}
			for _, e := range append(places, "") {
				for _, v := range append(slices.Clone(served), "") {
					reached[[3]string{target.Flag, e, v}] = true
				}
			}
			targets = append(targets, target)
		}
		f, e, v := pick(random, flags...), pick(random, environments...), pick(random, variants...)
		allowances := "policies:\n" + fmt.Sprintf(allowance, "flag", f) + fmt.Sprintf(allowance, "environment", e) +
			fmt.Sprintf(allowance, "variant", v)
		for _, c := range []struct {
			name, text string
			against    [3]string
			want       decision.Outcome
		}{
			{"a.policies.yaml", fmt.Sprintf(denial, f, e, v), [3]string{f, e, v}, decision.Refused},
			{"a.policies.yaml", allowances, [3]string{f, e, v}, decision.Refused},
			{"a.mapl.json", fmt.Sprintf(attestation, f, e, v), [3]string{f, e, v}, decision.Held},
			{"a.mapl.json", fmt.Sprintf(deniedValue, f, "environment", e), [3]string{f, e, ""}, decision.Refused},
			{"a.mapl.json", fmt.Sprintf(deniedValue, f, "variant", v), [3]string{f, "", v}, decision.Refused},
			// AIP-38 sees only the flag, and MAIP only the action.
			{"POLICY.md", fmt.Sprintf(revocation, f), [3]string{f, "", ""}, decision.Refused},
			{"a.maip.json", scopeRule, [3]string{targets[0].Flag, "", ""}, decision.Refused},
		} {
			if !reached[c.against] {
				c.want = decision.Accepted
			}
			if got := askRails(t, c.name, c.text, targets); got != c.want {
				t.Fatalf("%s\nabout %+v: got %s, want %s", c.text, targets, got, c.want)
			}
			seen[c.want]++
		}
	}
	if min(seen[decision.Accepted], seen[decision.Held], seen[decision.Refused]) < 50 {
		t.Errorf("too few cases of one outcome: %v", seen)
	}
}
