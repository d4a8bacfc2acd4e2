package review

import (
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies"
)

// loosened says how one push fares better, or is seen less, under head than under base.
func loosened(base, head result) string {
	if head.outcome == decision.Accepted && base.outcome != decision.Accepted {
		return fmt.Sprintf("a push goes from %s to accepted", base.outcome)
	}
	// Deleting a policy ends its channels too, and is not called a widening.
	if lost := missing(base.told, head.told); lost != nil && head.outcome == base.outcome && head.hasPolicy {
		return fmt.Sprintf("%s no longer hears of a push that is %s", lost, head.outcome)
	}
	return ""
}

// A version is one set of rules, and how each of some pushes fares under it.
type version struct {
	rules   fstest.MapFS
	results []result
}

func try(rules fstest.MapFS, pushes []push) version {
	v := version{rules: rules}
	for _, p := range pushes {
		v.results = append(v.results, p(rules))
	}
	return v
}

// check holds the diff against the gate.
func check(t *testing.T, change string, base, head version) (called, shown bool) {
	t.Helper()
	report, err := Diff(base.rules, head.rules)
	if err != nil {
		t.Fatal(err)
	}
	for i := range base.results {
		if how := loosened(base.results[i], head.results[i]); how != "" {
			if !report.Widened {
				t.Errorf("%s: %s, but:\n%s", change, how, strings.Join(report.Lines(), "\n"))
			}
			return report.Widened, true
		}
	}
	return report.Widened, false
}

func TestWhateverAdmitsAPushOrSilencesAChannelIsCalledWidened(t *testing.T) {
	signers, keys := signingKeys(t)
	random, all, proved := rand.New(rand.NewPCG(7, 8)), settings(keys), 0
	// Every change of one setting, among the settings that make it matter, and then with one more.
	for _, s := range all {
		told := false
		for _, background := range []choice{s.among, s.among.with(randomChoice(random, all))} {
			pushes := generatePushes(t, random, signers, 40+20*len(s.among))
			var versions []version
			for i := range s.options {
				versions = append(versions, try(tree(all, background.with(s.name, i)), pushes))
			}
			for i, base := range versions {
				for j, head := range versions {
					called, shown := check(t, fmt.Sprintf("%s from %q to %q, among %v", s.name, s.options[i], s.options[j], background), base, head)
					if told = told || shown; i == j && called {
						t.Errorf("%s: no change at all is called widened", s.name)
					} else if i != j && !called {
						proved++
					}
				}
			}
		}
		if told == s.inert {
			t.Errorf("%s: inert is %t, but some generated push tells its options apart: %t", s.name, s.inert, told)
		}
	}
	if proved < 150 { // or calling everything widened would pass
		t.Errorf("only %d changes were proved to widen nothing", proved)
	}
}

func TestChangesThatEachWidenNothingWidenNothingTogether(t *testing.T) {
	signers, keys := signingKeys(t)
	random, all, steps := rand.New(rand.NewPCG(9, 10)), settings(keys), 0
	for range 25 {
		pushes, chosen := generatePushes(t, random, signers, 30), all[random.IntN(len(all))].among
		start := chosen
		for range 6 {
			next := chosen.with(randomChoice(random, all))
			if report, err := Diff(tree(all, start), tree(all, next)); err != nil {
				t.Fatal(err)
			} else if !report.Widened {
				chosen, steps = next, steps+1
			}
		}
		check(t, fmt.Sprintf("from %v to %v", start, chosen), try(tree(all, start), pushes), try(tree(all, chosen), pushes))
	}
	if steps < 75 {
		t.Errorf("only %d changes were tried", steps)
	}
}

// The parser's own tests hold the schema to the keys that it takes.
func TestDiffKnowsEveryKeyThatTheParserTakes(t *testing.T) {
	schema, err := doc.Read(os.DirFS("../../docs"), "policy.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	top := schema.Get("properties")
	guardKeys := top.Get("guards", "properties").Keys
	var compared []string
	for _, g := range guards() {
		compared = append(compared, g.key)
	}
	if !subset(guardKeys, compared) || len(compared) != len(guardKeys) || len(compared) != reflect.TypeFor[policies.Guards]().NumField() {
		t.Errorf("the diff compares the guards %v, but the parser takes %v", compared, guardKeys)
	}
	generated := []string{"guards", "notifications", "above", "below"} // the last two are "bound"
	for _, s := range settings([]string{"", ""}) {
		generated = append(generated, s.name)
	}
	trigger := top.Get("triggers", "items", "properties")
	keys := slices.Concat(top.Keys, guardKeys, top.Get("notifications", "properties").Keys, trigger.Keys, trigger.Get("measure", "properties").Keys)
	if unknown := missing(keys, generated); unknown != nil {
		t.Errorf("add %v to settings, so that the diff is held against the gate for them", unknown)
	}
}

func TestHoldingMorePushesWidensIfTheyGetGrace(t *testing.T) {
	rules := func(guards, guardrail string) fstest.MapFS {
		files := fstest.MapFS{"agent-policies/bot.toml": {Data: []byte("name='bot'\nversion=1\ntoken_id='tok_1'\nallowed_actions=['disable_flag']\n" +
			"allowed_namespaces=['a']\ntriggers=[{diagnostic='T007',window='1m'}]\n[guards]\n" + guards)}}
		if guardrail != "" {
			files["agent-policies/guardrails/a.mapl.json"] = &fstest.MapFile{Data: []byte(guardrail)}
		}
		return files
	}
	for grace, want := range map[string]bool{"": false, "approval_grace = '9h'\n": true} {
		for _, head := range []fstest.MapFS{
			rules(grace+"require_approval = ['disable_flag']", ""),
			rules(grace, `{"policy_id": "app:bot", "resources": ["**"]}`),
		} {
			if report, err := Diff(rules(grace, ""), head); err != nil || report.Widened != want {
				t.Errorf("with %q: %v, %v", grace, report, err)
			}
		}
	}
}

func TestAllowingTheUnnamedEnvironmentWidens(t *testing.T) {
	rules := func(allowed string) fstest.MapFS {
		return fstest.MapFS{"agent-policies/bot.toml": {Data: []byte("name='bot'\nversion=1\ntoken_id='tok_1'\nallowed_actions=['disable_flag']\n" +
			"allowed_namespaces=['a']\ntriggers=[{diagnostic='T007'}]\n[guards]\nallowed_environments=" + allowed)}}
	}
	for head, want := range map[string]bool{"['dev', '_']": true, "['dev']": false} {
		if report, err := Diff(rules("['[!p]*']"), rules(head)); err != nil || report.Widened != want {
			t.Errorf("to %s: %v, %v", head, report, err)
		}
	}
}
