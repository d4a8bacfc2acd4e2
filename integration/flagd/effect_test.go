package flagd

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/open-feature/flagd/core/pkg/model"

	"github.com/gatekeeper/gatekeeper/actions"
)

var files = flag.Int("files", 150, "how many flag files to generate")

const editsPerFile = 20

var (
	format = actions.Manifest{Format: "flagd"}
	edits  = []actions.Key{actions.DisableFlag, actions.SetRolloutToZero, actions.SetVariantDefault}
)

func TestAcceptedActionsHaveTheirEffect(t *testing.T) {
	o, counts := newOracle(t), map[string]int{}
	for seed := range *files {
		g := generator{rand.New(rand.NewPCG(uint64(seed), 0))}
		o.name = pick(g, "a.flagd.json", "a.flagd.yaml")
		file := g.file()
		before := fstest.MapFS{o.name: {Data: o.write(file)}}
		was := o.serve(o.toJSON(before[o.name].Data), flagKeys...)
		try := func(origin string, content []byte) (accepted []actions.Key) {
			for _, action := range edits {
				effect, err := actions.Match(format, action, actions.Change{Before: before, After: fstest.MapFS{o.name: {Data: content}}})
				if o.isMismatch(err) {
					counts["refused"]++
					continue
				}
				after := o.toJSON(content)
				now := o.serve(after, flagKeys...)
				if err := o.confirm(action, effect.Key, file, decode(after), was, now); err != nil {
					t.Fatalf("seed %d: %s of %s was accepted, but %v\nbefore: %s\nafter:  %s", seed, action, effect.Key, err, encode(file), after)
				}
				o.confirmTargets(action, effect.Targets, file, decode(after))
				if origin == "applied" && action == actions.DisableFlag {
					o.confirmOnlyOff(effect.Targets[0], decode(after))
				}
				if accepted = append(accepted, action); !slices.Equal(was[effect.Key], now[effect.Key]) {
					counts[origin+" "+string(action)]++
				}
				if counts["accepted"]++; action == actions.DisableFlag && now[effect.Key][0].reason != model.DisabledReason {
					counts["disabled by rules"]++
				}
				if !reflect.DeepEqual(file["$evaluators"], decode(after)["$evaluators"]) {
					counts["in an evaluator"]++
				}
			}
			return accepted
		}
		for _, action := range edits {
			for _, key := range flagKeys {
				variant := pick(g, "a", "a", "b", "")
				if action == actions.DisableFlag {
					variant = pick(g, "", "", "", "off")
				}
				request := actions.Request{Action: action, Key: key, Variant: variant, UseSwitch: action == actions.DisableFlag && variant == "" && g.oneIn(3)}
				written, err := actions.Apply(format, before, request)
				if written != nil && lintErrors(t, fstest.MapFS{o.name: {Data: written[o.name]}}) > lintErrors(t, before) {
					t.Fatalf("seed %d: %s of %s adds a lint error:\n%s", seed, action, key, written[o.name])
				}
				if !o.isMismatch(err) && written != nil && !slices.Contains(try("applied", written[o.name]), action) {
					t.Fatalf("seed %d: Match refuses Apply's %s of %s", seed, action, key)
				}
			}
		}
		for range editsPerFile {
			try("generated", o.write(g.edit(file)))
		}
	}
	t.Log(counts)
	if n := counts["in an evaluator"]; n < *files/15 {
		t.Errorf("only %d accepted edits changed an evaluator; want %d", n, *files/15)
	}
	if n := counts["disabled by rules"]; n < *files/3 {
		t.Errorf("only %d disables left the flag enabled; want %d", n, *files/3)
	}
	for _, action := range edits {
		for _, origin := range []string{"applied", "generated"} {
			if n := counts[origin+" "+string(action)]; n < *files/3 {
				t.Errorf("only %d %s edits were accepted as %s and changed an answer; want %d", n, origin, action, *files/3)
			}
		}
	}
}

func (o oracle) confirm(action actions.Key, key string, before, after object, was, now map[string][]answer) error {
	for _, other := range flagKeys {
		if other != key && !slices.Equal(was[other], now[other]) {
			return fmt.Errorf("flag %s is served differently", other)
		}
	}
	if action == actions.SetRolloutToZero {
		return o.confirmZero(key, before, after)
	}
	for i, a := range now[key] {
		old, right := was[key][i], !a.isOn()
		if action == actions.SetVariantDefault {
			right = a == old
			if old.isDefault() {
				right = a.isDefault() && a.variant != old.variant && a.variant == flagOf(after, key)["defaultVariant"]
			}
		}
		if !right {
			return fmt.Errorf("caller %v got %v and now gets %v", o.callers[i], old, a)
		}
	}
	return nil
}

// confirmZero works on the flag as if it were enabled. To learn who is in a
// zeroed share, it has flagd serve a marker in that share's place.
func (o oracle) confirmZero(key string, before, after object) error {
	if flagOf(before, key)["state"] != flagOf(after, key)["state"] {
		return errors.New("state changed")
	}
	alone := func(file object) object {
		f := inline(flagOf(file, key), file).(object)
		f["state"], f["variants"].(object)["marker"] = "ENABLED", "marker"
		return f
	}
	serve := func(f object) []answer { return o.serve(encode(object{"flags": object{key: f}}), key)[key] }
	was, now := serve(alone(before)), serve(alone(after))
	for i, a := range now {
		if a.isOn() && !was[i].isOn() {
			return fmt.Errorf("caller %v moved from %v to %v", o.callers[i], was[i], a)
		}
	}
	zeroed := 0
	for s := range operations(alone(before), "fractional") {
		pairs := func(f object) list { return operations(f, "fractional")[s]["fractional"].(list) }
		for p, pair := range pairs(alone(before)) {
			from, to := alone(before), alone(after)
			if _, isPair := pair.(list); !isPair || weight(pair) == 0 || weight(pairs(to)[p]) != 0 {
				continue
			}
			zeroed++
			remaining := pairs(alone(after))
			pairs(from)[p].(list)[0], pairs(to)[p].(list)[0] = "marker", "marker"
			held, holds := serve(from), serve(to)
			for i, a := range now {
				kept := held[i].variant == "marker" && a.isOn() && a.variant == was[i].variant && !mayServe(remaining, a)
				if kept || holds[i].variant == "marker" {
					return fmt.Errorf("caller %v still gets %v of the zeroed share", o.callers[i], a)
				}
			}
		}
	}
	if zeroed == 0 {
		return errors.New("no weight became 0")
	}
	return nil
}

// mayServe reports whether a pair that still has weight accounts for an answer.
func mayServe(pairs list, a answer) bool {
	return slices.ContainsFunc(pairs, func(item any) bool {
		pair, isPair := item.(list)
		if !isPair || weight(pair) == 0 {
			return false
		}
		_, isRule := pair[0].(object)
		return isRule || pair[0] == a.variant || pair[0] == nil && a.isDefault()
	})
}
