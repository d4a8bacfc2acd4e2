package exd

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// An outcome lists environments by what their callers saw. "dev" stands for
// those that no file names.
type outcome struct{ changed, exposed, on []string }

func observe(before, after world) outcome {
	var o outcome
	for _, env := range []string{"prod", "stage", "dev"} {
		var changed, exposed, on bool
		for c := range caller(callers) {
			was, is := before.serve(env, c), after.serve(env, c)
			changed, exposed, on = changed || was != is, exposed || !servedOn(was) && servedOn(is), on || servedOn(is)
		}
		if env == "dev" || !before.declared && before.flag.Environments[env] == nil && after.flag.Environments[env] == nil {
			env = "_"
		}
		for list, in := range map[*[]string]bool{&o.changed: changed, &o.exposed: exposed, &o.on: on} {
			if in && !slices.Contains(*list, env) {
				*list = append(*list, env)
			}
		}
	}
	return o
}

// accepts judges one change, and holds what is accepted against the evaluator.
func accepts(t *testing.T, action decision.Action, w world, files tree, path, text string) bool {
	t.Helper()
	change := manifest.Change{Before: files.fs(), After: files.with(path, text).fs(), File: path}
	effect, err := Format{}.Judge(action, change)
	if err != nil {
		checkReason(t, err, "")
		return false
	}
	o := observe(w, w.with(t, text))
	fail := func(why string) { t.Fatalf("%s %s: %+v\n%v\nafter:\n%s", action, why, o, files, text) }
	if !covers(effect.Targets, o.changed) {
		fail("left out a target")
	}
	if action != decision.SetVariantDefault && len(o.exposed) > 0 {
		fail("moved a caller from off to on")
	}
	if action == decision.DisableFlag && len(o.on) > 0 && (len(o.changed) > 1 || len(o.changed) == 1 && slices.Contains(o.on, o.changed[0])) {
		fail("is off neither everywhere nor in the one environment it changed")
	}
	for c := range caller(callers) {
		if action == decision.SetRolloutToZero && w.with(t, text).matches(&worldTest{Segment: "s"}, c) {
			fail("left a caller in the segment")
		}
	}
	return true
}

func covers(targets []decision.Target, envs []string) bool {
	return !slices.ContainsFunc(envs, func(env string) bool {
		return !slices.ContainsFunc(targets, func(t decision.Target) bool { return t.Environment == env })
	})
}

func atLeast[K ~string](t *testing.T, least int, counts map[K]int, names ...K) {
	t.Helper()
	for _, name := range names {
		if t.Logf("%s: %d", name, counts[name]); counts[name] < least {
			t.Errorf("only %d cases of %s, want %d", counts[name], name, least)
		}
	}
}

func TestRandomChanges(t *testing.T) {
	d, accepted := dice{rand.New(rand.NewPCG(1, 1))}, map[decision.Action]int{}
	for range 1500 {
		w := d.world()
		files := w.tree(t)
		next, path := w.with(t, files[flagF]), flagF
		if d.oneIn(8) {
			next.segments["t"], path = &worldSegment{Predicate: new(d.predicate(worldSegments[:1], 2))}, "segments/t.toml"
		} else {
			for range 1 + d.IntN(3) {
				d.mutate(next.flag)
			}
		}
		after := next.tree(t)
		for _, action := range []decision.Action{decision.DisableFlag, decision.SetVariantDefault} {
			if accepts(t, action, w, files, path, after[path]) {
				accepted[action]++
			}
		}
		targets, err := Format{}.Reach(files.fs(), after.fs(), []string{path})
		if o := observe(w, next); err != nil || !covers(targets, o.changed) {
			t.Fatalf("reach is %q, %v, but %v changed\n%v\n%v", pairs(targets), err, o.changed, files, after)
		}
	}
	atLeast(t, 40, accepted, decision.DisableFlag, decision.SetVariantDefault)
}

func TestRandomEdits(t *testing.T) {
	d, made := dice{rand.New(rand.NewPCG(2, 2))}, map[decision.Action]int{}
	for range 600 {
		w, path := d.world(), flagF
		files := w.tree(t)
		r := decision.Request{Action: decision.DisableFlag, Key: "f", Environment: d.pick([]string{"", "prod", "stage"})}
		switch d.IntN(3) {
		case 0:
			r.Action, r.Variant = decision.SetVariantDefault, d.pick(worldVariants)
		case 1:
			r, path = decision.Request{Action: decision.SetRolloutToZero, Key: "s"}, segmentS
		}
		if d.oneIn(2) {
			files[flagF] = encodeTOML(t, map[string]*worldFlag{"flag": w.flag}, true)
		}
		edited, content, err := Format{}.Edit(files.fs(), r)
		if err != nil && r.Action != decision.DisableFlag { // a disable is always possible
			checkReason(t, err, "")
			continue
		}
		if err != nil || edited != "" && !accepts(t, r.Action, w, files, path, string(content)) {
			t.Fatalf("%+v: %v\n%v\nafter:\n%s", r, err, files, content)
		}
		next := w
		if edited != "" {
			next = w.with(t, string(content))
		}
		for c := range caller(callers) {
			for _, env := range []string{"prod", "stage", "dev"} {
				if r.Action == decision.DisableFlag && (r.Environment == "" || r.Environment == env) && servedOn(next.serve(env, c)) {
					t.Fatalf("%+v left %s on\n%v\nafter:\n%s", r, env, files, content)
				}
			}
		}
		if edited == "" {
			continue
		}
		if again, _, err := (Format{}).Edit(files.with(path, string(content)).fs(), r); again != "" || err != nil {
			t.Fatalf("%+v is not idempotent: %v\n%s", r, err, content)
		}
		made[r.Action]++
		for range 4 {
			if text := d.spoil(t, string(content)); accepts(t, r.Action, w, files, path, text) {
				t.Fatalf("%+v was accepted with a further change\n%s\nspoilt:\n%s", r, content, text)
			}
		}
	}
	atLeast(t, 40, made, decision.DisableFlag, decision.SetVariantDefault, decision.SetRolloutToZero)
}

// spoil gives one value anywhere in a file a value that no action has, or adds
// a key. Further edits within an action's footprint are TestRandomChanges' work.
func (d dice) spoil(t *testing.T, text string) string {
	var root map[string]any
	decodeTOML(t, text, &root)
	for table := root; ; {
		key := "extra"
		if len(table) > 0 && !d.oneIn(8) {
			key = d.pick(slices.Sorted(maps.Keys(table)))
		}
		value := table[key]
		if list, ok := value.([]any); ok && len(list) > 0 {
			value = list[d.IntN(len(list))]
		}
		if inner, ok := value.(map[string]any); ok && !d.oneIn(12) {
			table = inner
			continue
		}
		table[key] = []any{"zzz", 7, []int{1}}[d.IntN(3)]
		return encodeTOML(t, root, false)
	}
}
