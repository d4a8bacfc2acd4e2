package goff

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

func TestJudge(t *testing.T) {
	flip, zeroed := swaps{"variation: new\n", "variation: old\n"}, swaps{"new: 10", "new: 0", "old: 90", "old: 100"}
	for _, c := range []struct {
		name    string
		action  decision.Action
		before  string
		edit    swaps
		refusal string
	}{
		{"disable", disable, fixed + beta, swaps{"", off}, ""},
		{"disable from null", disable, fixed + "  disable:\n", swaps{"disable:", "disable: true"}, ""},
		{"yes is true", disable, fixed + "  disable: no\n", swaps{"disable: no", "disable: yes"}, ""},
		{"yes to true is no change", disable, fixed + "  disable: yes\n", swaps{"yes", "True"}, "no flag changed"},
		{"quoted true fails the load", disable, fixed, swaps{"", "  disable: \"true\"\n"}, "must be a boolean"},
		{"YAML minds case", disable, fixed, swaps{"", "  Disable: true\n"}, "Disable changed"},
		{"JSON ignores case", disable, asJSON, swaps{`"Disable": false`, `"DISABLE": true`}, ""},
		{"keys that differ by case", disable, asJSON, swaps{`"Disable"`, `"disable": true, "Disable"`}, "duplicate key"},
		{"TOML", disable, asTOML, swaps{"[pay]\n", "[pay]\ndisable = true\n"}, ""},
		{"enabling", disable, fixed + off, swaps{off, ""}, "must be true"},
		{"a later document is not loaded", disable, fixed + "---\n" + fixed, swaps{"", off}, "no part of the action"},
		{"an invalid flag is not served", disable, head + "  defaultRule: {variation: gone}\n", swaps{"", off}, "dropped as invalid"},
		{"a step undoes a disable", disable, fixed + steps("disable: false"), swaps{"", off}, "enables the flag again"},
		{"the step is neutralised", disable, fixed + steps("disable: false"), swaps{"disable: false", "disable: true", "", off}, ""},
		{"the step's field is removed", disable, fixed + steps("disable: false"), swaps{", disable: false", "", "", off}, ""},
		{"only the step enables", disable, fixed + off + steps("disable: false"), swaps{"disable: false", "disable: true"}, ""},
		{"only a step disables", disable, fixed + steps("disable: false"), swaps{"disable: false", "disable: true"}, "must be true"},
		{"a step gains a disable", disable, fixed + steps("version: a"), swaps{"version: a", "version: a, disable: true", "", off}, "only disable may change"},
		{"a step with no date never applies", disable, fixed + "  scheduledRollout: [{disable: false}]\n", swaps{"", off}, ""},
		{"disable on a rule", disable, fixed + beta, swaps{"name: beta", "name: beta, disable: true"}, "skips only that rule"},
		{"disable on the default rule", disable, fixed, swaps{"", "    disable: true\n"}, "ignored on a default rule"},
		{"an anchor of one flag", disable, shared, swaps{"disable: false", "disable: true"}, ""},
		{"an anchor of two flags", disable, shared + second, swaps{"disable: false", "disable: true"}, "as well as"},
		{"a merge is overridden", disable, shared + second, swaps{"  <<: *base\n", "  <<: *base\n" + off}, ""},
		{"a holder becomes a flag", disable, shared, swaps{"disable: false", "disable: true\n  defaultRule: {variation: new}"}, "is new"},

		{"the default flips", disable, fixed, flip, ""},
		{"a rule still serves", disable, fixed + beta, flip, `targeting[0] still serves "new"`},
		{"the rule is removed", disable, fixed + beta, append(swaps{beta, ""}, flip...), ""},
		{"a disabled rule stays", disable, fixed + "  targeting: [{disable: true, variation: new}]\n", flip, ""},
		{"a rule is rewritten", disable, fixed + beta, append(swaps{"variation: new}", "variation: old}"}, flip...), "a disable only"},
		{"a split outranks the flip", disable, split, swaps{"", "    variation: old\n"}, "still serves"},
		{"the split gives way", disable, split, swaps{"percentage:\n      new: 10\n      old: 90", "variation: old"}, ""},
		{"a step flips it back", disable, fixed + steps("defaultRule: {variation: new}"), flip, "once scheduledRollout[0] is due"},
		{"a step adds a rule", disable, fixed + steps("targeting: [{query: a pr, variation: new}]"), flip, "still serves"},
		{
			"a step enables a rule", disable,
			fixed + "  targeting: [{name: b, query: a pr, disable: true, variation: new}]\n" + steps("targeting: [{name: b, disable: false}]"), flip,
			"still serves",
		},
		{"a step makes off true", disable, fixed + steps("variations: {old: true}"), flip, "not an off variant"},
		{
			"an orphaned update is a rule", disable, fixed + beta + steps("targeting: [{name: beta, query: a pr}]"), append(swaps{beta, ""}, flip...),
			"no variation to serve",
		},
		{"off already", disable, fixed + off, flip, "off already"},

		{"zero", zero, split, zeroed, ""},
		{"shares are relative", zero, split, zeroed[:2], ""},
		{"the entry is removed", zero, split, swaps{"      new: 10\n", ""}, ""},
		{"zero in TOML", zero, asTOML, swaps{"10.0", "0.0"}, ""},
		{"zero while disabled", zero, split + off, zeroed, ""},
		{"one split of two", zero, split + betaPart, swaps{"new: 50", "new: 0"}, ""},
		{
			"True and true are two names", zero,
			"pay:\n  variations: {True: true, true: false}\n  defaultRule:\n    percentage: {True: 5, true: 95}\n", swaps{"True: 5", "True: 0"}, "",
		},
		{"a smaller share", zero, split, swaps{"new: 10", "new: 1"}, "may only become 0"},
		{"a negative share", zero, split, swaps{"new: 10", "new: -10"}, "at least 0"},
		{"a share that is no number", zero, split, swaps{"new: 10", "new: 0", "90", ".nan"}, "at least 0"},
		{"the off share", zero, split, swaps{"old: 90", "old: 0"}, "would be switched on"},
		{"a sum of 0", zero, head + "  defaultRule:\n    percentage: {new: 100, old: 0}\n", swaps{"100", "0"}, "sum to 0"},
		{"a progressive end of 0", zero, ramp, swaps{"percentage: 50", "percentage: 0"}, "read as 100"},
		{"a progressive rollout outranks the split", zero, ramp + "    percentage: {new: 10, old: 90}\n", zeroed, "changes nothing served"},
		{"a disabled rule", zero, fixed + "  targeting: [{disable: true, percentage: {new: 10, old: 90}}]\n", zeroed, "changes nothing served"},
		{"another share grows", zero, three + "    percentage: {a: 10, b: 10, control: 80}\n", swaps{"a: 10", "a: 0"}, "weights are relative"},
		{"buckets go by name, not by the file", zero, three + "    percentage: {a: 10, b: 10, control: 80}\n", swaps{"a: 10", "a: 0", "80", "90"}, ""},
		{
			"two variations", zero, three + "    percentage: {a: 10, control: 90}\n  targeting: [{query: a pr, percentage: {b: 5, control: 5}}]\n",
			swaps{"a: 10", "a: 0", "b: 5", "b: 0"}, "zeroes one",
		},
		{"a step restores the share", zero, split + steps("defaultRule: {percentage: {new: 50, old: 50}}"), zeroed, "once scheduledRollout[0] is due"},
		{"the step is zeroed too", zero, split + steps("defaultRule: {percentage: {new: 50, old: 50}}"), append(swaps{"new: 50", "new: 0"}, zeroed...), ""},
		{
			"only the step is zeroed", zero, split + steps("defaultRule: {percentage: {new: 50, old: 50}}"), swaps{"new: 50", "new: 0"},
			"until the first scheduled step",
		},
		{
			"a step restores a named rule", zero, fixed + betaPart + steps("targeting: [{name: beta, percentage: {new: 70}}]"),
			swaps{"new: 50", "new: 0"}, "still serves",
		},
		{"a step that is off inherits", zero, split + steps("defaultRule: {percentage: {new: 0}}"), zeroed, ""},
		{"a step is left with no share", zero, split + steps("defaultRule: {percentage: {old: 0}}"), zeroed, "sum to 0"},
		{
			"a step starts a progressive rollout", zero,
			split + steps("defaultRule: {progressiveRollout: {initial: {variation: old}, end: {variation: new}}}"), zeroed, "still serves",
		},

		{"default", setDefault, fixed + beta, flip, ""},
		{
			"an unquoted name", setDefault, "pay:\n  variations: {True: true, False: false}\n  defaultRule: {variation: True}\n",
			swaps{"variation: True", "variation: False"}, "",
		},
		{
			"a name's spelling counts", setDefault, "pay:\n  variations: {True: true, False: false}\n  defaultRule: {variation: True}\n",
			swaps{"variation: True", "variation: false"}, "not declared",
		},
		{"a split outranks the default", setDefault, split + "    variation: new\n", flip, "has no effect"},
		{"a progressive rollout outranks the default", setDefault, ramp, swaps{"", "    variation: old\n"}, "has no effect"},
		{"a disabled flag has no default", setDefault, fixed + off, flip, "no caller is served differently"},
		{"a step overrides the default", setDefault, fixed + steps("defaultRule: {variation: new}"), flip, `must stay "old"`},
		{
			"the step's default follows", setDefault, fixed + steps("defaultRule: {variation: new}"),
			append(swaps{"variation: new}", "variation: old}"}, flip...), "",
		},
		{"a step brings a split", setDefault, fixed + steps("defaultRule: {percentage: {new: 1}}"), flip, "has no effect once"},
	} {
		t.Run(c.name, func(t *testing.T) {
			effect, err := judge(t, c.action, c.before, c.edit.apply(t, c.before))
			if c.refusal != "" {
				assert.Refused(t, err, c.refusal)
			} else if err != nil || effect.Key != "pay" {
				t.Errorf("got key %q and error %v, want pay", effect.Key, err)
			}
		})
	}
}

