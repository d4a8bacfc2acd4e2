package flagd

import (
	"io/fs"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/open-feature/flagd/core/pkg/sync"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
)

// confirmTargets checks that guards hear of each flag that answers differently, and
// guardrails of each new answer, as the file stands and with every flag enabled again.
func (o oracle) confirmTargets(action actions.Key, targets []actions.Target, before, after object) (changed int) {
	for _, key := range flagKeys {
		if reflect.DeepEqual(inline(flagOf(before, key), before), inline(flagOf(after, key), after)) {
			continue
		}
		i := slices.IndexFunc(targets, func(t actions.Target) bool { return t.Flag == key })
		for _, enable := range []bool{false, true} {
			if enable && flagOf(before, key)["state"] == "ENABLED" && flagOf(after, key)["state"] == "ENABLED" {
				continue
			}
			was, now := o.serveOne(before, key, enable), o.serveOne(after, key, enable)
			if i >= 0 && !enable {
				o.confirmServed(targets[i], was, now)
			}
			for c, a := range now {
				if a.variant == was[c].variant && a.value == was[c].value {
					continue
				}
				changed++
				unasked := i < 0 || a.variant != "" && !slices.Contains(targets[i].NewlyServed, a.variant)
				switchedOn := a.isOn() && !was[c].isOn() && (action == actions.DisableFlag || action == actions.SetRolloutToZero)
				if unasked || switchedOn {
					o.Fatalf("%s was accepted with %+v, but in %s (enabled again: %t) caller %v got %v and gets %v\nbefore: %s\nafter:  %s",
						action, targets, key, enable, o.callers[c], was[c], a, encode(before), encode(after))
				}
			}
		}
	}
	return changed
}

// confirmServed checks that a target lists every answer, and each new one as moved.
func (o oracle) confirmServed(t actions.Target, was, now []answer) {
	for c, a := range now {
		lists := func(s decision.Served) bool {
			if a.variant == "" || a.value == nil {
				return s.CodeDefault
			}
			return slices.Contains(s.Variants, a.variant) && slices.Contains(s.NotOff, a.variant) == a.isOn()
		}
		if moved := a.value != was[c].value || a.value != nil && a.variant != was[c].variant; !lists(t.Callers) || moved && !lists(t.Moved) {
			o.Fatalf("caller %v got %v and gets %v, but the target is %+v", o.callers[c], was[c], a, t)
		}
	}
}

func (o oracle) serveOne(file object, key string, enable bool) []answer {
	f := inline(flagOf(file, key), file).(object)
	if enable {
		f["state"] = "ENABLED"
	}
	return o.serve(encode(object{"flags": object{key: f}}), key)[key]
}

// confirmOnlyOff is for a disable of our own, which a guardrail that allows only off variants must pass.
func (o oracle) confirmOnlyOff(t actions.Target, file object) {
	for _, name := range t.NewlyServed {
		if (answer{variant: name, value: flagOf(file, t.Flag)["variants"].(object)[name]}).isOn() {
			o.Fatalf("a disable is said to serve %q anew: %+v\n%s", name, t, encode(file))
		}
	}
}

// previous returns any other version of a file.
func (g generator) previous(file object) object {
	other, donor, key := g.edit(file), g.file(), pick(g, flagKeys...)
	switch field := pick(g, "", "", "state", "variants", "defaultVariant", "targeting", "who", "split", "rule"); field {
	case "":
	case "who", "split", "rule":
		other["$evaluators"].(object)[field] = donor["$evaluators"].(object)[field]
	default:
		flagOf(other, key)[field] = flagOf(donor, key)[field]
	}
	return other
}

func TestRevertsNameWhatTheyServe(t *testing.T) {
	o, effective := newOracle(t), 0
	tree := func(file object) fs.FS { return fstest.MapFS{"a.flagd.json": {Data: encode(file)}} }
	for seed := range 2 * *files {
		g := generator{rand.New(rand.NewPCG(uint64(seed), 1))}
		one := g.file()
		other := g.previous(one)
		if o.flagd.SetState(sync.DataSync{FlagData: string(encode(other)), Source: "test"}) != nil {
			continue // a file that flagd does not load is for the lint to refuse
		}
		for _, versions := range [][2]object{{one, other}, {other, one}} {
			after := tree(versions[1])
			change := actions.Change{Before: tree(versions[0]), After: after, Previous: func() (fs.FS, error) { return after, nil }}
			effect, err := actions.Match(format, actions.RevertToPreviousVersion, change)
			if !o.isMismatch(err) && o.confirmTargets(actions.RevertToPreviousVersion, effect.Targets, versions[0], versions[1]) > 0 {
				effective++
			}
		}
	}
	if t.Log(effective); effective < *files {
		t.Errorf("only %d reverts changed an answer; want %d", effective, *files)
	}
}
