package actions_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
)

// These tests hold what Match says against evaluators that share no code with
// it, and that answer one caller at a time. flagd's own evaluator does the same
// in integration/flagd.

// A world is a manifest in plain structs.
type world interface {
	files() fstest.MapFS
	// serve answers for a flag in an environment.
	serve(flag, env string, c caller) answer
	// mutate makes one edit, which may or may not be safe.
	mutate(d dice)
	// unswitch takes away each switch that is off here, and was not in before.
	unswitch(before world)
}

// A system is a format, with the means to make and to read its worlds.
type system struct {
	manifest actions.Manifest
	envs     []string
	callers  []caller
	generate func(dice) world
	read     func(fstest.MapFS) world
	zeroKey  string
}

// A caller is someone who asks for a flag, and the circumstances.
type caller struct {
	x, y   bool    // attributes
	point  float64 // its hash, from 0 to 100
	mode   int     // whether it opts in, which day it is, or which release answers
	lifted int     // a bit for each level of switch that a person has since enabled
}

func callers(points []float64, modes int) (all []caller) {
	for _, point := range points {
		for mode := range modes {
			for bits := range 16 {
				all = append(all, caller{bits&1 != 0, bits&2 != 0, point, mode, bits >> 2})
			}
		}
	}
	return all
}

type answer struct{ variant, value string }

func isOn(variant string) bool { return variant == "a" || variant == "b" || variant == "true" }

var (
	flagKeys = []string{"f", "g"}
	variants = []string{"off", "control", "a", "b"}
)

type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool        { return d.IntN(n) == 0 }
func pick[T any](d dice, items ...T) T { return items[d.IntN(len(items))] }

func several[T any](d dice, most int, one func() T) (items []T) {
	for range d.IntN(most + 1) {
		items = append(items, one())
	}
	return items
}

