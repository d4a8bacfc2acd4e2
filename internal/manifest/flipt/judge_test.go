package flipt

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
)

type judgement struct{ name, before, after, off, refusal string }

func judgeAll(t *testing.T, action decision.Action, cases []judgement) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			_, err := judge(t, action, c.before, c.after, c.off)
			if wantReason(t, err, c.refusal); c.refusal != "" {
				return
			}
			for _, further := range [][2]string{
				{"name: Pay", "name: Paid"},
				{"name: Pay", "name: Pay\n    description: x"},
				{"key: pay", "key: paid"},
				{"value: beta", "value: gamma"},
				{"suffix", "prefix"},
				{"name: All", "name: Anyone"},
				{"flags:", "namespace: billing\nflags:"},
				{"flags:", "version: \"1.6\"\nflags:"},
				{"flags:", "flags:\n  - {key: new, name: New}"},
				{"flags:", "namespace: other\n---\nflags:"},
				{"variants: [", "variants: [{key: new}, "},
				{"rules: [", "rules: [{segment: staff}, "},
				{"rollouts: [", "rollouts: [{threshold: {percentage: 1}}, "},
			} {
				if !strings.Contains(c.after, further[0]) {
					continue
				}
				if _, err := judge(t, action, c.before, swap(c.after, further[:]...), c.off); err == nil {
					t.Errorf("accepted with %q as well", further[1])
				}
			}
		})
	}
}

