package exd

import (
	"errors"
	"io/fs"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// checkJudge wants "ok" and the pairs affected, or else part of the refusal.
func checkJudge(t *testing.T, action decision.Action, before tree, path, after, want string) {
	t.Helper()
	effect, err := Format{}.Judge(action, manifest.Change{Before: before.fs(), After: before.with(path, after).fs(), File: path})
	if targets, accept := strings.CutPrefix(want, "ok:"); !accept {
		checkReason(t, err, want)
	} else if got := pairs(effect.Targets); err != nil || got != strings.TrimSpace(targets) {
		t.Errorf("got %q, %v; want %s", got, err, want)
	}
}

func TestDisable(t *testing.T) {
	for _, tt := range []struct{ name, namespace, before, after, want string }{
		{"variant flipped", "", "_: a | prod: a", "_: a | prod: off", "ok: f/prod"},
		{"control is off", "", "_: a | prod: a", "_: a | prod: control", "ok: f/prod"},
		{"rule removed", "", "_: a | prod: off s>a t>off", "_: a | prod: off t>off", "ok: f/prod"},
		{"block of rules removed", "", "_: off | prod: s>a", "_: off", "ok: f/prod"},
		{"new block silences _", declared, "_: a s>b", "_: a s>b | prod: off", "ok: f/prod"},
		{"rule that nobody reaches", "", "_: a | prod: a s>off s>a", "_: a | prod: off s>off s>a", "ok: f/prod"},
		{"testing goes with its rules", "", "_: a | prod: off testing s>a", "_: a | prod: off", "ok: f/prod"},
		{"enabled in a block", "", "_: a | prod: a s>b", "_: a | prod: a s>b disabled", "ok: f/prod"},
		{"enabled in the flag", declared, "flag: enabled=true | _: a", "flag: disabled | _: a", "ok: f/_ f/prod f/stage"},
		{"enabled in _ spares blocks", "", "_: a | prod: s>b", "_: a disabled | prod: s>b", "ok: f/_"},
		{"both forms", "", "_: a | prod: a s>b", "_: a | prod: off s>b disabled", "ok: f/prod"},
		{"all through _", declared, "_: a", "_: off", "ok: f/_ f/prod f/stage"},
		{"all, one already off", declared, "_: a | prod: a | stage: off", "_: off | prod: off | stage: off", "ok: f/_ f/prod"},
		{"an edit under cover of all is a target", "", "_: off | prod: a | stage: off", "_: off | prod: off | stage: control", "ok: f/prod f/stage"},

		{"rule still on", "", "_: a | prod: a t>off s>b", "_: a | prod: off t>off s>b", `prod.rules[1] still serves "b"`},
		{"opt-in callers", "", "_: a | prod: off s>a", "_: a | prod: off s>a testing", "opt in to testing"},
		{"rules of _ come back", "", "_: off s>a | prod: t>a", "_: off s>a | prod:", `_.rules[0] still serves "a" in environment "prod"`},
		{"empty list hides nothing", "", "_: off s>a | prod: t>a", "_: off s>a | prod: rules=[]", "_.rules[0] still serves"},
		{"default of _ is on", "", "_: a | prod: t>a", "_: a | prod:", "_.variant still serves"},
		{"two of three", "", "_: a | prod: a | stage: a", "_: a | prod: off | stage: off", "one environment or all"},
		{"_ reaches a declared one", declared, "_: a | prod: a", "_: off | prod: a", "turns off _, stage but not prod"},
		{"_ reaches a block", "", "_: a | prod: s>b", "_: off | prod: s>b", `prod.rules[0] still serves "b"`},
		{"already off", "", "_: a | prod: off", "_: a | prod: control", "already off"},
		{"already disabled", "", "flag: disabled | _: a", "flag: disabled | _: off", "already off"},
		{"layout only", "", "_: a | prod: a", "prod: a | _: a", "only layout"},
		{"another variant", "", "_: a", "_: b", "needs an off variant"},
		{"enables another", "", "_: a disabled | prod: a", "_: a | prod: off", "only set it to false"},
		{"new block escapes _", "", "_: a disabled | prod: a", "_: a disabled | prod: off | stage: testing", `in environment "stage"`},
		{"escapes _ under cover", "", "_: a disabled | x: a", "flag: disabled | _: a disabled | x: a | prod: testing", "block of its own"},
		{"moves the switch", "", "_: a disabled | stage: a", "_: a disabled | stage: off | prod: disabled", "block of its own"},
		{"new block that is off", "", "_: a disabled | stage: a", "_: a disabled | stage: off | prod: off", "ok: f/prod f/stage"},
		{"ends testing elsewhere", "", "_: a | prod: a | stage: off testing s>a", "_: a | prod: off | stage: off s>a", `in environment "stage"`},
		{"idle edit elsewhere", "", "_: a | prod: a | stage: a", "_: a | prod: off | stage: a testing", `for environment "prod" alone`},
		{"hidden variant", "", "_: off | prod: a", "flag: disabled | _: a | prod: a", "needs an off variant"},
		{"hidden loss of an opt-out", "", "_: a s>off", "flag: disabled | _: a", "enabled again"},
		{"hidden end of testing", "", "_: a | prod: off testing s>a", "_: a | prod: off s>a disabled", "enabled again"},
		{"rule edited", "", "_: off s>a", "_: off s>off", "only remove rules"},
		{"rule added", "", "_: a", "_: off s>off", "only remove rules"},
		{"rules reordered", "", "_: a s>off t>control", "_: off t>control s>off", "only remove rules"},
		{"other field", "", "_: a", "flag: owner='x' | _: off", `flag.owner changed from (absent) to "x"`},
		{"other field in a new block", "", "_: a", "_: a | prod: off note=1", "prod.note"},
		{"empty new block", "", "_: a", "_: off | junk:", "junk"},
		{"enabled as text", "", "_: a", "_: a enabled='false'", "must be a boolean"},
		{"rules as text", "", "_: a", "_: off rules='none'", "must be a list"},
		{"no catch-all", "", "_: a | prod: off", "prod: off", "_.variant is (absent)"},
		{"not TOML", "", "_: a", "_: off x=", "invalid TOML"},
		{"unreadable namespace", "[", "_: a", "_: off", "invalid TOML"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			checkJudge(t, decision.DisableFlag, tree{namespaceFile: tt.namespace, flagF: flagText(tt.before)}, flagF, flagText(tt.after), tt.want)
		})
	}
}