// With two off shares the order matters: d, control, b, a.
func TestBucketsAreInReverseOrderOfName(t *testing.T) {
	const before = three + "    percentage: {control: 20, a: 40, b: 30, d: 10}\n"
	for after, refusal := range map[string]string{"{control: 30, a: 40, b: 30, d: 0}": "", "{control: 20, a: 50, b: 30, d: 0}": "would move onto callers"} {
		_, err := format(t).Judge(zero, manifest.Change{
			File: nameOf(before), Before: tree(nameOf(before), before), After: tree(nameOf(before), three+"    percentage: "+after),
			Off: func(string) []string { return []string{"control", "a"} },
		})
		if refusal != "" {
			assert.Refused(t, err, refusal)
		} else if err != nil {
			t.Error(err)
		}
	}
}

func TestOneFurtherChangeIsRefused(t *testing.T) {
	const before = `pay:
  variations: {new: true, old: false, spare: false}
  defaultRule: {variation: new}
  version: one
  trackEvents: true
  bucketingKey: team
  metadata: {owner: payments}
  experimentation: {end: 2040-01-01T00:00:00Z}
  targeting:
    - {name: beta, query: beta eq true, percentage: {new: 10, old: 90}}
    - {name: staff, query: staff eq true, variation: old}
  scheduledRollout: [{date: 2031-01-01T00:00:00Z, version: two}]
ship:
  variations: {a: 1, b: 2}
  defaultRule: {variation: a}
`
	flip := swaps{"{variation: new}", "{variation: old}"}
	for _, valid := range []struct {
		action decision.Action
		edit   swaps
	}{
		{disable, swaps{"pay:\n", "pay:\n" + off}},
		{disable, append(swaps{"    - {name: beta, query: beta eq true, percentage: {new: 10, old: 90}}\n", ""}, flip...)},
		{zero, swaps{"new: 10", "new: 0"}},
		{setDefault, flip},
	} {
		after := valid.edit.apply(t, before)
		if _, err := judge(t, valid.action, before, after); err != nil {
			t.Fatal(err)
		}
		for _, further := range []swaps{
			{"spare: false", "spare: true"}, {"one", "1"}, {"trackEvents: true", "trackEvents: false"}, {"team", "user"}, {"payments", "me"},
			{"2040", "2041"}, {"staff eq", "staff ne"}, {"name: staff", "name: crew"}, {"true, variation: old", "true, variation: spare"},
			{"2031", "2032"}, {"two", "three"}, {"variation: a", "variation: b"}, {"a: 1", "a: 1.0"},
			{"  version", "  extra: 1\n  version"}, {"", "x-more: {}\n"},
		} {
			if _, err := judge(t, valid.action, before, further.apply(t, after)); err == nil {
				t.Errorf("%s %q with %q was accepted", valid.action, valid.edit, further)
			}
		}
	}
}

func TestTarget(t *testing.T) {
	const before = fixed + "  metadata: {owner: payments, tags: [money]}\n"
	effect, err := judge(t, setDefault, before, strings.Replace(before, "variation: new", "variation: old", 1))
	want := []decision.Target{{Flag: "pay", Environment: "_", Variant: "old", Owner: "payments", Tags: []string{"money"}, NewlyServed: []string{"old"}}}
	want[0].Callers.Variants, want[0].Moved.Variants, want[0].File = []string{"old"}, []string{"old"}, nameOf(before)
	if diff := cmp.Diff(want, effect.Targets); err != nil || diff != "" {
		t.Errorf("error %v, diff (-want +got):\n%s", err, diff)
	}
}

func BenchmarkJudge(b *testing.B) {
	var text strings.Builder
	for i := range 10_000 {
		fmt.Fprintf(&text, "f%d-%s", i, fixed)
	}
	for b.Loop() {
		if _, err := judge(b, disable, text.String(), text.String()+off); err != nil {
			b.Fatal(err)
		}
	}
}
