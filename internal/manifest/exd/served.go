package exd

import (
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exposure"
)

// A shift says how a change to segments moves the callers of a rule.
type shift uint8

const (
	steady   shift = iota
	narrowed       // it matches some of those that it did
	emptied        // it matches nobody
	moved          // it may match anyone
)

func unshifted(*doc.Node) shift { return steady }

// reached is the target for one of envs, with what the change does there.
func reached(before, after flag, env string, envs []string, shiftOf func(rule *doc.Node) shift, zeroed bool) decision.Target {
	t := after.target(env)
	if env == catchAll && len(envs) > 1 {
		t.Except = slices.DeleteFunc(slices.Clone(envs), func(name string) bool { return name == catchAll })
	}
	was, now := before.served(env, unshifted), after.served(env, shiftOf)
	t.NewlyServed = exposure.NewlyServed(was, now)
	exposure.Describe(&t, zeroed, exposure.View{Before: was, After: now, Off: after.offVariants()})
	return t
}

// Serving implements manifest.Format.
func (Format) Serving(ns fs.FS, r decision.Request) (targets []decision.Target, err error) {
	if r.Action == decision.SetRolloutToZero {
		return nil, nil
	}
	src, err := readFile(ns, r.Key, pathOf(flagsDir, r.Key))
	if err != nil {
		return nil, err
	}
	c, err := readFlagChange(ns, src, src, r.OffVariants)
	envs := c.envs
	if r.Environment != "" {
		envs = []string{r.Environment}
	}
	for _, env := range envs {
		targets = append(targets, reached(c.before, c.after, env, c.envs, unshifted, false))
	}
	return targets, err
}

// served lists what env serves, now or once either level is enabled again.
func (f flag) served(env string, shiftOf func(rule *doc.Node) shift) (steps []exposure.Step) {
	add := func(when exposure.Condition, variant string) {
		steps = append(steps, exposure.Step{When: when, Variant: variant, Value: f.variants().Get(variant)})
	}
	if f.enabled().IsFalse() {
		add(exposure.Test("the flag is not enabled"), f.target(env).Variant)
	}
	if f.block(f.blockFor(env)).Get("enabled").IsFalse() {
		add(exposure.Test("the block is not enabled"), f.target(env).Variant)
	}
	for i := range steps {
		steps[i].Switch = true
	}
	p := f.plan(env)
	for _, s := range p.rules() {
		when := exposure.Test("rule", s.rule.Get("segment"), s.rule.Get("predicate"))
		if p.testing {
			when += exposure.Test("opts in")
		}
		switch shiftOf(s.rule) {
		case steady:
			add(when, s.variant)
		case narrowed:
			add(when+exposure.Test("is still in the segment"), s.variant)
		case moved:
			add(exposure.Test("is in the new segment")+when, s.variant)
		case emptied:
		}
	}
	add("", p.fallback().variant)
	return steps
}

// narrows reports whether a segment's bucket shrank, and nothing else changed.
func narrows(before, after file) bool {
	return !slices.ContainsFunc(doc.Compare(before.root, after.root), func(d doc.Difference) bool {
		was, ok1 := d.Old.Number()
		now, ok2 := d.New.Number()
		fell := now <= was && (slices.Equal(d.Path, bucketPath("percentage")) || slices.Equal(d.Path, bucketPath("end")))
		rose := now >= was && slices.Equal(d.Path, bucketPath("start"))
		return !ok1 || !ok2 || !fell && !rose
	})
}
