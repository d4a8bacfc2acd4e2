package exposure

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
)

// A View is a flag before and after a change, at one moment and under one reading of its rules.
type View struct {
	// Before is empty if it is not known.
	Before, After []Step
	// Off are its off variants afterwards.
	Off []string
}

// No file has these names, as they are not UTF-8.
const (
	codeDefault = "\xffcode"
	zeroedShare = "\xffzeroed"
)

// Describe fills in what a target's callers get in any of the views. If a
// share was zeroed, its callers count as moved even where their variant stays.
func Describe(t *decision.Target, zeroed bool, views ...View) {
	t.Callers, t.Moved, t.NoOffVariant = decision.Served{}, decision.Served{}, true
	for _, v := range views {
		before, after := live(v.Before), live(v.After)
		if zeroed {
			markGone(before, after)
		}
		note(&t.Callers, NewlyServed(nil, after), v.Off)
		note(&t.Moved, NewlyServed(before, after), v.Off)
		t.NoOffVariant = t.NoOffVariant && len(v.Off) == 0
	}
}

// live returns the steps as things stand, with no switch lifted, and with a name for the code's default.
func live(steps []Step) (now []Step) {
	for _, s := range steps {
		if s.Variant == "" {
			s.Variant = codeDefault
		}
		if s.Switch {
			return []Step{{Variant: s.Variant, Value: s.Value, Switch: true}}
		}
		if !s.Dormant {
			now = append(now, s)
		}
	}
	return now
}

// markGone renames the steps that after lacks, and a switch, which has the callers of every share.
func markGone(before, after []Step) {
	kept := map[Step]bool{}
	for _, s := range after {
		s.Value = nil
		kept[s] = !s.Switch
	}
	for i, s := range before {
		if s.Value = nil; !kept[s] {
			before[i].Variant = zeroedShare
		}
	}
}

func note(s *decision.Served, names, off []string) {
	s.CodeDefault = s.CodeDefault || slices.Contains(names, codeDefault)
	names = slices.DeleteFunc(names, func(name string) bool { return name == codeDefault })
	s.Variants = Union(s.Variants, names)
	s.NotOff = Union(s.NotOff, slices.DeleteFunc(names, func(name string) bool { return slices.Contains(off, name) }))
}
