package goff

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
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
		case len(at) == 1 && slices.Contains(excluding(), at[0]) && d.New == nil:
		case is(at, "targeting") && onlyRemoves(d.Old.List(), d.New.List()):
		case is(at, "defaultRule", "disable"):
			return after.Refuse(d.Path, "set disable to true on the flag itself", "%s changed, but disable is ignored on a default rule", d.Path)
		case len(at) == 3 && at[0] == "targeting" && at[2] == "disable":
			return after.Refuse(d.Path, "set disable to true on the flag itself", "%s changed, but disable on a rule skips only that rule", d.Path)
		default:
			return after.Leftover(d, "a disable only sets disable to true, or else flips defaultRule to an off variation "+
				"and removes rules, experimentation and bucketingKey")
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
	if isOff(was) && (!excludes(was) || excludes(now)) {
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

// excluding names the fields that leave callers to their own default: those
// outside the experiment's dates, and in some releases those with no such key.
func excluding() []string { return []string{"experimentation", "bucketingKey"} }

// excludes reports whether an enabled stage has such a field.
func excludes(stages []stage) bool {
	return slices.ContainsFunc(stages, func(s stage) bool {
		return !s.disabled && slices.ContainsFunc(excluding(), func(field string) bool { return s.settings(field) != nil })
	})
}
