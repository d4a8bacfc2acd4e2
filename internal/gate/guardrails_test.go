package gate

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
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

// recent is a ledger that has only some recent actions.
type recent struct {
	Blank
	uses []guardrail.Use
}

func (r recent) Uses(time.Time) ([]guardrail.Use, error) { return r.uses, nil }

// guardrails returns one generated file in each language.
func guardrails(random *rand.Rand) map[string][]byte {
	action := func() string {
		return pick(random, "flag:disable", "flag:disable", "segment:zero-rollout", "manifest:revert")
	}
	return map[string][]byte{
		"POLICY.md": fmt.Appendf(nil, "---\nschema: policy/v1\nid: '@a/b'\ndefault: %s\ngrants: [{principal: '*', actions: [{action: %q}]}]\n%s\n---\n",
			pick(random, "allow", "deny"), action(),
			pick(random, "", "limits: [{kind: rate-tool-calls, value: 2, per: hour}]", "requirements: [{kind: approval-from, role: lead}]")),
		"a.maip.json": fmt.Appendf(nil, `{"name": "a", "rules": [{"conditions": [{"field": "scope", "op": %q, "value": %q}], "effect": %q}]}`,
			pick(random, "eq", "ne"), action(), pick(random, "allow", "allow", "deny", "require_approval")),
		"a.mapl.json": fmt.Appendf(nil, `{"policy_id": "app:regression-watcher", "resources": [%q], "denied_resources": [%q], "attestations": [%s]}`,
			pick(random, "**", "**", action()+"/**"), pick(random, "none", "none", "**/one-click-pay"),
			pick(random, "", "", `"ok::{environment == 'staging'}"`)),
		"a.policies.yaml": fmt.Appendf(nil, "policies: [{name: a, description: a, actor: agent, effect: %s, conditions: [], capabilities: [%q, %q, %q]}]",
			pick(random, "allow", "allow", "allow", "deny"), action(), action(), action()),
	}
}

func TestAnotherLanguageOnlyNarrows(t *testing.T) {
	random, seen := rand.New(rand.NewPCG(3, 4)), map[string]int{}
	rank := map[decision.Outcome]int{decision.Refused: 0, decision.Held: 1, decision.Accepted: 2}
	for range 250 {
		push, after := validPush(t, pick(random, requests...))
		before := push.Before.(fstest.MapFS)
		uses := slices.Repeat([]guardrail.Use{{Action: "flag:disable", Time: now}}, random.IntN(3))
		push.Ledger = func(string) Ledger { return recent{uses: uses} }
		if random.IntN(8) == 0 {
			push.Time = now.Add(time.Hour)
		}
		files, present := guardrails(random), map[string][]byte{}
		names := slices.Sorted(maps.Keys(files))
		random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		var last Ruling
		for i := range len(names) + 1 {
			if i > 0 {
				present["agent-policies/guardrails/"+names[i-1]] = files[names[i-1]]
			}
			push.Before, push.Commit.Files = overlay(before, present), overlay(after, present)
			d, err := Decide(push)
			if err != nil || strings.Contains(fmt.Sprint(d.Reasons), "does not parse") || i > 0 && rank[d.Outcome] > rank[last.Outcome] {
				t.Fatalf("with %s: %v, after %v; %v", present, d.Lines(), last.Lines(), err)
			}
			seen[fmt.Sprint(last.Outcome, ">", d.Outcome)]++
			last = d
		}
	}
	for _, step := range []string{"accepted>accepted", "accepted>held", "accepted>refused", "held>held", "held>refused", "refused>refused"} {
		if seen[step] < 5 {
			t.Errorf("too few cases of %s: %v", step, seen)
		}
	}
}