func TestDisable(t *testing.T) {
	v, b := variantFlag, booleanFlag
	twice := swap(b(true), "segments:", "  - {key: pay, name: Again, type: BOOLEAN_FLAG_TYPE, enabled: true}\nsegments:")
	shared := swap(b(true), "enabled: true", "enabled: &live true", "segments:", "  - {key: tax, name: Tax, enabled: *live}\nsegments:")
	inSegment := swap(b(true), "enabled: true", "enabled: &live true", "name: All", "name: All, description: *live")
	judgeAll(t, disable, []judgement{
		{"variant flag", v(true, "off* a", "beta a=100"), v(false, "off* a", "beta a=100"), "", ""},
		{"no default", v(true, "off a", "beta a=100"), v(false, "off a", "beta a=100"), "", ""},
		{"the default is only a baseline", v(true, "blue* red", "beta red=100"), v(false, "blue* red", "beta red=100"), "", ""},
		{"the default variant is still returned", v(true, "off a*"), v(false, "off a*"), "", `move default: true to "off"`},
		{"a default named on", v(true, "on*"), v(false, "on*"), "", "remove default: true"},
		{"a default that the policy calls on", v(true, "blue* red"), v(false, "blue* red"), "red", "still returns its default"},
		{"the policy's off variant is undeclared", v(true, "blue* red"), v(false, "blue* red"), "v1", "still returns its default"},
		{"default moved too", v(true, "off a*", "beta a=100"), v(false, "off* a", "beta a=100"), "", ""},
		{"default removed too", v(true, "on*"), v(false, "on"), "", ""},
		{"disabled already, but its default was on", v(false, "off a*"), v(false, "off* a"), "", ""},
		{"a new baseline slipped in", v(true, "blue* red"), v(false, "blue red*"), "", "only take the default"},
		{"an off default moved", v(true, "off* control a", "all a=100"), v(false, "off control* a", "all a=100"), "", "only take the default"},
		{"two defaults", v(true, "a* off"), v(false, "a* off*"), "", "only one variant may"},
		{"rules removed", v(true, "off* a", "staff off=100", "beta a=5"), v(true, "off* a", "staff off=100"), "", ""},
		{"a rule remains", v(true, "off* a", "staff a=100", "beta a=5"), v(true, "off* a", "beta a=5"), "", `rules[0] still serves "a"`},
		{"what remains is unreachable", v(true, "off a*", "beta a=100", "all off=100", "staff a=100"), v(true, "off a*", "all off=100", "staff a=100"), "", ""},
		{
			"the unmatched share gets the default", v(true, "off a*", "beta a=100", "all off=90"), v(true, "off a*", "all off=90"), "",
			`default still serves "a"`,
		},
		{"rules reordered", v(true, "off* a", "beta a=100", "all off=100"), v(true, "off* a", "all off=100", "beta a=100"), "", "only remove rules"},
		{"a share changed", v(true, "off* a", "beta a=10"), v(false, "off* a", "beta a=99"), "", "only remove rules"},
		{"a holdout goes", v(true, "off* a", "staff off=100", "all a=100"), v(false, "off* a", "all a=100"), "", "enabled again"},
		{"a boolean holdout goes under cover", b(true, "staff=false"), b(false), "", "enabled again"},
		{"a rule that is on goes too", v(true, "off* a", "staff off=100", "all a=100"), v(false, "off* a", "staff off=100"), "", ""},
		{"enabling", v(false, "off a*"), v(true, "off* a"), "", "only switch the flag off"},
		{"off already", v(true, "off* a"), v(false, "off* a"), "", "disables nothing"},

		{"boolean flag", b(true), b(false), "", ""},
		{"enabled absent is false", b(true), swap(b(true), "    enabled: true\n", ""), "", ""},
		{"a threshold still serves true", b(true, "10=true"), b(false, "10=true"), "", "rollouts[0].threshold still serves true"},
		{"a segment still serves true", b(true, "beta=true"), b(false, "beta=true"), "", "rollouts[0].segment still serves true"},
		{"yes is true", b(true, "beta=yes"), b(false, "beta=yes"), "", "still serves true"},
		{"a fraction of a percent is a bucket", b(true, "0.01=true"), b(false, "0.01=true"), "", "still serves true"},
		{"enabled still serves true", b(true, "beta=true"), b(true), "", "set enabled to false"},
		{"rollouts neutralised each way", b(true, "staff=true", "beta=true", "10=true"), b(false, "beta=false", "0=true"), "", ""},
		{"enabled was false already", b(false, "10=true"), b(false, "10=false"), "", ""},
		{"a hidden threshold may stay", b(true, "50=false", "20=true"), b(false, "50=false", "20=true"), "", ""},
		{"a removal uncovers one", b(true, "50=false", "20=true"), b(false, "20=true"), "", "still serves true"},
		{"a percentage raised", b(false, "10=true"), b(false, "90=false"), "", "percentage changed from 10 to 90"},
		{"an off threshold zeroed", b(true, "10=false"), b(false, "0=false"), "", "may only remove rollouts"},
		{"a value that cannot be read", b(false, "10=true"), b(false, "10=maybe"), "", "must be true or false"},
		{"the policy says true is off", b(false), b(true), "true", ""},
		{"the policy says false is on", b(true), b(false), "true", "only switch the flag off"},

		{"the last of two flags wins", twice, swap(twice, "enabled: true}", "enabled: false}"), "", ""},
		{"the first of two flags does nothing", twice, swap(twice, "enabled: true", "enabled: false"), "", "no part of the action"},
		{"an anchor reaches a second flag", shared, swap(shared, "&live true", "&live false"), "", "reaches one flag"},
		{"an anchor reaches a segment", inSegment, swap(inSegment, "&live true", "&live false"), "", "segments[0].description"},
		{"a segment emptied", b(false, "beta=true"), swap(b(false, "beta=true"), "value: beta", "value: nobody"), "", "no part of the action"},
		{"a duplicate key", b(true), swap(b(true), "enabled: true", "enabled: true\n    enabled: false"), "", "duplicate key"},
		{
			"JSON keys in another case", `{"flags":[{"key":"pay","enabled":true}]}`, `{"flags":[{"key":"pay","enabled":false,"Enabled":true}]}`, "",
			`must be written "enabled"`,
		},
	})
}

