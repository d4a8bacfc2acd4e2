package flagd

import (
	"cmp"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exposure"
)

const useState = `make an off variant the default and remove the rules that are on; or set state to "DISABLED", and change nothing else`

func judgeDisable(before, after flag) error {
	if err := only(before, after, "a disable may change only state, defaultVariant and, by removing rules, targeting",
		stateField, defaultField, targetingField); err != nil {
		return err
	}
	was, now := field(before.Node, stateField), field(after.Node, stateField)
	switch {
	case before.isDisabled():
		return after.Refuse(after.at(stateField), manifest.HintHolds, "it was disabled already")
	case !after.isDisabled() && !doc.Equal(was, now):
		return after.Refuse(after.at(stateField), useState, "state changed from %s to %s, but only exactly %q switches a flag off", was, now, disabled)
	case after.isDisabled() && only(before, after, "", stateField) == nil:
		return nil
	case !after.isDisabled() && before.servesOnlyOff() && (before.servesOffToAll() || !after.servesOffToAll()):
		return after.Refuse(nil, manifest.HintHolds, "it served only off variants already")
	}
	// Any other change must hold by itself, since state may be enabled again.
	return judgeRulesOff(before, after)
}

func judgeRulesOff(before, after flag) error {
	if after.Default != before.Default && !after.defaultIsOff() {
		return after.Refuse(after.at(defaultField), useState,
			"defaultVariant changed from %q to %q, but may only become an off variant", before.Default, after.Default)
	}
	if !isPruned(before.targeting(), after.targeting()) {
		d := doc.Compare(before.targeting(), after.targeting())[0]
		d.Path = after.at(targetingField).With(d.Path...)
		return after.Leftover(d, "a disable may only remove rules")
	}
	o, on := after.firstOn(after.survey().outcomes)
	if !on {
		return nil
	}
	switch lost, found := lostHoldout(before, after); {
	case found && after.isDisabled():
		return after.Refuse(lost.at, "keep the rules that serve an off variant",
			"%s, which served %q, is gone; once the flag is enabled again, that could switch on callers who were off", lost.at, lost.variant)
	case o.kind == defaulted:
		return after.Refuse(after.at(defaultField), useState, "callers still get the default %q, which is not an off variant", after.Default)
	case o.kind == named:
		return after.Refuse(o.at, useState, "%s still serves %q, which is not an off variant", o.at, o.variant)
	default:
		return after.Refuse(o.at, useState, "%s computes its variant, which may not be an off variant", o.at)
	}
}

func (f flag) servesOnlyOff() bool {
	_, on := f.firstOn(f.survey().outcomes)
	return !on
}

// servesOffToAll also leaves nobody to the default in their code.
func (f flag) servesOffToAll() bool {
	return !f.isDisabled() && f.servesOnlyOff() && !f.mayFail() && (f.Default != "" || !f.reachesDefault())
}

func (f flag) reachesDefault() bool {
	return slices.ContainsFunc(f.survey().outcomes, func(o outcome) bool { return o.kind == defaulted })
}

// lostHoldout finds a rule that served an off variant, and that after lacks.
func lostHoldout(before, after flag) (outcome, bool) {
	kept := map[exposure.Condition]bool{}
	for _, o := range after.survey().outcomes {
		kept[after.ruleOf(o)] = true
	}
	for _, o := range before.survey().outcomes {
		if o.kind == named && before.isOff(o.variant) && !kept[before.ruleOf(o)] {
			return o, true
		}
	}
	return outcome{}, false
}

// ruleOf tells an outcome by its variant and the condition just before it, wherever in the targeting they are.
func (f flag) ruleOf(o outcome) exposure.Condition {
	last := len(o.at) - 1
	if i, listed := doc.Position(o.at[last]); listed && i%2 == 1 {
		return exposure.Test(o.variant, f.Node.At(o.at[:last]).At(doc.Path{doc.Index(i - 1)}))
	}
	return exposure.Test(o.variant)
}

// isPruned reports whether after is before with only rules taken out.
func isPruned(before, after *doc.Node) bool {
	if after.IsUnset() {
		return true
	}
	had, hadElse := branches(before)
	kept, keptElse := branches(after)
	for i := 0; i < len(had) && len(kept) > 0; i += 2 {
		if doc.Equal(had[i], kept[0]) && isPruned(had[i+1], kept[1]) {
			kept = kept[2:]
		}
	}
	return len(kept) == 0 && (keptElse.IsUnset() || doc.Equal(hadElse, keptElse))
}

// branches flattens a chain of ifs into conditions and results in turn, and what is left for the rest.
func branches(n *doc.Node) (pairs []*doc.Node, otherwise *doc.Node) {
	for {
		op, arguments := operation(n)
		if !isIf(op) || !arguments.Is(doc.List) {
			return pairs, n
		}
		even := len(arguments.Items) &^ 1
		pairs, n = append(pairs, arguments.Items[:even]...), arguments.At(doc.Path{doc.Index(even)})
	}
}

// editSwitch leaves alone a flag that serves off to everyone: the default in a caller's code could be on.
func editSwitch(f flag) ([]edit.Change, error) {
	if f.isDisabled() || f.servesOffToAll() {
		return nil, nil
	}
	return []edit.Change{f.set(f.at(stateField), doc.NewString(disabled))}, nil
}

// editDisable serves an off variant, which a disabled flag would not: it
// becomes the default, and targeting goes if it can fail or yield anything that is on.
func editDisable(f flag, wanted string) (edits []edit.Change, err error) {
	variant := cmp.Or(wanted, f.off.Choose(f.Key, f.Default, f.offVariants()))
	switch {
	case variant == "":
		return editSwitch(f)
	case !f.declares(variant):
		return nil, f.undeclared(f.at(variantsField), doc.NewString(variant))
	case !f.isOff(variant):
		return nil, f.Refuse(f.at(variantsField), "leave --variant out, or name it under [off_variants] in the policy", "%q is not an off variant", variant)
	case f.isDisabled():
		return nil, f.SwitchedOff(f.at(stateField), variant)
	case f.servesOffToAll():
		if variant != f.Default && f.reachesDefault() {
			return nil, f.Refuse(f.at(defaultField), "leave --variant out, or use set_variant_default",
				"it is off for every caller already, so a disable cannot make %q the default", variant)
		}
		return nil, nil
	case variant != f.Default:
		edits = append(edits, f.set(f.at(defaultField), doc.NewString(variant)))
	}
	if f.Default = variant; !f.servesOnlyOff() || f.mayFail() {
		edits = append(edits, edit.Change{Path: f.Path.With(f.at(targetingField)...)})
	}
	return edits, nil
}
