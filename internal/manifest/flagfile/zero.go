package flagfile

import (
	"maps"
	"math/big"
	"slices"
)

// Candidates are the variants that are on and listed in some split of a flag.
// The value is whether one is live, so that a caller can get it by a share.
type Candidates map[string]bool

// Note adds one share.
func (c Candidates) Note(variant string, live bool) { c[variant] = c[variant] || live }

// ZeroRefusals are a System's words for why no variant can be chosen. A nil
// error means that there is just nothing to zero.
type ZeroRefusals struct {
	None, Unlisted error // there are no candidates, or the wanted one is not among them
	Several        func(live []string) error
}

// Choose returns the variant to zero: the wanted one, or the only live one if
// wanted is "". It is "" if no live share of that is left.
func (c Candidates) Choose(wanted string, refuse ZeroRefusals) (string, error) {
	live := slices.DeleteFunc(slices.Sorted(maps.Keys(c)), func(name string) bool { return !c[name] || wanted != "" && name != wanted })
	switch _, listed := c[wanted]; {
	case len(c) == 0:
		return "", refuse.None
	case wanted != "" && !listed:
		return "", refuse.Unlisted
	case len(live) > 1:
		return "", refuse.Several(live)
	case len(live) == 1:
		return live[0], nil
	}
	return "", nil
}

// Zero returns the split with each share of a variant given to the nearest off
// share, if there is one. Shares that did not change keep their Weight pointer.
func (s Split) Zero(variant string) Split {
	zeroed := slices.Clone(s)
	for i, share := range s {
		if share.Variant != variant || share.Weight.Sign() == 0 {
			continue
		}
		if j := s.nearestOff(i); j >= 0 {
			zeroed[j].Weight = new(big.Rat).Add(zeroed[j].Weight, zeroed[i].Weight)
		}
		zeroed[i].Weight = new(big.Rat)
	}
	return zeroed
}

func (s Split) nearestOff(i int) int {
	for distance := 1; distance < len(s); distance++ {
		for _, j := range []int{i + distance, i - distance} {
			if j >= 0 && j < len(s) && s[j].Off {
				return j
			}
		}
	}
	return -1
}
