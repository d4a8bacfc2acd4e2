package flipt

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// chooseVariant returns the variant to zero, or "" if no caller reaches a share of it.
func (f flag) chooseVariant(wanted string) (string, error) {
	on := flagfile.Candidates{}
	for _, s := range f.steps {
		if s.threshold && !f.isOff(s.value) {
			on.Note(s.value, s.buckets > 0 && !s.dead)
		}
		for _, share := range s.split {
			if !share.Off {
				on.Note(share.Variant, share.Weight.Sign() > 0 && !s.dead)
			}
		}
	}
	switch {
	case wanted != "" && !slices.Contains(f.variants, wanted):
		return "", f.unknownVariant(wanted)
	case wanted != "" && f.isOff(wanted):
		return "", f.Refuse(nil, "name the variant that is failing", "%q is an off variant, so zeroing its share could switch callers on", wanted)
	}
	return on.Choose(wanted, flagfile.ZeroRefusals{
		None:     f.Refuse(nil, "use disable_flag", "it has no percentage rollout of a variant that is on"),
		Unlisted: f.Refuse(nil, "name the variant that is failing, or use disable_flag", "%q has no share in any of its %s", wanted, f.list()),
		Several: func(live []string) error {
			hint := fmt.Sprintf("choose with --variant, one of: %q", live[:min(len(live), 10)])
			return f.Refuse(nil, hint, "%d variants that are on have a share, but the action zeroes one", len(live))
		},
	})
}

func (f flag) zero(wanted string) (edits []edit.Change, err error) {
	variant, err := f.chooseVariant(wanted)
	if err != nil {
		return nil, err
	}
	if variant == "" {
		return nil, f.checkNoShare(wanted)
	}
	for _, s := range f.steps {
		if s.threshold && s.value == variant && s.buckets > 0 {
			edits = append(edits, f.set(s.at.With("percentage"), flagfile.Number(new(big.Rat))))
		}
		for i, share := range s.split.Zero(variant) {
			if share.Weight != s.split[i].Weight {
				edits = append(edits, f.set(share.At, flagfile.Number(least(share.Weight, hundred()))))
			}
		}
	}
	return edits, nil
}

// checkNoShare is for a variant, or all if it is "", with no share that a caller
// reaches. One that is hidden is not zero, and matters while callers are served on.
func (f flag) checkNoShare(variant string) error {
	if f.checkOff() == nil {
		return nil
	}
	meant := func(name string) bool { return !f.isOff(name) && (variant == "" || name == variant) }
	for _, s := range f.steps {
		if s.threshold && s.buckets > 0 && meant(s.value) ||
			slices.ContainsFunc(s.split, func(share flagfile.Share) bool { return share.Weight.Sign() > 0 && meant(share.Variant) }) {
			return f.Refuse(s.at, "use disable_flag",
				"%s has a share above 0, but earlier %s match its callers first, so zeroing it would switch nobody off", s.at, f.list())
		}
	}
	return nil
}