func TestZero(t *testing.T) {
	v, b := variantFlag, booleanFlag
	judgeAll(t, zero, []judgement{
		{"threshold", b(false, "staff=true", "10=true"), b(false, "staff=true", "0=true"), "", ""},
		{"a false threshold switches callers on", b(true, "10=false"), b(true, "0=false"), "", "could switch its callers on"},
		{
			"an absent value is false", swap(b(true, "10=false"), ", value: false", ""), swap(b(true, "0=false"), ", value: false", ""), "",
			"could switch its callers on",
		},
		{"callers fall to enabled", b(true, "10=true"), b(true, "0=true"), "", "no caller is switched off"},
		{"callers fall to a later rollout", b(false, "10=true", "50=true"), b(false, "0=true", "50=true"), "", "no caller is switched off"},
		{"callers fall to a false threshold", b(true, "10=true", "100=false"), b(true, "0=true", "100=false"), "", ""},
		{"a hidden threshold", b(false, "all=false", "10=true"), b(false, "all=false", "0=true"), "", "no caller is switched off"},
		{"only lowered", b(false, "10=true"), b(false, "1=true"), "", "from above 0 to 0"},
		{"negative", b(false, "10=true"), b(false, "-1=true"), "", "from above 0 to 0"},
		{"enabled as well", b(true, "10=true"), b(false, "0=true"), "", "only the percentage"},

		{"freed share given to off", v(true, "off a*", "all a=10 off=90"), v(true, "off a*", "all a=0 off=100"), "", ""},
		{"freed share left to an off default", v(true, "off* a", "all a=10 off=90"), v(true, "off* a", "all a=0 off=90"), "", ""},
		{"v1 leaves the freed share to the default", v(true, "off a*", "all a=10 off=90"), v(true, "off a*", "all a=0 off=90"), "", "left unmatched"},
		{"v2.9 rescales the rest", v(true, "off* a b", "all a=50 b=50"), v(true, "off* a b", "all a=0 b=50"), "", `how many callers get "b"`},
		{"three ways", v(true, "off* a b", "all a=33.3 off=33.3 b=33.4"), v(true, "off* a b", "all a=0 off=66.6 b=33.4"), "", ""},
		{
			"a share slides onto off callers", v(true, "off* control a b", "all a=20 off=20 b=20 control=40"),
			v(true, "off* control a b", "all a=0 off=20 b=20 control=60"), "", "would move onto callers",
		},
		{"v1 cuts shares off at 100", v(true, "off* a b", "all a=50 b=100 off=0"), v(true, "off* a b", "all a=0 b=100 off=50"), "", "exceed 100"},
		{"a rollout above 100", v(true, "off* a", "all a=50 off=90"), v(true, "off* a", "all a=0 off=140"), "", "from 0 to 100"},
		{"the off share", v(true, "off* a", "all a=50 off=50"), v(true, "off* a", "all a=50 off=0"), "", "that is an off variant"},
		{"all zero skips later rules", v(true, "off* a", "beta a=30", "all a=100"), v(true, "off* a", "beta a=0", "all a=100"), "", ""},
		{"all zero with no default", v(true, "a", "beta a=30"), v(true, "a", "beta a=0"), "", ""},
		{"all zero with a baseline", v(true, "blue* red", "beta red=30"), v(true, "blue* red", "beta red=0"), "", ""},
		{"all zero returns a default that is on", v(true, "off a b*", "beta a=30"), v(true, "off a b*", "beta a=0"), "", `the default, "b"`},
		{"all zero returns the same variant", v(true, "blue* red", "beta blue=30"), v(true, "blue* red", "beta blue=0"), "", `the default, "blue"`},
		{"disabled, judged as if enabled", v(false, "off* a", "all a=5 off=95"), v(false, "off* a", "all a=0 off=100"), "", ""},
		{"two variants", v(true, "off* a b", "beta a=5", "all b=5"), v(true, "off* a b", "beta a=0", "all b=0"), "", "zeroes one variant"},
		{"an unreachable rule", v(true, "off* a", "all a=5", "beta a=5"), v(true, "off* a", "all a=5", "beta a=0"), "", "no caller reaches"},
		{"rank does not order rules",
			swap(v(true, "off* a", "all a=5", "beta a=5"), "segment: all", "segment: all, rank: 2", "segment: beta", "segment: beta, rank: 1"),
			swap(v(true, "off* a", "all a=5", "beta a=0"), "segment: all", "segment: all, rank: 2",
				"segment: beta", "segment: beta, rank: 1"), "", "no caller reaches"},
		{"True and true are two names", v(true, "True true", "all True=5 true=95"), v(true, "True true", "all True=0 true=100"), "true", ""},
	})
}

