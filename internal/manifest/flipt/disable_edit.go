package flipt

import (
	"cmp"
	"math/big"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

func (f flag) servesOffToAll() bool { return f.checkOff() == nil && !f.leavesToCode() }

// checkServable refuses a variant that a disable cannot leave callers with.
func (f flag) checkServable(variant string) error {
	const instead = "leave --variant out, or use set_variant_default"
	switch holds := f.servesOffToAll(); {
	case !slices.Contains(f.variants, variant):
		return f.unknownVariant(variant)
	case !f.isOff(variant):
		return f.Refuse(nil, "leave --variant out, or name it under [off_variants] in the policy", "%q is not an off variant", variant)
	case f.boolean || variant == f.Default || holds && !f.servesDefault():
	case holds:
		return f.Refuse(f.defaultPath(), instead, "it is off for every caller already, so a disable cannot make %q the default", variant)
	case f.Default != "" && f.isOff(f.Default):
		return f.Refuse(f.defaultPath(), instead, "the default %q is off already, so a disable cannot move it to %q", f.Default, variant)
	}
	return nil
}

// disable serves an off variant, if the flag has one.
func (f flag) disable(wanted string) ([]edit.Change, error) {
	if wanted != "" {
		if err := f.checkServable(wanted); err != nil {
			return nil, err
		}
	}
	switch off := cmp.Or(wanted, f.offVariant()); {
	case f.boolean || off == "" || f.servesOffToAll():
		return f.switchOff()
	case !f.canMark():
		return f.serveByRules(off)
	case off == f.Default:
		return f.notEnabled(), nil
	default:
		return append(f.notEnabled(), f.moveDefault(off)...), nil
	}
}

func (f flag) notEnabled() []edit.Change {
	if !f.enabled {
		return nil
	}
	return []edit.Change{f.set(doc.Path{"enabled"}, doc.NewBool(false))}
}

// switchOff changes enabled, and whatever else Flipt would go on serving in spite of that.
func (f flag) switchOff() (edits []edit.Change, err error) {
	off := f.offVariant()
	switch {
	case f.servesOffToAll():
		return nil, nil
	case f.boolean && off == "":
		return nil, f.checkOff()
	case !f.boolean && !f.defaultIsOn():
		return f.notEnabled(), nil
	case !f.boolean && !f.canMark():
		return append(f.notEnabled(), f.moveDefault("")...), nil
	case !f.boolean:
		return append(f.notEnabled(), f.moveDefault(off)...), nil
	case !f.isOff(f.Default):
		edits = append(edits, f.set(doc.Path{"enabled"}, doc.NewBool(off == "true")))
	}
	// Changing the value keeps the percentage for whoever switches it back on.
	for _, s := range f.steps {
		if !s.dead && !f.isOff(s.value) {
			edits = append(edits, f.set(s.at.With("value"), doc.NewBool(off == "true")))
		}
	}
	return edits, nil
}

// serveByRules is for a version with no default variants, where only a rule can
// serve one. The flag stays enabled, and each rule gives all its callers to off.
func (f flag) serveByRules(off string) (edits []edit.Change, err error) {
	rules := slices.DeleteFunc(slices.Clone(f.steps), func(s step) bool { return s.dead || s.split == nil })
	switch {
	case len(rules) == 0 || f.Default != "":
		return f.switchOff()
	case !f.enabled:
		return nil, f.SwitchedOff(doc.Path{"enabled"}, off)
	}
	for _, s := range rules {
		if s.split.Total().Cmp(hundred()) >= 0 && !slices.ContainsFunc(s.split, func(sh flagfile.Share) bool { return !sh.Off && sh.Weight.Sign() > 0 }) {
			continue
		}
		keep := slices.IndexFunc(s.split, func(sh flagfile.Share) bool { return sh.Variant == off })
		if keep < 0 {
			keep = 0
			edits = append(edits, f.set(s.at.With("distributions", doc.Index(0), "variant"), doc.NewString(off)))
		}
		for i, share := range s.split {
			weight := new(big.Rat)
			if i == keep {
				weight = hundred()
			}
			if share.Weight.Cmp(weight) != 0 {
				edits = append(edits, f.set(share.At, flagfile.Number(weight)))
			}
		}
	}
	return edits, nil
}
