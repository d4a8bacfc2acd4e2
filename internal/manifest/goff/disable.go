package goff

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

func judgeDisable(before, after flag) error {
	diffs := doc.Compare(before.Node, after.Node)
	if slices.ContainsFunc(diffs, func(d doc.Difference) bool { at, _ := inStep(d.Path); return is(at, "disable") }) {
		return judgeSwitch(before, after, diffs)
	}
	return judgeAllOff(before, after, diffs)
}

// enabling lists the disable fields that leave the flag enabled at some stage.
func (f flag) enabling() (fields []doc.Path) {
	if !f.Node.Get("disable").IsTrue() {
		fields = append(fields, doc.Path{"disable"})
	}
	for _, i := range f.dated() {
		if at := stepPath(i).With("disable"); f.Node.At(at).IsFalse() {
			fields = append(fields, at)
		}
	}
	return fields
}

// judgeSwitch judges the form that sets disable, so that callers get their own default.
func judgeSwitch(before, after flag, diffs []doc.Difference) error {
	if left := after.enabling(); left != nil {
		if len(left[0]) == 1 {
			return after.Refuse(left[0], "set disable to true on the flag itself", "disable is %s, but must be true", after.Node.Get("disable"))
		}
		return after.Refuse(left[0], "set disable to true in that step too",
			"%s is false, which enables the flag again once that step is due; it must be true or absent", left[0])
	}
	needed := map[string]bool{}
	for _, at := range before.enabling() {
		needed[at.String()] = true
	}
	for _, d := range diffs {
		if !needed[d.Path.String()] {
			return after.Leftover(d, "only disable may change, on the flag and in the scheduled steps that would enable it")
		}
	}
	return nil
}

// judgeAllOff judges the form that flips the default and removes rules.
func judgeAllOff(before, after flag, diffs []doc.Difference) error {
	var flipped []doc.Path
	for _, d := range diffs {
		switch at, step := inStep(d.Path); {
		case is(at, "defaultRule", "variation") && d.New != nil:
			flipped = append(flipped, d.Path)
		case is(at, "defaultRule", "variation") && step:
		case (is(at, "defaultRule", "percentage") || is(at, "defaultRule", "progressiveRollout")) && d.New == nil:
		case is(at, "targeting") && onlyRemoves(d.Old.List(), d.New.List()):
		case is(at, "defaultRule", "disable"):
			return after.Refuse(d.Path, "set disable to true on the flag itself", "%s changed, but disable is ignored on a default rule", d.Path)
		case len(at) == 3 && at[0] == "targeting" && at[2] == "disable":
			return after.Refuse(d.Path, "set disable to true on the flag itself", "%s changed, but disable on a rule skips only that rule", d.Path)
		default:
			return after.Leftover(d, "a disable only sets disable to true, or else flips defaultRule to an off variation and removes rules")
		}
	}
	was, now, err := bothStages(before, after)
	if err != nil {
		return err
	}
	served := map[string]bool{}
	for _, s := range now {
		if err := s.checkAllOff(); err != nil {
			return err
		}
		if r := s.defaultRule(); r.reached && r.ramp == nil && !r.splits() {
			served[r.variation.at.String()] = true
		}
	}
	for _, at := range flipped {
		if !served[at.String()] {
			return after.Refuse(at, manifest.HintUndo, "%s changed to %s, but no caller is served by it", at, after.Node.At(at))
		}
	}
	if isOff(was) {
		return after.Refuse(nil, "there is nothing to push", "it was off already")
	}
	return checkHidden(was, now)
}

func onlyRemoves(before, after []*doc.Node) bool {
	kept := 0
	for _, r := range before {
		if kept < len(after) && doc.Equal(r, after[kept]) {
			kept++
		}
	}
	return kept == len(after) && kept < len(before)
}

func (s stage) checkAllOff() error {
	const hint = "set disable to true on the flag instead; " +
		"or remove each rule that serves another variation, and make the default an off one, in the scheduled steps too"
	for _, r := range s.rules {
		if !r.reached {
			continue
		}
		choices := r.serves()
		if len(choices) == 0 || choices[0].at == nil {
			return s.flag.Refuse(r.at, hint, "%s has no variation to serve%s, but must serve an off one", r.at, s.when())
		}
		for _, c := range choices {
			if !s.isOff(c.name) {
				return s.flag.Refuse(c.at, hint, "%s still serves %q%s, which is not an off variant", r.at, c.name, s.when())
			}
		}
	}
	return nil
}

