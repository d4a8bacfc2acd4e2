package flagfile

import (
	"math/big"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A Share is one variant's part of a split.
type Share struct {
	Variant string
	// Weight is relative to the sum, and not negative.
	Weight *big.Rat
	Off    bool
	// At leads to the weight in the flag's Node, whether or not it is written.
	At doc.Path
}

// A Split divides callers by hash. Its shares are in the order in which the
// system lays them out, since moving a boundary moves callers.
type Split []Share

// Total sums the weights.
func (s Split) Total() *big.Rat {
	sum := new(big.Rat)
	for _, share := range s {
		sum.Add(sum, share.Weight)
	}
	return sum
}

// Ends returns where each share ends, as a part of a whole that is above 0.
func (s Split) Ends(whole *big.Rat) (ends []float64) {
	sum := new(big.Rat)
	for _, share := range s {
		end, _ := new(big.Rat).Quo(sum.Add(sum, share.Weight), whole).Float64()
		ends = append(ends, end)
	}
	return ends
}

// span is where share i lies between 0 and 1. The total must not be 0.
func (s Split) span(i int) (from, to *big.Rat) {
	total := s.Total()
	return new(big.Rat).Quo(s[:i].Total(), total), new(big.Rat).Quo(s[:i+1].Total(), total)
}

// CheckZeroed proves that one share that is not off went to 0, and that its
// callers' room went to off variants alone. The two splits list the same
// variants. If every weight is now 0, what is served is the System's to judge.
func (f Flag) CheckZeroed(before, after Split) error {
	const giveToOff = "add the freed weight to the off variant's, and leave the others as they were"
	var zeroed *Share
	for i, share := range after {
		switch was, change := before[i].Weight, share.Weight.Cmp(before[i].Weight); {
		case change == 0, share.Off && change > 0:
		case share.Off:
			return f.Refuse(share.At, "zero the share of the variant that is failing",
				"the share of %q fell from %s to %s, but that is an off variant, so its callers would be switched on",
				share.Variant, number(was), number(share.Weight))
		case share.Weight.Sign() != 0:
			return f.Refuse(share.At, giveToOff,
				"the share of %q changed from %s to %s, but may only become 0", share.Variant, number(was), number(share.Weight))
		case zeroed != nil:
			return f.Refuse(share.At, "zero one at a time, or use disable_flag",
				"the shares of %q and %q both became 0, but the action zeroes one", zeroed.Variant, share.Variant)
		default:
			zeroed = &after[i]
		}
	}
	if zeroed == nil {
		return f.Refuse(nil, "set the failing variant's share to 0", "no share of a variant that is on became 0")
	}
	for i, share := range after {
		if share.Off || share.Weight.Sign() == 0 {
			continue
		}
		if before.Total().Cmp(after.Total()) != 0 {
			hint := giveToOff
			if !slices.ContainsFunc(after, func(s Share) bool { return s.Off }) {
				hint = "no variant in this split is off; name one under [off_variants] in the policy, or use disable_flag"
			}
			return f.Refuse(zeroed.At, hint, "weights are relative, so this also changes how many callers get %q, which is not an off variant", share.Variant)
		}
		from, to := after.span(i)
		for j, old := range before {
			if start, end := before.span(j); old.Off && old.Weight.Sign() > 0 && from.Cmp(end) < 0 && start.Cmp(to) < 0 {
				return f.Refuse(share.At, "give the freed weight to the nearest off variant",
					"the share of %q would move onto callers who now get %q, which is off", share.Variant, old.Variant)
			}
		}
	}
	return nil
}

// Number returns a weight as a value to write.
func Number(r *big.Rat) *doc.Node {
	if r.IsInt() {
		return &doc.Node{Kind: doc.Int, Text: number(r)}
	}
	return &doc.Node{Kind: doc.Float, Text: number(r)}
}

func number(r *big.Rat) string {
	return strings.TrimSuffix(strings.TrimRight(r.FloatString(17), "0"), ".")
}