func TestOffVariants(t *testing.T) {
	const boolean = "[flag]\ntype = 'boolean'\nowner = 'o'\ntags = ['t']\nvariants = { off = true, no = false, yes = true }\nenvironments._.variant = "
	for _, tt := range []struct {
		variant string
		policy  []string
		accept  bool
	}{{"no", nil, true}, {"off", nil, false}, {"off", []string{"off"}, true}, {"no", []string{"off"}, false}, {"gone", []string{"gone"}, false}} {
		got, err := Format{}.Judge(decision.DisableFlag, manifest.Change{
			Before: tree{flagF: boolean + "'yes'"}.fs(), After: tree{flagF: boolean + "'" + tt.variant + "'"}.fs(),
			File: flagF, Off: func(string) []string { return tt.policy },
		})
		if !tt.accept {
			if m, ok := errors.AsType[*decision.Reason](err); !ok || m.File != flagF || m.Line != 6 || m.Field != "flag.environments._.variant" {
				t.Errorf("%v: got %#v, want a reason at the variant", tt, err)
			}
			continue
		}
		want := decision.Effect{Key: "f", Targets: []decision.Target{{Flag: "f", Environment: "_", Variant: tt.variant, Owner: "o", Tags: []string{"t"}}}}
		off := decision.Served{Variants: []string{tt.variant}}
		want.Targets[0].NewlyServed, want.Targets[0].Callers, want.Targets[0].Moved = off.Variants, off, off
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%v: error %v (-want +got):\n%s", tt, err, diff)
		}
	}
}

