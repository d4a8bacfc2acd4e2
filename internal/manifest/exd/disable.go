package exd

import (
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

func judgeDisable(ns fs.FS, before, after file, off manifest.OffVariants) ([]decision.Target, error) {
	c, err := readFlagChange(ns, before, after, off)
	if err != nil {
		return nil, err
	}
	for _, check := range []func() error{c.disableFootprint, c.disableEffect, c.hiddenExposure} {
		if err := check(); err != nil {
			return nil, err
		}
	}
	return c.targets(), nil
}

// disableFootprint allows only the fields of a disable, each moved towards off.
func (c flagChange) disableFootprint() error {
	checked := map[string]bool{}
	for _, d := range c.differences() {
		env, field, _ := blockField(d.Path)
		switch {
		case field == "enabled" || slices.Equal(d.Path, doc.Path{"flag", "enabled"}):
			if d.Old.IsFalse() || d.New.IsTrue() {
				return c.after.leftover(d, "a disable can only set it to false")
			}
		case field == "variant":
			if d.New != nil && !c.after.isOff(d.New.Str()) {
				return c.after.refuse(d.Path, c.after.offHint(), "%s changed from %s to %s, but a disable needs an off variant", d.Path, d.Old, d.New)
			}
		case field == "rules":
			if !checked[env] {
				if err := c.rulesOnlyRemoved(env); err != nil {
					return err
				}
			}
			checked[env] = true
		case field == "testing":
		case d.New == nil && len(d.Path) == 3 && slices.Equal(d.Path, blockPath(d.Path[2])): // an empty block went
		default:
			return c.after.leftover(d, "a disable may change only enabled, variant, rules and testing")
		}
	}
	return nil
}

func (c flagChange) rulesOnlyRemoved(env string) error {
	old := c.before.block(env).Get("rules").List()
	for i, rule := range c.after.block(env).Get("rules").List() {
		at := slices.IndexFunc(old, func(n *doc.Node) bool { return doc.Equal(n, rule) })
		if at < 0 {
			path := blockPath(env, "rules", doc.Index(i))
			return c.after.refuse(path, "remove the rule, or leave it as it was",
				"%s (%s) was added, edited or moved, but a disable may only remove rules", path, rule)
		}
		old = old[at+1:]
	}
	return nil
}

// disableEffect finds the target, and proves that it went off and nothing else moved.
func (c flagChange) disableEffect() error {
	var stopped, running []string
	for _, env := range c.envs {
		if c.after.isOn(env) {
			running = append(running, env)
		} else if c.before.isOn(env) {
			stopped = append(stopped, env)
		}
	}
	if len(stopped) > 0 && len(running) == 0 {
		return nil // the target is all of them
	}
	// Explain first the environment whose own block was edited.
	for _, env := range running {
		if len(stopped) == 0 && !doc.Equal(c.before.block(env), c.after.block(env)) {
			return c.after.notOff(env)
		}
	}
	for _, env := range running {
		if !c.before.plan(env).servesLike(c.after.plan(env)) {
			return c.after.notOff(env)
		}
	}
	first := c.differences()[0].Path
	if len(stopped) == 0 {
		return c.after.refuse(first, "push only when there is something to turn off",
			"%s changed, but no caller went from on to off; flag %q is already off there, or served as before", first, c.after.key)
	}
	if len(stopped) > 1 {
		return c.after.refuse(first, "give one environment a block of its own that is off, or turn off all of them",
			"the change turns off %s but not %s; a disable covers one environment or all", someOf(stopped), someOf(running))
	}
	return c.confinedTo(stopped[0])
}

// confinedTo refuses any edit that is not for the one target.
func (c flagChange) confinedTo(target string) error {
	inherits := c.after.block(target).Get("variant") == nil && !c.after.block(target).Get("enabled").IsFalse()
	for _, d := range c.differences() {
		if len(d.Path) < 3 || d.Path[2] != target && (d.Path[2] != catchAll || !inherits) {
			return c.after.leftover(d, "the disable is for "+place(target)+" alone")
		}
	}
	for _, env := range c.envs {
		if env != target && !c.before.plan(env).servesLike(c.after.plan(env)) {
			return c.after.refuse(blockPath(catchAll), "edit only the block of the environment to turn off",
				"the edit to _ also changes what is served in %s, but the disable is for %s alone", place(env), place(target))
		}
	}
	return nil
}

// notOff says which rule or default keeps env on.
func (f flag) notOff(env string) error {
	s, _ := f.stillOn(env)
	hint, whom := f.offHint(), ""
	switch {
	case s.rule != nil && s.block != env:
		hint = fmt.Sprintf("set %s to an off variant, which silences the rules of _", blockPath(env, "variant"))
	case s.rule != nil:
		hint = "remove that rule as well; variant only serves callers whom no rule matches"
	}
	if s.rule != nil && f.plan(env).testing {
		whom = " to callers who opt in to testing"
	}
	return f.refuse(s.path(), hint, "%s still serves %q%s in %s, but a disable needs an off variant for every caller", s.path(), s.variant, whom, place(env))
}

func (f flag) offHint() string {
	if name := f.offVariant(); name != "" {
		return fmt.Sprintf("set variant = %q", name)
	}
	return "the flag has no off variant; name one under [off_variants] in the policy"
}

// hiddenExposure refuses an edit that enabled = false hides for now, and that
// would put more callers on once a person enables the flag again.
func (c flagChange) hiddenExposure() error {
	for _, env := range c.envs {
		p, q := c.before.plan(env), c.after.plan(env)
		// A block of its own takes an environment out from under the switch of _.
		freed := c.before.block(env) == nil && c.after.block(env) != nil && c.before.block(catchAll).Get("enabled").IsFalse()
		if on := slices.IndexFunc(q.steps, func(s step) bool { return !c.after.isOff(s.variant) }); freed && on >= 0 {
			return c.after.refuse(blockPath(env), "leave the new block out",
				"%s keeps %s off; with a block of its own it would serve %q once the flag is enabled again",
				blockPath(catchAll, "enabled"), place(env), q.steps[on].variant)
		}
		for _, optIn := range []bool{false, true} {
			if s, widens := c.after.widens(p.stepsFor(optIn), q.stepsFor(optIn)); widens {
				return c.after.refuse(s.path(), "set enabled = false and leave the other fields as they were",
					"once the flag is enabled again, %s could serve %q to more callers in %s", s.path(), s.variant, place(env))
			}
		}
	}
	return nil
}

// widens returns a step that is on, unless it was there before and every off
// step that came ahead of it still does.
func (f flag) widens(before, after []step) (step, bool) {
	intact := true
	for _, s := range after {
		for intact && len(before) > 0 && !before[0].equal(s) {
			intact, before = !f.isOff(before[0].variant), before[1:]
		}
		if intact = intact && len(before) > 0; intact {
			before = before[1:]
		} else if !f.isOff(s.variant) {
			return s, true
		}
	}
	return step{}, false
}
