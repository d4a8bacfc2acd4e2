package gate

import (
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// record is a ledger with some recent actions, and no holds.
type record []guardrail.Use

func (r record) Uses(time.Time) ([]guardrail.Use, error)          { return r, nil }
func (record) Citing(trailers.Finding) (string, error)            { return "", nil }
func (record) Denials(trailers.Finding) ([]Denial, error)         { return nil, nil }
func (record) Hold(string) (*decision.Hold, error)                { return nil, nil }
func (record) Automatic(time.Time) (int64, error)                 { return 0, nil }
func (record) RolledBack(time.Time) (map[string]time.Time, error) { return nil, nil }
func (record) Edit(string) (Asked, error)                         { return Asked{}, nil }
func (record) SignerRoles(string) ([]string, error)               { return nil, nil }

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }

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
		uses := slices.Repeat(record{{Action: "flag:disable", Time: now}}, random.IntN(3))
		push.Ledger = func(string) Ledger { return uses }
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
			push.Before, push.Commit.Files = fs.FS(overlay(before, present)), overlay(after, present)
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

func TestWithNoRecordAGuardThatNeedsOneRefuses(t *testing.T) {
	for guard, want := range map[string]decision.Outcome{
		"single_use_findings = true": decision.Refused, `max_actions = {count = 9, per = "1h"}`: decision.Refused,
		`require_approval = ["disable_flag"]`: decision.Refused, "no_revert_of_agent = true": decision.Accepted,
	} {
		push, after := validPush(t, requests[0])
		policy := map[string][]byte{policyFile: slices.Concat(after[policyFile].Data, []byte("[guards]\n"+guard))}
		push.Before, push.Commit.Files = overlay(push.Before.(fstest.MapFS), policy), overlay(after, policy)
		if d, err := Decide(push); err != nil || d.Outcome != want {
			t.Errorf("%s: %v, %v", guard, d.Lines(), err)
		}
	}
}