func TestSetDefault(t *testing.T) {
	for _, tt := range []struct{ name, before, after, want string }{
		{"changed", "_: a | prod: a s>b", "_: a | prod: b s>b", "ok: f/prod"},
		{"_ reaches those that inherit", "_: a | prod: a | dev: s>b", "_: b | prod: a | dev: s>b", "ok: f/_ f/dev f/stage"},
		{"added beside rules", "_: a s>b | prod: t>b", "_: a s>b | prod: off t>b", "ok: f/prod"},
		{"new block", "_: a", "_: a | prod: b", "ok: f/prod"},
		{"silences _", "_: a s>b | prod:", "_: a s>b | prod: off", "silence flag.environments._.rules[0]"},
		{"escapes enabled", "_: a disabled", "_: a disabled | prod: b", "back on"},
		{"same as inherited", "_: a", "_: a | prod: a", "already the default"},
		{"disabled", "_: a disabled", "_: b disabled", "no caller"},
		{"removed", "_: a | prod: b", "_: a | prod:", "declared variant"},
		{"undeclared", "_: a", "_: contrl", `did you mean "control"`},
		{"two blocks", "_: a | prod: a", "_: b | prod: b", "only one default"},
		{"a rule's variant", "_: a s>a", "_: a s>b", "rules[0].variant"},
		{"with testing", "_: a | prod: a", "_: a | prod: b testing", "prod.testing"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			checkJudge(t, decision.SetVariantDefault, tree{namespaceFile: declared, flagF: flagText(tt.before)}, flagF, flagText(tt.after), tt.want)
		})
	}
}

func TestZeroFootprint(t *testing.T) {
	and := func(terms string) string { return range10 + "predicate.and = [" + terms + "]\n" }
	eu := range10 + "predicate = " + inEU
	for _, tt := range []struct{ name, before, after, want string }{
		{"percentage", percent10, percent0, "ok: f/_"},
		{"percentage as a float", percent10, strings.Replace(percent10, "10", "0.0", 1), "ok: f/_"},
		{"range", range10, and(nobody), "ok: f/_"},
		{"range with a predicate", eu, and(inEU + "," + nobody), "ok: f/_"},
		{"lowered", percent10, strings.Replace(percent10, "10", "0.01", 1), "must become 0"},
		{"as text", percent10, strings.Replace(percent10, "10", "'0'", 1), "must become 0"},
		{"already zero", percent0, strings.Replace(percent10, "10", "0.0", 1), "already matched nobody"},
		{"wrapped twice", and(nobody), and("{ and = [" + nobody + "] }," + nobody), "already matched nobody"},
		{"other field", percent10, percent0 + "description = ''", "segment.description"},
		{
			"end = start", range10, strings.Replace(range10, "999", "0", 1),
			"0.01% of callers, as the range is inclusive\nkeep start and end as they were, and under [segment] set predicate = { and = [" + nobody,
		},
		{"range moved too", range10, strings.Replace(and(nobody), "999", "9999", 1), "must stay as it was"},
		{"percentage for a range", range10, percent0, "cannot be given a percentage"},
		{"old predicate lost", eu, and(nobody), "old predicate"},
		{"term added", range10, and(inEU + "," + nobody), "old predicate"},
		{"or", range10, range10 + "predicate.or = [" + nobody + "]", "must be an and"},
		{"two attributes", range10, and(strings.Replace(nobody, "id", "eu", 1)), "both set and not set"},
		{"no bucket", "segment.predicate = " + inEU, "segment.predicate.and = [" + inEU + "," + nobody + "]", "no bucket"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			checkJudge(t, decision.SetRolloutToZero, tree{flagF: flagText("_: off s>a"), segmentS: tt.before}, segmentS, tt.after, tt.want)
		})
	}
}

