package goff

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
)

// editSwitch leaves alone a flag that serves only off variants, since a caller's own default might be on.
func editSwitch(f flag) (edits []edit.Change, err error) {
	if stages, err := f.stages(); err == nil && isOff(stages) {
		return nil, nil
	}
	for _, at := range f.enabling() {
		edits = append(edits, edit.Change{Path: at, Value: doc.NewBool(true)})
	}
	return edits, nil
}

// editDisable serves a variation that is off at every stage, if there is one.
func editDisable(f flag, wanted string) ([]edit.Change, error) {
	stages, err := f.stages()
	switch {
	case err != nil && wanted != "":
		return nil, f.Refuse(doc.Path{"scheduledRollout"}, "leave --variant out",
			"it has over %d scheduled steps, too many to make it serve %q", maxSteps, wanted)
	case err != nil:
		return editSwitch(f)
	}
	variation := wanted
	if wanted == "" {
		variation = f.off.Choose(f.Key, f.Default, slices.DeleteFunc(stages[0].offVariations(), func(name string) bool {
			return slices.ContainsFunc(stages, func(s stage) bool { return !s.isOff(name) })
		}))
	}
	if variation == "" {
		return editSwitch(f)
	}
	for _, s := range stages {
		if err := s.checkDeclared(choice{name: variation}); err != nil {
			return nil, err
		}
		if !s.isOff(variation) {
			return nil, f.Refuse(doc.Path{"variations", variation}, "leave --variant out, or name it under [off_variants] in the policy",
				"%q is not an off variant%s", variation, s.when())
		}
	}
	switch {
	case f.enabling() == nil:
		return nil, f.SwitchedOff(doc.Path{"disable"}, variation)
	case !isOff(stages) || excludes(stages):
		return editAllOff(f, stages, variation), nil
	case wanted != "":
		return nil, checkServes(f, stages, wanted)
	}
	return nil, nil
}

// editAllOff makes an off variation the default, and removes whatever keeps a caller from it.
func editAllOff(f flag, stages []stage, variation string) (edits []edit.Change) {
	goes := rulesToRemove(stages)
	parts := []doc.Path{nil}
	for _, i := range f.dated() {
		parts = append(parts, stepPath(i))
	}
	for _, part := range parts {
		r := f.Node.At(part).Get("defaultRule")
		if (r.Get("variation") != nil || r.Get("percentage") != nil || r.Get("progressiveRollout") != nil) && r.Get("variation").Str() != variation {
			edits = append(edits, edit.Change{Path: part.With("defaultRule", "variation"), Value: doc.NewString(variation)})
		}
		removed := []doc.Path{part.With("defaultRule", "percentage"), part.With("defaultRule", "progressiveRollout")}
		for _, field := range excluding() {
			removed = append(removed, part.With(field))
		}
		for i, r := range slices.Backward(f.Node.At(part).Get("targeting").List()) {
			if at := part.With("targeting", doc.Index(i)); goes(at, r.Get("name").Str()) {
				removed = append(removed, at)
			}
		}
		for _, at := range removed {
			if f.Node.At(at) != nil {
				edits = append(edits, edit.Change{Path: at})
			}
		}
	}
	return edits
}

// rulesToRemove picks each rule that is on at some stage, together with the steps' updates to it.
func rulesToRemove(stages []stage) func(at doc.Path, name string) bool {
	places, names := map[string]bool{}, map[string]bool{}
	goes := func(at doc.Path, name string) bool { return places[at.String()] || names[name] }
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
	// A disabled rule may stay, unless it would inherit callers from something that goes.
	if slices.ContainsFunc(stages, func(s stage) bool {
		s.disabled = false
		first := slices.IndexFunc(s.rules, func(r rule) bool { return goes(r.at, r.name) })
		return excludes([]stage{s}) || first >= 0 && slices.ContainsFunc(s.rules[first:], func(r rule) bool { return r.disabled && !goes(r.at, r.name) })
	}) {
		remove(true)
	}
	return goes
}

// checkServes refuses a flag that is off already, but not by way of this variation.
func checkServes(f flag, stages []stage, variation string) error {
	for _, s := range stages {
		if r := s.defaultRule(); !s.disabled && r.reached && slices.ContainsFunc(r.serves(), func(c choice) bool { return c.name != variation }) {
			return f.Refuse(r.at, "leave --variant out, or use set_variant_default",
				"it is off for every caller already, so a disable cannot make %q the default", variation)
		}
	}
	return nil
}
