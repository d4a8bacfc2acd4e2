package goff

import (
	"maps"
	"math/big"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// split lays out a rule's shares, and the others named, as the evaluator does:
// in reverse byte order of their names, whatever their order in the file.
func (s stage) split(r rule, others ...string) (flagfile.Split, error) {
	names := slices.AppendSeq(slices.Clone(others), maps.Keys(r.shares))
	slices.Sort(names)
	var split flagfile.Split
	for _, name := range slices.Backward(slices.Compact(names)) {
		part, listed := r.shares[name]
		if !listed {
			part = share{new(big.Rat), r.sharesAt.With(name)}
		}
		if part.weight.Sign() < 0 {
			return nil, s.flag.Refuse(part.at, useDisable, "%s is %s, but a share must be a number of at least 0", part.at, s.flag.Node.At(part.at))
		}
		split = append(split, flagfile.Share{Variant: name, Weight: part.weight, Off: s.isOff(name), At: part.at})
	}
	return split, nil
}

// sharesChanged lists the entries of percentage tables that differ, and refuses anything else.
func sharesChanged(before, after flag) ([]doc.Difference, error) {
	diffs := doc.Compare(before.Node, after.Node)
	for _, d := range diffs {
		at, _ := inStep(d.Path)
		var field doc.Path
		if len(at) > 1 && at[0] == "defaultRule" {
			field = at[1:]
		} else if len(at) > 2 && at[0] == "targeting" {
			field = at[2:]
		}
		if weight, ok := d.New.Number(); is(field, "progressiveRollout", "end", "percentage") && (d.New == nil || ok && weight == 0) {
			return nil, after.Refuse(d.Path, useDisable, "%s is now %s, which is read as 100", d.Path, d.New)
		}
		if len(field) != 2 || field[0] != "percentage" {
			return nil, after.Leftover(d, "only the shares in a rule's percentage may change")
		}
	}
	return diffs, nil
}

// A zeroing collects what the changed splits of a flag have in common.
type zeroing struct {
	variation string
	rules     map[string]bool // where it lost a share, by path
	effective map[string]bool // the entries whose change a caller can see, by path
}

func judgeZero(before, after flag) error {
	diffs, err := sharesChanged(before, after)
	if err != nil {
		return err
	}
	was, now, err := bothStages(before, after)
	if err != nil {
		return err
	}
	z := zeroing{rules: map[string]bool{}, effective: map[string]bool{}}
	for i, s := range now {
		for j, r := range s.rules {
			if old := was[i].rules[j]; r.reached && (old.splits() || r.splits()) {
				if err := z.judgeRule(was[i], s, old, r); err != nil {
					return err
				}
			}
		}
	}
	for _, d := range diffs {
		if !z.effective[d.Path.String()] {
			return after.Leftover(d, "that changes nothing served: the share is the same, its rule is not reached, or a progressiveRollout takes its place")
		}
	}
	if len(z.rules) == 0 {
		return after.Refuse(diffs[0].Path, "set the failing variation's share to 0", "no share of a variant that is on became 0")
	}
	for _, s := range now {
		for _, r := range s.rules {
			for _, c := range r.serves() {
				if r.reached && z.rules[r.at.String()] && c.name == z.variation {
					return after.Refuse(c.at, "zero its share there too, or use disable_flag",
						"%s still serves %q%s, through %s, but must give it no share at any stage", r.at, c.name, s.when(), c.at)
				}
			}
		}
	}
	return checkHidden(was, now)
}

func (z *zeroing) judgeRule(was, now stage, old, r rule) error {
	z.keep(old, r)
	if maps.EqualFunc(old.shares, r.shares, func(a, b share) bool { return a.weight.Cmp(b.weight) == 0 }) {
		return nil
	}
	before, err := was.split(old, slices.Collect(maps.Keys(r.shares))...)
	if err != nil {
		return err
	}
	after, err := now.split(r, slices.Collect(maps.Keys(old.shares))...)
	if err != nil {
		return err
	}
	// The evaluator counts in thousandths.
	if after.Total().Cmp(big.NewRat(1, 1000)) < 0 {
		return now.flag.Refuse(r.sharesAt, "give the freed share to an off variation, or use disable_flag",
			"the shares of %s would sum to 0%s, which is invalid", r.at, now.when())
	}
	// A stage that is wholly off may inherit a larger off share from an earlier one.
	inherits := true
	for i, part := range after {
		at, changed := part.At.String(), part.Weight.Cmp(before[i].Weight) != 0
		inherits = inherits && (part.Off || part.Weight.Sign() == 0) && (!changed || part.Off && z.effective[at])
		if !changed {
			continue
		}
		z.effective[at] = true
		if now.flag.Node.At(before[i].At) == nil {
			z.effective[before[i].At.String()] = true
		}
		if part.Off || part.Weight.Sign() > 0 {
			continue
		}
		if len(z.rules) > 0 && z.variation != part.Variant {
			return now.flag.Refuse(part.At, "zero one at a time, or use disable_flag",
				"the shares of %q and %q both became 0, but the action zeroes one", z.variation, part.Variant)
		}
		z.variation, z.rules[r.at.String()] = part.Variant, true
	}
	if inherits {
		return nil
	}
	return now.flag.CheckZeroed(before, after)
}

// keep allows a step to write out a share that it used to inherit, so that it
// does not follow a change at an earlier stage.
func (z *zeroing) keep(old, r rule) {
	for name, part := range r.shares {
		if from := old.shares[name].at; from != nil && !slices.Equal(from, part.at) && z.effective[from.String()] {
			z.effective[part.at.String()] = true
		}
	}
}