func TestZeroEffect(t *testing.T) {
	base := tree{segmentS: percent10}
	for key, predicate := range map[string]string{
		"t":     inEU,
		"both":  "{ and = [{ segment = 's' }, { segment = 't' }] }",
		"any":   "{ or = [{ segment = 's' }, { segment = 't' }] }",
		"rest":  "{ not = { segment = 'both' } }",
		"loop1": "{ or = [{ segment = 'loop2' }, { segment = 's' }] }",
		"loop2": "{ not = { segment = 'loop1' } }",
	} {
		base[pathOf(segmentsDir, key)] = "segment.predicate = " + predicate
	}
	for _, tt := range []struct{ name, flag, want string }{
		{"unused", "_: a !t>off", "ok:"},
		{"through a segment", "_: off | prod: both>a", "ok: f/prod"},
		{"through _", "_: off s>a | prod: | stage: off", "ok: f/_ f/prod"},
		{"on to on", "_: b s>a", "ok: f/_"},
		{"off to off", "_: off t>a s>control", "ok: f/_"},
		{"on rule empties too", "_: off s>control both>a", "ok: f/_"},
		{"own rules hide those of _", "_: off t>a | prod: s>off", "ok: f/prod"},
		{"disabled", "flag: disabled | _: a s>off", "could fall through"},
		{"under not", "_: off !s>a", "under not"},
		{"under not in a chain", "_: off rest>a", "under not"},
		{"under not in a cycle", "_: off loop1>a", "under not"},
		{"holdout", "_: a s>off", "fall through to flag.environments._.variant"},
		{"holdout ahead of a rule", "_: off both>off any>a", "fall through to flag.environments._.rules[1]"},
		{"holdout falls to _", "_: a | prod: testing s>off", "fall through to flag.environments._.variant"},
		{"unreadable rule", "_: off rules=[{variant='a',predicate.none=[{segment='s'}]}]", `unknown key "none"`},
	} {
		t.Run(tt.name, func(t *testing.T) {
			checkJudge(t, decision.SetRolloutToZero, base.with(flagF, flagText(tt.flag)), segmentS, percent0, tt.want)
		})
	}
	checkJudge(t, decision.SetRolloutToZero, base.with("segments/bad.toml", "["), segmentS, percent0, "invalid TOML")
	checkJudge(t, decision.DisableFlag, base, segmentS, percent0, "one file in flags/")
	checkJudge(t, decision.SetRolloutToZero, tree{}, segmentS, percent0, "must exist")
}

// failingFS cannot open some names.
type failingFS struct {
	ns     fs.FS
	broken func(name string) bool
}

func (f failingFS) Open(name string) (fs.File, error) {
	if f.broken(name) {
		return nil, fs.ErrPermission
	}
	return f.ns.Open(name)
}

func TestReadsAndFaults(t *testing.T) {
	before := tree{namespaceFile: declared, flagF: flagText("_: a"), segmentS: percent10}
	others := func(name string) bool { return name != flagF && name != namespaceFile }
	change := manifest.Change{Before: failingFS{before.fs(), others}, After: failingFS{before.with(flagF, flagText("_: off")).fs(), others}, File: flagF}
	if _, err := (Format{}).Judge(decision.DisableFlag, change); err != nil {
		t.Errorf("a disable read more than its flag and namespace.toml: %v", err)
	}
	for name := range before {
		broken := func(n string) bool { return n == name }
		old, now := failingFS{before.fs(), broken}, failingFS{before.with(segmentS, percent0).fs(), broken}
		_, errJudge := Format{}.Judge(decision.SetRolloutToZero, manifest.Change{Before: old, After: now, File: segmentS})
		_, errReach := Format{}.Reach(old, now, []string{segmentS})
		if !errors.Is(errJudge, fs.ErrPermission) || !errors.Is(errReach, fs.ErrPermission) {
			t.Errorf("with %s unreadable got %v and %v, want faults", name, errJudge, errReach)
		}
	}
}

func TestOwnsAndHolds(t *testing.T) {
	for path, want := range map[string]bool{
		namespaceFile: true, flagF: true, segmentS: true,
		"flags/.f.toml": false, "flags/old/f.toml": false, "flags/f.md": false, "f.toml": false, "flags": false, "queries/thresholds.toml": false,
	} {
		holds, err := Format{}.Holds(tree{path: ""}.fs())
		if owns := (Format{}).Owns(path); owns != want || holds != want || err != nil {
			t.Errorf("%s: owns %v, holds %v, %v; want %v", path, owns, holds, err, want)
		}
	}
}
