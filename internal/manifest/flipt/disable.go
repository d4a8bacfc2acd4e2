package flipt

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exposure"
)

func judgeDisable(before, after flag) error {
	for _, d := range doc.Compare(before.Node.With(before.list(), nil), after.Node.With(before.list(), nil)) {
		switch {
		case fits(d.Path, "enabled") && before.enabled == after.enabled:
		case fits(d.Path, "enabled") && (after.boolean && after.isOff(after.Default) || !after.boolean && !after.enabled):
		case fits(d.Path, "enabled"):
			return after.Leftover(d, "a disable may only switch the flag off")
		case !before.boolean && fits(d.Path, "variants", "*", "default"):
			if !after.isOff(after.Default) || before.Default != "" && before.isOff(before.Default) {
				return after.Leftover(d, "a disable may only take the default from a variant that is on, and give it to an off variant or to none")
			}
			if err := after.checkMarkers(); err != nil {
				return err
			}
		default:
			return after.Leftover(d, "a disable may change only enabled, the default and the "+before.list())
		}
	}
	if err := checkSteps(before, after); err != nil {
		return err
	}
	if err := after.checkOff(); err != nil {
		return err
	}
	if before.checkOff() == nil && !settles(before, after) {
		return after.Refuse(nil, manifest.HintHolds, "it was off for every caller already, so the change disables nothing")
	}
	return checkHidden(before, after)
}

// settles reports whether a flag that left callers to their own code is now
// switched off, or gives an off variant to more of them.
func settles(before, after flag) bool {
	if !before.leavesToCode() {
		return false
	}
	return before.enabled && !after.enabled || slices.ContainsFunc(after.offVariants(), func(name string) bool {
		return name == after.Default || after.enabled && slices.Contains(exposure.NewlyServed(before.served(false), after.served(false)), name)
	})
}

// checkHidden refuses an edit that enabled: false hides for now, and that would
// switch callers on once a person sets it back.
func checkHidden(before, after flag) error {
	switch {
	case !after.boolean:
		before.enabled, after.enabled = true, true
	case !after.enabled:
		after.Default = before.Default
	}
	// Only a step that went, or changed, can let callers through.
	if doc.Equal(before.Node.Get(before.list()), after.Node.Get(before.list())) {
		return nil
	}
	for _, rescaled := range []bool{false, true} {
		if exposure.SwitchesOn(before.served(rescaled), after.served(rescaled), after.isOff) {
			return after.Refuse(doc.Path{after.list()}, "keep the "+after.list()+" that serve an off variant",
				"once the flag is enabled again, the change to its %s could switch on callers who were off", after.list())
		}
	}
	return nil
}

// checkSteps proves that each step is an old one, in the old order.
func checkSteps(before, after flag) error {
	list, allowed := before.list(), "a disable may only remove rules"
	if before.boolean {
		allowed = "a disable may only remove rollouts, or make one that is on serve off or 0%"
	} else if !before.canMark() {
		allowed += ", or give their shares to an off variant"
	}
	was, now := before.Node.Get(list).List(), after.Node.Get(list).List()
	left := was
	for i, n := range now {
		j := slices.IndexFunc(left, func(old *doc.Node) bool { return before.beyondDisable(old, n) == nil })
		if j >= 0 {
			left = left[j+1:]
			continue
		}
		at := doc.Path{list, doc.Index(i)}
		if len(was) == len(now) {
			if d := before.beyondDisable(was[i], n); d != nil {
				d.Path = at.With(d.Path...)
				return after.Leftover(*d, allowed)
			}
		}
		return after.Refuse(at, manifest.HintUndo, "%s is new, changed or out of order, but %s", at, allowed)
	}
	return nil
}

// beyondDisable returns a difference in a step that does not neutralise it, if there is one.
func (f flag) beyondDisable(was, now *doc.Node) *doc.Difference {
	for _, d := range doc.Compare(was, now) {
		if !f.boolean && !f.canMark() && f.givesToOff(d, now) {
			continue
		}
		if !f.boolean || len(d.Path) != 2 {
			return &d
		}
		old, _ := truth(was.Get(d.Path[0], "value"))
		value, _ := truth(d.New)
		percentage, isNumber := d.New.Number()
		switch {
		case f.isOff(fmt.Sprint(old)):
			return &d
		case (fits(d.Path, "threshold", "value") || fits(d.Path, "segment", "value")) && f.isOff(fmt.Sprint(value)):
		case fits(d.Path, "threshold", "percentage") && (d.New.IsUnset() || isNumber && percentage == 0):
		default:
			return &d
		}
	}
	return nil
}

// givesToOff reports whether a difference in a rule zeroes a share, or is in one that is now off.
func (f flag) givesToOff(d doc.Difference, rule *doc.Node) bool {
	if !fits(d.Path, "distributions", "*", "variant") && !fits(d.Path, "distributions", "*", "rollout") {
		return false
	}
	weight, isNumber := d.New.Number()
	return d.Path[2] == "rollout" && isNumber && weight == 0 || slices.Contains(f.offVariants(), text(rule.At(d.Path[:2]).Get("variant")))
}

// checkOff proves that the flag is wholly off.
func (f flag) checkOff() error {
	if f.boolean && f.offVariant() == "" {
		return f.Refuse(nil, `list "false" for it under [off_variants] in the policy`, `the policy's off variants for it include neither "false" nor "true"`)
	}
	if !f.boolean && !f.enabled {
		if f.defaultIsOn() {
			hint := "also remove default: true, so that callers use the default in their code"
			if off := f.offVariant(); off != "" {
				hint = fmt.Sprintf("also move default: true to %q", off)
			}
			return f.Refuse(f.defaultPath(), hint, "a disabled flag still returns its default variant, and that is %q, which is on", f.Default)
		}
		return nil
	}
	for _, s := range f.steps {
		if s.dead {
			continue
		}
		if f.boolean && !f.isOff(s.value) {
			return f.Refuse(s.at, fmt.Sprintf("set its value to %s, or remove it", f.offVariant()),
				"%s still serves %s; enabled is only the answer when no rollout matches", s.at, s.value)
		}
		for _, share := range s.split {
			if !share.Off && share.Weight.Sign() > 0 {
				return f.Refuse(share.At, "set enabled to false, or remove the rule", "%s still serves %q, which is not an off variant", s.at, share.Variant)
			}
		}
	}
	if f.servesDefault() && !f.isOff(f.Default) {
		hint := "set enabled to false, or make an off variant the default"
		if f.boolean {
			hint = "set enabled to " + f.offVariant()
		}
		return f.Refuse(f.defaultPath(), hint, "its default still serves %q, which is not an off variant", f.Default)
	}
	return nil
}

// soundsOn is for a flag with no off variant to compare its default with.
func soundsOn(variant string) bool {
	return slices.Contains([]string{"on", "true", "yes", "enabled", "treatment"}, strings.ToLower(variant))
}