func isOff(stages []stage) bool {
	return !slices.ContainsFunc(stages, func(s stage) bool { return !s.disabled && s.checkAllOff() != nil })
}

// editDisable leaves alone a flag that serves only off variants, since a
// caller's own default might be on.
func editDisable(f flag, variation string) (edits []edit.Change, err error) {
	stages, err := f.stages()
	switch {
	case err != nil && variation != "":
		return nil, f.Refuse(doc.Path{"scheduledRollout"}, "leave --variant out",
			"it has over %d scheduled steps, too many to make it serve %q", maxSteps, variation)
	case variation != "":
		return editAllOff(f, stages, variation)
	case err == nil && isOff(stages):
		return nil, nil
	}
	for _, at := range f.enabling() {
		edits = append(edits, edit.Change{Path: at, Value: doc.NewBool(true)})
	}
	return edits, nil
}

// editAllOff makes an off variation the default, and removes each rule that is
// on at some stage together with the steps' updates to it.
func editAllOff(f flag, stages []stage, variation string) (edits []edit.Change, err error) {
	places, names := map[string]bool{}, map[string]bool{}
	for _, s := range stages {
		if err := s.checkDeclared(choice{name: variation}); err != nil {
			return nil, err
		}
		if !s.isOff(variation) {
			return nil, f.Refuse(doc.Path{"variations", variation}, "leave --variant out, or name it under [off_variants] in the policy",
				"%q is not an off variant%s", variation, s.when())
		}
	}
	remove := func(disabled bool) {
		for _, s := range stages {
			for _, r := range s.rules[:len(s.rules)-1] {
				if r.disabled == disabled && slices.ContainsFunc(r.serves(), func(c choice) bool { return !s.isOff(c.name) }) {
					places[r.at.String()], names[r.name] = true, r.name != ""
				}
			}
		}
	}
	remove(false)
	// A disabled rule may stay, unless it would inherit callers from one that goes.
	if slices.ContainsFunc(stages, func(s stage) bool {
		goes := func(r rule) bool { return places[r.at.String()] || names[r.name] }
		first := slices.IndexFunc(s.rules, goes)
		return first >= 0 && slices.ContainsFunc(s.rules[first:], func(r rule) bool { return r.disabled && !goes(r) })
	}) {
		remove(true)
	}
	if isOff(stages) {
		return nil, checkServes(f, stages, variation)
	}
	parts := []doc.Path{nil}
	for _, i := range f.dated() {
		parts = append(parts, stepPath(i))
	}
	for _, part := range parts {
		r := f.Node.At(part).Get("defaultRule")
		if (r.Get("variation") != nil || r.Get("percentage") != nil || r.Get("progressiveRollout") != nil) && r.Get("variation").Str() != variation {
			edits = append(edits, edit.Change{Path: part.With("defaultRule", "variation"), Value: doc.NewString(variation)})
		}
		for _, key := range []string{"percentage", "progressiveRollout"} {
			if r.Get(key) != nil {
				edits = append(edits, edit.Change{Path: part.With("defaultRule", key)})
			}
		}
		for i, r := range slices.Backward(f.Node.At(part).Get("targeting").List()) {
			if at := part.With("targeting", doc.Index(i)); places[at.String()] || names[r.Get("name").Str()] {
				edits = append(edits, edit.Change{Path: at})
			}
		}
	}
	return edits, nil
}

// checkServes refuses a flag that is off already, but not by way of this variation.
func checkServes(f flag, stages []stage, variation string) error {
	if !slices.ContainsFunc(stages, func(s stage) bool { return !s.disabled }) {
		return f.Refuse(doc.Path{"disable"}, "leave --variant out", "it is disabled already, so callers get the default in their code and not %q", variation)
	}
	for _, s := range stages {
		if r := s.defaultRule(); !s.disabled && r.reached && slices.ContainsFunc(r.serves(), func(c choice) bool { return c.name != variation }) {
			return f.Refuse(r.at, "leave --variant out, or use set_variant_default",
				"it is off for every caller already, so a disable cannot make %q the default", variation)
		}
	}
	return nil
}
