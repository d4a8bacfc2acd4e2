package flipt

import (
	"math/big"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

func judgeZero(before, after flag) error {
	for _, d := range doc.Compare(before.Node, after.Node) {
		switch {
		case before.boolean && !fits(d.Path, "rollouts", "*", "threshold", "percentage"):
			return after.Leftover(d, "zeroing may change only the percentage of a threshold")
		case !before.boolean && !fits(d.Path, "rules", "*", "distributions", "*", "rollout"):
			return after.Leftover(d, "zeroing may change only the rollout of a distribution")
		}
	}
	// From here on the two have the same steps, but for those numbers.
	if before.boolean {
		return judgeThresholds(before, after)
	}
	zeroed, reached := "", false
	for i, now := range after.steps {
		was := before.steps[i]
		if doc.Equal(before.Node.At(was.at), after.Node.At(now.at)) {
			continue
		}
		if err := after.CheckZeroed(was.split, now.split); err != nil {
			return err
		}
		for j, share := range now.split {
			if share.Weight.Sign() > 0 || was.split[j].Weight.Sign() == 0 {
				continue
			}
			if zeroed != "" && zeroed != share.Variant {
				return after.Refuse(share.At, "zero one at a time, or use disable_flag",
					"shares of %q and %q both became 0, but the action zeroes one variant", zeroed, share.Variant)
			}
			if err := after.checkUnscaled(was.split, now.split, share); err != nil {
				return err
			}
			zeroed, reached = share.Variant, reached || !was.dead
		}
	}
	if !reached {
		return after.Refuse(doc.Path{"rules"}, "zero the share in a rule that callers reach",
			"no caller reaches the rules that changed, as earlier ones match first")
	}
	return nil
}

// checkUnscaled covers the reading that CheckZeroed does not: weights are plain
// percentages, and whoever is left gets the default. Before 2.9 Flipt reads
// every rule so, and since then a rule whose weights are all 0.
func (f flag) checkUnscaled(was, now flagfile.Split, zeroed flagfile.Share) error {
	old, oldRest := unscaled(was)
	got, rest := unscaled(now)
	for i, share := range now {
		if !share.Off && got[i].Cmp(old[i]) > 0 {
			return f.Refuse(share.At, "use disable_flag",
				"the rule's shares exceed 100, so before Flipt 2.9 more callers would get %q, which is not an off variant", share.Variant)
		}
	}
	if rest.Cmp(oldRest) > 0 && (f.defaultIsOn() || f.Default == zeroed.Variant) {
		hint := "add the freed share to the off variant's"
		if !slices.ContainsFunc(now, func(s flagfile.Share) bool { return s.Off }) {
			hint = "make an off variant the default first, or use disable_flag"
		}
		return f.Refuse(zeroed.At, hint,
			"the share freed from %q is left unmatched and gets the default, %q, which is not an off variant", zeroed.Variant, f.Default)
	}
	return nil
}

// unscaled returns how much of 100 each share gets, and how much is left.
func unscaled(s flagfile.Split) (got []*big.Rat, rest *big.Rat) {
	rest = hundred()
	for _, share := range s {
		part := least(share.Weight, rest)
		got, rest = append(got, part), new(big.Rat).Sub(rest, part)
	}
	return got, rest
}

func least(a, b *big.Rat) *big.Rat {
	if a.Cmp(b) < 0 {
		return a
	}
	return b
}

func judgeThresholds(before, after flag) error {
	for i, now := range after.steps {
		was, at := before.steps[i], now.at.With("percentage")
		d := doc.Difference{Path: at, Old: before.Node.At(at), New: after.Node.At(at)}
		switch percentage, _ := d.New.Number(); {
		case doc.Equal(d.Old, d.New):
		case percentage != 0 || was.buckets == 0:
			return after.Leftover(d, "it may only go from above 0 to 0")
		case after.isOff(now.value):
			return after.Refuse(at, "zero the threshold that serves the feature",
				"%s serves %s, which is off, so zeroing it could switch its callers on", now.at, now.value)
		}
	}
	for bucket := range 100 {
		first := slices.IndexFunc(before.steps, func(s step) bool { return bucket < s.buckets })
		if first >= 0 && after.steps[first].buckets == 0 && after.canServeOff(bucket, first) {
			return nil
		}
	}
	return after.Refuse(doc.Path{"rollouts"}, "use disable_flag",
		"no caller is switched off: another rollout, or enabled (%t), gives them the same answer", after.enabled)
}

// canServeOff follows the callers in a bucket who get as far as a step.
func (f flag) canServeOff(bucket, from int) bool {
	for _, s := range f.steps[from:] {
		if bucket < s.buckets {
			return f.isOff(s.value)
		}
		if !s.threshold && !s.dead && f.isOff(s.value) {
			return true
		}
	}
	return f.isOff(f.Default)
}
