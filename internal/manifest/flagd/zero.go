package flagd

import (
	"math/big"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

const useDisable = "use disable_flag"

func judgeZero(before, after flag) error {
	changed, err := changedSplits(before, after)
	if err != nil {
		return err
	}
	var first string
	for i, was := range changed {
		variant, err := judgeSplit(before, after, was)
		switch {
		case err != nil:
			return err
		case i == 0:
			first = variant
		case variant != first:
			return after.Refuse(was.at, "zero one at a time, or use disable_flag",
				"the shares of %q and %q both became 0, but the action zeroes one variant", first, variant)
		}
	}
	return nil
}

// changedSplits returns the splits as they were, provided that only their weights differ.
func changedSplits(before, after flag) (changed []split, err error) {
	splits, ofPair := before.survey().splits, map[string]int{}
	for i, sp := range splits {
		for _, sh := range sp.shares {
			ofPair[sh.at.String()] = i
		}
	}
	seen := map[int]bool{}
	for _, d := range doc.Compare(before.Node, after.Node) {
		i, found := 0, false
		if was, now := d.Old.List(), d.New.List(); len(was) == 1 && len(now) == 2 && doc.Equal(was[0], now[0]) {
			i, found = ofPair[d.Path.String()] // the weight was left out
		}
		for end := len(d.Path) - 1; end > 0 && !found; end-- {
			if d.Path[end] == doc.Index(1) {
				i, found = ofPair[d.Path[:end].String()]
			}
		}
		switch {
		case !found && slices.Contains(d.Path, "fractional"):
			return nil, after.Refuse(d.Path, "change only weights, or use disable_flag",
				"%s changed from %s to %s, but the action changes only the weights of a fractional whose result is served; "+
					"not its pairs, nor one that is a condition or an operand, or that no caller reaches", d.Path, d.Old, d.New)
		case !found:
			return nil, after.Leftover(d, "the action may change only the weights of a fractional")
		case !seen[i]:
			seen[i], changed = true, append(changed, splits[i])
		}
	}
	return changed, nil
}

// judgeSplit returns the variant whose share became 0.
func judgeSplit(before, after flag, was split) (string, error) {
	now := readSplit(was.at, after.Node.At(was.at).List())
	for _, sp := range []split{was, now} {
		if sp.fault != "" {
			return "", after.Refuse(sp.at, useDisable, "the fractional cannot be judged: %s", sp.fault)
		}
	}
	from := before.weights(was)
	to := slices.Clone(from)
	for i, sh := range now.shares {
		old := was.shares[i]
		if doc.Equal(old.written, sh.written) {
			continue
		}
		if n, ok := sh.written.Number(); !ok || n < 0 || sh.weight.Cmp(from[i].Weight) == 0 {
			return "", after.Leftover(doc.Difference{Path: sh.weightAt(), Old: old.written, New: sh.written},
				"a weight may only become 0, or a larger number for an off variant")
		}
		// flagd evaluates every pair, so an expression that fails for some callers
		// keeps them from the outer split's other shares too.
		if old.weight == nil && slices.Contains(was.at[:len(was.at)-1], "fractional") {
			return "", after.Refuse(sh.weightAt(), useDisable,
				"the weight is an expression within another fractional, so whom its removal moves cannot be told")
		}
		to[i].Weight = sh.weight
	}
	stillOn := slices.IndexFunc(to, func(s flagfile.Share) bool { return !s.Off && s.Weight.Sign() > 0 })
	zeroed := -1
	for i, s := range to {
		switch {
		case s.Off || s.Weight.Sign() > 0 || from[i].Weight.Sign() == 0:
		case zeroed < 0:
			zeroed = i
		case stillOn < 0 && s.Variant == to[zeroed].Variant:
			from[i].Weight = s.Weight // a variant listed twice counts once, as no boundary matters any more
		}
	}
	if was.hasExpression() && stillOn >= 0 {
		return "", after.Refuse(was.at, useDisable,
			"a weight is an expression, so which callers would get %q, which is not an off variant, cannot be told", to[stillOn].Variant)
	}
	if err := after.CheckZeroed(from, to); err != nil {
		return "", err
	}
	if now.mayBeEmpty() && !after.defaultIsOff() {
		return "", after.Refuse(to[zeroed].At, "give an off variant a fixed weight above 0, or use disable_flag",
			"the weights can now total 0, and callers then get the default %q, which is not an off variant", after.Default)
	}
	return to[zeroed].Variant, checkMixed(after, was, from, to)
}

// checkMixed protects the callers of a share whose own rule serves some of
// them off. To CheckZeroed such a share is simply on.
func checkMixed(f flag, was split, from, to flagfile.Split) error {
	// No share that is on is left unless the total is unchanged, so bounds compare as they are.
	start, end := bounds(from), bounds(to)
	for i, old := range was.shares {
		if from[i].Off || !slices.ContainsFunc(old.outcomes, func(o outcome) bool { return !f.surelyOn(o) }) {
			continue
		}
		for j, s := range to {
			if j != i && !s.Off && s.Weight.Sign() > 0 && end[j].Cmp(start[i+1]) < 0 && start[i].Cmp(end[j+1]) < 0 {
				return f.Refuse(s.At, useDisable,
					"the share of %q would move onto callers of %s, some of whom may now get an off variant", s.Variant, old.result)
			}
		}
	}
	return nil
}

// bounds returns where each share starts, and then where the last one ends.
func bounds(s flagfile.Split) []*big.Rat {
	at := []*big.Rat{new(big.Rat)}
	for i, sh := range s {
		at = append(at, new(big.Rat).Add(at[i], sh.Weight))
	}
	return at
}
