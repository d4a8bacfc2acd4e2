package exd

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

func newlyServed(targets []decision.Target) string {
	var list []string
	for _, t := range targets {
		list = append(list, t.Environment+strings.Join(append([]string{""}, t.Except...), "-")+"="+strings.Join(t.NewlyServed, ","))
	}
	return strings.Join(list, " ")
}

func bucketOf(percentage int) string {
	return fmt.Sprintf("[segment.bucket]\nentity_id_attribute = 'id'\npercentage = %d\n", percentage)
}

// The generated tests show that no variant is left out. These show that none is listed without need.
func TestRevertsListOnlyWhatIsNewlyServed(t *testing.T) {
	for _, tt := range []struct{ name, before, path, after, want string }{
		{"a rule comes back", "_: off", flagF, flagText("_: off s>a"), "_=a"},
		{"a rule goes", "_: off s>a t>b", flagF, flagText("_: off s>a"), "_=off"},
		{"a holdout comes back", "_: a", flagF, flagText("_: a s>off"), "_=off"},
		{"beneath a switch", "flag: disabled | _: off", flagF, flagText("flag: disabled | _: off s>a"), "_=a"},
		{"one of two switches goes", "flag: disabled | _: a disabled", flagF, flagText("flag: disabled | _: a"), "_=a"},
		{"a value changes", "_: a", flagF, strings.Replace(flagText("_: a"), "a = 'a'", "a = 'z'", 1), "_=a"},
		{"a block is apart from _", "_: a | prod: a", flagF, flagText("_: off | prod: a"), "_-prod=off"},
		{"a rollout shrinks", "_: off s>a", segmentS, bucketOf(10), "_=off"},
		{"a rollout grows", "_: off s>a", segmentS, bucketOf(90), "_=a,off"},
		{"a negated rollout shrinks", "_: off !s>a", segmentS, bucketOf(10), "_=a,off"},
	} {
		before := tree{flagF: flagText(tt.before), segmentS: bucketOf(50)}
		targets, err := Format{}.Reach(before.fs(), before.with(tt.path, tt.after).fs(), []string{tt.path})
		if got := newlyServed(targets); err != nil || got != tt.want {
			t.Errorf("%s: got %q, %v; want %q", tt.name, got, err, tt.want)
		}
	}
}

func TestZeroingListsWhatCallersFallTo(t *testing.T) {
	before := tree{flagF: flagText("_: off t>b s>a"), segmentS: bucketOf(50), namespaceFile: declared}
	change := manifest.Change{Before: before.fs(), After: before.with(segmentS, bucketOf(0)).fs(), File: segmentS}
	effect, err := Format{}.Judge(decision.SetRolloutToZero, change)
	if got, want := newlyServed(effect.Targets), "_-prod-stage=off prod=off stage=off"; err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestReach(t *testing.T) {
	const flagG = "flags/g.toml"
	base := tree{
		namespaceFile: declared, segmentS: percent10, "segments/t.toml": "segment.predicate.not.segment = 's'",
		flagF: flagText("_: a | prod: t>b"), flagG: flagText("_: a | stage: a"),
	}
	for _, tt := range []struct{ name, path, text, want string }{
		{"one block", flagG, flagText("_: a | stage: b"), "g/stage"},
		{"catch-all", flagG, flagText("_: b | stage: a"), "g/_ g/prod"},
		{"layout", flagG, flagText("stage: a | _: a"), ""},
		{"a variant's value", flagG, strings.Replace(base[flagG], "'c'", "'d'", 1), "g/_ g/prod g/stage"},
		{"both owners", flagG, flagText("flag: owner='x' | _: a | stage: a"), "g/_ g/_ g/prod g/prod g/stage g/stage"},
		{"broken flag", flagG, "[", "g/_ g/prod g/stage"},
		{"flag comes or goes", "flags/h.toml", flagText("_: a | dev: a"), "h/_ h/dev h/prod h/stage"},
		{"segment", segmentS, percent0, "f/prod"},
		{"broken segment", segmentS, "[", "f/prod"},
		{"unused segment", "segments/u.toml", percent0, ""},
		{"namespace", namespaceFile, "", "f/_ f/prod f/stage g/_ g/prod g/stage"},
		{"not a manifest file", "README.md", "", ""},
	} {
		t.Run(tt.name, func(t *testing.T) {
			a, b := base.fs(), base.with(tt.path, tt.text).fs()
			for range 2 {
				if got, err := (Format{}).Reach(a, b, []string{tt.path}); err != nil || pairs(got) != tt.want {
					t.Errorf("got %q, %v; want %q", pairs(got), err, tt.want)
				}
				a, b = b, a
			}
		})
	}
}
