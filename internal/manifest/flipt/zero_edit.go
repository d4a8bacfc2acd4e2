package flipt

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

func (f flag) zero(variant string) (edits []edit.Change, err error) {
	// listed are the variants that are on and have a share, and live those above 0.
	var listed, live []string
	note := func(name string, positive bool) {
		if f.isOff(name) {
			return
		}
		if listed = append(listed, name); positive {
			live = append(live, name)
		}
	}
	for _, s := range f.steps {
		if s.threshold {
			note(s.value, s.buckets > 0 && !s.dead)
		}
		for _, share := range s.split {
			note(share.Variant, share.Weight.Sign() > 0 && !s.dead)
		}
	}
	slices.Sort(live)
	switch live = slices.Compact(live); {
	case variant != "" && !slices.Contains(f.variants, variant):
		return nil, f.unknownVariant(variant)
	case variant != "" && f.isOff(variant):
		return nil, f.Refuse(nil, "name the variant that is failing", "%q is an off variant, so zeroing its share could switch callers on", variant)
	case listed == nil:
		return nil, f.Refuse(nil, "use disable_flag", "it has no percentage rollout of a variant that is on")
	case variant != "" && !slices.Contains(listed, variant):
		return nil, f.Refuse(nil, "name the variant that is failing, or use disable_flag", "%q has no share in any of its %s", variant, f.list())
	case variant == "" && len(live) > 1:
		return nil, f.Refuse(nil, fmt.Sprintf("choose with --variant, one of: %q", live[:min(len(live), 10)]), "%d variants that are on have a share, but the action zeroes one", len(live))
	case variant == "" && len(live) == 1:
		variant = live[0]
	case !slices.Contains(live, variant):
		return nil, f.checkNoShare(variant)
	}
	for _, s := range f.steps {
		if s.threshold && s.value == variant && s.buckets > 0 {
			edits = append(edits, f.set(s.at.With("percentage"), flagfile.Number(new(big.Rat))))
		}
		zeroed := s.split
		for i, share := range s.split {
			if share.Variant == variant && share.Weight.Sign() > 0 {
				zeroed = zeroed.Zero(i)
			}
		}
		for i, share := range zeroed {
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
		if s.threshold && s.buckets > 0 && meant(s.value) || slices.ContainsFunc(s.split, func(share flagfile.Share) bool { return share.Weight.Sign() > 0 && meant(share.Variant) }) {
			return f.Refuse(s.at, "use disable_flag", "%s has a share above 0, but earlier %s match its callers first, so zeroing it would switch nobody off", s.at, f.list())
		}
	}
	return nil
}
