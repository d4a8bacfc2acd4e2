package aip38_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
	"github.com/gatekeeper/gatekeeper/policies/aip38"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// noon is a Wednesday.
var noon = time.Date(2026, 6, 10, 12, 0, 0, 0, time.UTC)

// files names the bodies a.POLICY.md, b.POLICY.md and so on, with ids @t/a, @t/b. A body starts on line 4.
func files(bodies ...string) (out []guardrail.File) {
	for i, body := range bodies {
		name := string(rune('a' + i))
		data := fmt.Appendf(nil, "---\nschema: policy/v1\nid: '@t/%s'\n%s\n---\nProse.\n", name, body)
		out = append(out, guardrail.File{Name: name + ".POLICY.md", Data: data})
	}
	return out
}

func load(t testing.TB, f []guardrail.File) *aip38.Set {
	t.Helper()
	return assert.Loads(t, aip38.Load, f)
}

// request is bot://w disabling checkout/pay at noon, with the fields of a JSON object's inside in their place.
func request(t testing.TB, fields string) guardrail.Request {
	t.Helper()
	r := guardrail.Request{Principal: "bot://w", Action: "flag:disable", Time: noon}
	if err := json.Unmarshal([]byte("{"+fields+"}"), &r); err != nil {
		t.Fatal(err)
	}
	if r.Parameters == nil && r.Resource == "" {
		r.Resource = r.Action + "/checkout/pay"
		r.Parameters = map[string]guardrail.Value{"namespace": guardrail.String("checkout"), "flag": guardrail.String("pay")}
	}
	return r
}

// outcome is the decision, the record's reason and the rule.
func outcome(t testing.TB, v guardrail.Verdict) string {
	t.Helper()
	var rec struct{ Decision, Reason string }
	if err := json.Unmarshal(v.Record, &rec); err != nil {
		t.Fatal(err)
	}
	if v.Language != "AIP-38" || v.Reason == "" || (rec.Decision == "allow") != (v.Decision == guardrail.Allow) {
		t.Errorf("the verdict %+v does not agree with its record %s", v, v.Record)
	}
	return fmt.Sprintf("%s %s %s", v.Decision, rec.Reason, v.Rule)
}

func grants(items ...string) string { return "grants:\n- " + strings.Join(items, "\n- ") + "\n" }

func to(principal, action, more string) string {
	return fmt.Sprintf("{principal: %q, actions: [{action: %q}], %s}", principal, action, more)
}

func mine(more string) string { return to("bot://w", "flag:disable", more) }

func scoped(scope, more string) string {
	return fmt.Sprintf("{principal: 'bot://w', actions: [{action: '*', scope: %q}], %s}", scope, more)
}

func when(conditions string) string { return mine("conditions: [" + conditions + "]") }