// reshuffle removes, adds or moves an item, and most often removes.
func reshuffle[T any](d dice, items []T, one func() T) []T {
	if len(items) == 0 || d.oneIn(5) {
		return slices.Insert(items, d.IntN(len(items)+1), one())
	}
	i := d.IntN(len(items))
	if d.oneIn(5) {
		items[0], items[i] = items[i], items[0]
		return items
	}
	return slices.Delete(items, i, i+1)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func jsonFile[T any](content T) *fstest.MapFile {
	return &fstest.MapFile{Data: must(json.Marshal(content))}
}

func fromJSON[T any](file *fstest.MapFile) (content T) {
	err := json.Unmarshal(file.Data, &content)
	return must(content, err)
}

func show(files fstest.MapFS) string {
	var b strings.Builder
	for _, name := range slices.Sorted(maps.Keys(files)) {
		fmt.Fprintf(&b, "== %s\n%s\n", name, files[name].Data)
	}
	return b.String()
}

// asked reports whether guards hear of a flag in an environment, and guardrails of the variant.
func asked(targets []actions.Target, flag, env, variant string) bool {
	return slices.ContainsFunc(targets, func(t actions.Target) bool {
		return t.Flag == flag && (t.Environment == env || t.Environment == "_" && !slices.Contains(t.Except, env)) &&
			(variant == "" || slices.Contains(t.NewlyServed, variant))
	})
}

// foretold reports whether each target for a flag in an environment lists an answer, and one as moved if it is new.
func foretold(targets []actions.Target, flag, env string, was, now answer) bool {
	lists := func(s decision.Served) bool {
		if now.variant == "" {
			return s.CodeDefault
		}
		return slices.Contains(s.Variants, now.variant) && slices.Contains(s.NotOff, now.variant) == isOn(now.variant)
	}
	own := slices.DeleteFunc(slices.Clone(targets), func(t actions.Target) bool { return !asked([]actions.Target{t}, flag, env, "") })
	return !slices.ContainsFunc(own, func(t actions.Target) bool { return !lists(t.Callers) }) &&
		(was == now || slices.ContainsFunc(own, func(t actions.Target) bool { return lists(t.Moved) }))
}

// confirm holds an accepted action against the evaluator, and reports whether anyone's answer changed.
func (s system) confirm(key actions.Key, targets []actions.Target, before world, files fstest.MapFS) (changed bool, err error) {
	after, unswitched := s.read(files), s.read(files)
	unswitched.unswitch(before)
	onlyOff := key == actions.DisableFlag || key == actions.SetRolloutToZero
	for _, flag := range flagKeys {
		for _, env := range s.envs {
			for _, c := range s.callers {
				was, now := before.serve(flag, env, c), after.serve(flag, env, c)
				if changed = changed || was != now; was != now && !asked(targets, flag, env, now.variant) {
					return changed, fmt.Errorf("nobody is asked about %s in %s, where %+v got %v and gets %v", flag, env, c, was, now)
				}
				if c.lifted == 0 && !foretold(targets, flag, env, was, now) {
					return changed, fmt.Errorf("the targets do not say that in %s of %s, %+v got %v and gets %v", env, flag, c, was, now)
				}
				if onlyOff && !isOn(was.variant) && (isOn(now.variant) || isOn(unswitched.serve(flag, env, c).variant)) {
					return changed, fmt.Errorf("%s goes on in %s for %+v, now or without the new switches", flag, env, c)
				}
			}
		}
	}
	return changed, nil
}

// An editor makes and judges edits to one manifest.
type editor struct {
	*testing.T
	system
	before world
	from   fstest.MapFS
	counts map[string]int
}

// try returns the effect of each action that an edit is accepted as. Any edit can be a revert.
func (t editor) try(origin string, files fstest.MapFS) map[actions.Key]actions.Effect {
	effects := map[actions.Key]actions.Effect{}
	change := actions.Change{Before: t.from, After: files, Previous: func() (fs.FS, error) { return files, nil }}
	for _, key := range actions.Keys() {
		effect, err := actions.Match(t.manifest, key, change)
		if t.refused(err) {
			continue
		}
		changed, err := t.confirm(key, effect.Targets, t.before, files)
		if err != nil {
			t.Fatalf("%s was accepted, but %v\ntargets: %+v\nbefore:\n%safter:\n%s", key, err, effect.Targets, show(t.from), show(files))
		}
		if effects[key] = effect; changed {
			t.counts[origin+" "+string(key)]++
		}
	}
	return effects
}

func (t editor) refused(err error) bool {
	if _, mismatch := errors.AsType[*actions.Mismatch](err); err != nil && !mismatch {
		t.Fatal(err)
	}
	return err != nil
}

// act tries our own edit for a request, and returns it.
func (t editor) act(r actions.Request) fstest.MapFS {
	written, err := actions.Apply(t.manifest, t.from, r)
	if t.refused(err) || written == nil {
		return t.from
	}
	files := maps.Clone(t.from)
	for name, content := range written {
		files[name] = &fstest.MapFile{Data: content}
	}
	effect, accepted := t.try("applied", files)[r.Action]
	listsOn := slices.ContainsFunc(effect.Targets, func(t actions.Target) bool { return slices.ContainsFunc(t.NewlyServed, isOn) })
	if !accepted || r.Action == actions.DisableFlag && listsOn {
		t.Fatalf("%+v: accepted is %t, with %+v\nbefore:\n%safter:\n%s", r, accepted, effect.Targets, show(t.from), show(files))
	}
	if was, now := t.lintErrors(t.from), t.lintErrors(files); len(now) > len(was) {
		t.Fatalf("%+v adds a lint error: %v\nbefore:\n%safter:\n%s", r, now, show(t.from), show(files))
	} else if was == nil {
		t.counts["clean"]++
	}
	return files
}

func (t editor) lintErrors(files fs.FS) []manifest.Diagnostic {
	return must(must(formats.New(t.manifest.Format, manifest.Options{})).Lint(files)).Errors
}

func (s system) test(t *testing.T, manifests int) {
	t.Parallel()
	counts := map[string]int{}
	for seed := range manifests {
		d := dice{rand.New(rand.NewPCG(uint64(seed), 12))}
		from := s.generate(d).files()
		run := editor{t, s, s.read(from), from, counts}
		env := pick(d, "", pick(d, s.envs...))
		disabled := run.act(actions.Request{Action: actions.DisableFlag, Key: "f", Environment: env, Variant: pick(d, "", "", "off")})
		run.act(actions.Request{Action: actions.DisableFlag, Key: "f", Environment: env, UseSwitch: true})
		zeroed := run.act(actions.Request{Action: actions.SetRolloutToZero, Key: s.zeroKey})
		flipped := run.act(actions.Request{Action: actions.SetVariantDefault, Key: "f", Environment: env, Variant: pick(d, variants...)})
		// A hostile edit most easily hides within a good one.
		for _, start := range []fstest.MapFS{from, from, disabled, disabled, zeroed, flipped} {
			w := s.read(start)
			for range pick(d, 1, 1, 2, 3) {
				w.mutate(d)
			}
			files := w.files()
			if show(files) != show(s.read(start).files()) {
				run.try("generated", files)
			}
		}
	}
	if t.Log(counts); counts["clean"] < manifests/4 {
		t.Errorf("too few of our edits were to a manifest with no lint error: %v", counts)
	}
	for _, key := range actions.Keys() {
		if counts["applied "+string(key)] < manifests/20 || counts["generated "+string(key)] == 0 {
			t.Errorf("too few edits were accepted as %s and changed an answer: %v", key, counts)
		}
	}
}
