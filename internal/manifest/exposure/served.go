package exposure

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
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
	values := map[string]*doc.Node{}
	for _, v := range views {
		before, after := live(v.Before), live(v.After)
		for _, s := range after {
			values[s.Variant] = s.Value
		}
		t.SwitchesOn = t.SwitchesOn || leavesOff(before, after, v.Off)
		if zeroed {
			markGone(before, after)
		}
		note(&t.Callers, NewlyServed(nil, after), v.Off)
		note(&t.Moved, NewlyServed(before, after), v.Off)
		t.NoOffVariant = t.NoOffVariant && len(v.Off) == 0
	}
	var served []*doc.Node
	for _, name := range t.Callers.NotOff {
		served = append(served, values[name])
	}
	if t.Values = ""; served != nil {
		t.Values = doc.Digest(served...)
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

// leavesOff reports whether some caller may go up the row: off, the default in their code, on.
func leavesOff(before, after []Step, off []string) bool {
	values := map[string]*doc.Node{}
	for _, s := range after {
		values[s.Variant] = s.Value
	}
	// A revert can take a variant away or give it another value. One that may have been off counts as off.
	before = slices.Clone(before)
	for i, s := range before {
		now, stays := values[s.Variant]
		if stays && !doc.Equal(s.Value, now) && !slices.Contains(off, s.Variant) || s.Value.IsFalse() ||
			!stays && (s.Variant == "off" || s.Variant == "control") {
			before[i].Variant = ""
		}
	}
	isOff := func(name string) bool { return slices.Contains(off, name) }
	return SwitchesOn(before, after, isOff) || SwitchesOn(before, after, func(name string) bool { return name == codeDefault || isOff(name) })
}
