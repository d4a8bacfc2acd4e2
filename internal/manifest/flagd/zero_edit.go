package flagd

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

func editZero(f flag, wanted string) (edits []edit.Change, err error) {
	splits := f.survey().splits
	variant, err := chooseVariant(f, splits, wanted)
	if err != nil {
		return nil, err
	}
	for _, sp := range splits {
		from := f.weights(sp)
		for i, s := range from.Zero(variant) {
			// Next to an expression no weight is known to be freed, so no other share grows.
			if variant != "" && s.Weight != from[i].Weight && (s.Variant == variant || !sp.hasExpression()) {
				edits = append(edits, f.set(s.At, flagfile.Number(s.Weight)))
			}
		}
	}
	if edits == nil && !f.isDisabled() && !f.servesOnlyOff() {
		return nil, f.checkNoShare(f.at(targetingField), f.targeting(), wanted)
	}
	return edits, nil
}

// checkNoShare looks in a whole rule for a share of a variant, or of any that
// is on if it is "". One that the action cannot zero is still not zero.
func (f flag) checkNoShare(at doc.Path, n *doc.Node, variant string) error {
	meant := func(name string) bool { return !f.isOff(name) && (variant == "" || name == variant) }
	op, arguments := operation(n)
	if op == "fractional" {
		for _, sh := range readSplit(at.With(op), arguments.List()).shares {
			var s survey
			s.walk(nil, sh.result)
			name, isVariant := f.name(sh)
			yields := slices.ContainsFunc(s.outcomes, func(o outcome) bool { return o.kind == named && meant(o.variant) })
			if sh.isLive() && (isVariant && meant(name) || yields) {
				return f.Refuse(sh.at, useDisable, "%s has a share above 0 that cannot be zeroed: "+
					"no caller reaches it, its fractional is a condition or an operand, or its result is a rule", sh.at)
			}
		}
	}
	if op != "" {
		return f.checkNoShare(at.With(op), arguments, variant)
	}
	for i, item := range n.List() {
		if err := f.checkNoShare(at.With(doc.Index(i)), item, variant); err != nil {
			return err
		}
	}
	return nil
}

// chooseVariant returns the variant to zero, or "" if no share of it is left.
func chooseVariant(f flag, splits []split, wanted string) (string, error) {
	on := flagfile.Candidates{}
	for _, sp := range splits {
		if sp.fault != "" {
			return "", f.Refuse(sp.at, useDisable, "the fractional cannot be judged: %s", sp.fault)
		}
		for _, sh := range sp.shares {
			if name, isVariant := f.name(sh); isVariant && !f.isOff(name) {
				on.Note(name, sh.isLive())
			}
		}
	}
	at := f.at(targetingField)
	switch {
	case wanted != "" && !f.declares(wanted):
		return "", f.undeclared(f.at(variantsField), doc.NewString(wanted))
	case wanted != "" && f.isOff(wanted):
		return "", f.Refuse(at, "zero the share of the variant that is failing", "%q is an off variant, so its callers would be switched on", wanted)
	}
	return on.Choose(wanted, flagfile.ZeroRefusals{
		None: f.Refuse(at, useDisable,
			"no variant that is on has a share in a fractional whose result is served; one that is a condition or an operand cannot be zeroed"),
		Unlisted: f.Refuse(at, useDisable, "%q has no share in a fractional whose result is served", wanted),
		Several: func(live []string) error {
			return f.Refuse(at, "name one with --variant", "several variants that are on have a share: %q", live[:min(len(live), 10)])
		},
	})
}