func TestSetDefault(t *testing.T) {
	v, b := variantFlag, booleanFlag
	judgeAll(t, setDefault, []judgement{
		{"moved", v(true, "a* b"), v(true, "a b*"), "", ""},
		{"added", v(true, "a b"), v(true, "a b*"), "", ""},
		{"a disabled flag serves it", v(false, "a* b", "all a=100"), v(false, "a b*", "all a=100"), "", ""},
		{"several defaults", v(true, "a* b"), v(true, "a* b*"), "", "only one variant may"},
		{"the last had won already", v(true, "a* b*"), v(true, "a b*"), "", "already the default"},
		{"removed", v(true, "a* b"), v(true, "a b"), "", "one must be"},
		{"served to nobody", v(true, "a* b", "all a=100"), v(true, "a b*", "all a=100"), "", "nobody is served it"},
		{"enabled as well", v(false, "a* b"), v(true, "a b*"), "", "only move default"},
		{"boolean to false", b(true, "beta=true"), b(false, "beta=true"), "", ""},
		{"boolean to true", b(false), b(true), "", "may only become off"},
	})
}

func TestTargets(t *testing.T) {
	flags := swap(variantFlag(true, "off* a", "beta a=100"), "name: Pay", "name: Pay\n    metadata: {owner: shop, tags: [web]}")
	for header, namespace := range map[string]string{
		"":                       "default",
		"namespace:\n":           "default",
		"namespace: billing\n":   "billing",
		"namespace: 007\n":       "007",
		"<<: {namespace: tax}\n": "tax",
		"namespace: {key: billing, name: checkout}\n":                "billing",
		"namespace: checkout\nflags: [{key: pay, name: Pay}]\n---\n": "default",
	} {
		want := []decision.Target{{Flag: "pay", Environment: "_", Variant: "off", Owner: "shop", Tags: []string{"web"}, Namespace: namespace}}
		off := decision.Served{Variants: []string{"off"}}
		want[0].NewlyServed, want[0].Callers, want[0].Moved, want[0].File = off.Variants, off, off, "features.yaml"
		effect, err := judge(t, disable, header+flags, header+swap(flags, "enabled: true", "enabled: false"), "")
		if diff := cmp.Diff(want, effect.Targets); diff != "" || err != nil {
			t.Errorf("%q: %v\n%s", header, err, diff)
		}
	}
}

func TestASegmentReachesItsFlags(t *testing.T) {
	before := segments + `flags:
  - {key: by-name, rules: [{segment: beta}]}
  - {key: unrelated, rules: [{segment: staff}]}
---
flags:
  - {key: by-keys, rules: [{segment: {keys: [staff, beta]}}]}
  - {key: by-rollout, type: BOOLEAN_FLAG_TYPE, rollouts: [{segment: {key: beta}}]}
---
namespace: other
flags: [{key: elsewhere, rules: [{segment: beta}]}]
`
	targets, err := format(t).Reach(tree(before), tree(swap(before, "value: beta", "value: gamma")), []string{"features.yaml"})
	var got []string
	for _, target := range targets {
		got = append(got, target.Flag)
	}
	if diff := cmp.Diff([]string{"by-name", "by-keys", "by-rollout"}, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
}

func BenchmarkJudge(b *testing.B) {
	for _, count := range []int{1000, 10000} {
		var file strings.Builder
		file.WriteString(segments + "flags:\n")
		for i := range count {
			fmt.Fprintf(&file,
				"  - {key: f%d, name: F, enabled: true, variants: [{key: a}], rules: [{segment: beta, distributions: [{variant: a, rollout: 100}]}]}\n", i)
		}
		before, after := file.String(), swap(file.String(), "enabled: true", "enabled: false")
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			for b.Loop() {
				if _, err := judge(b, disable, before, after, ""); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
