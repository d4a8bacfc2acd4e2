package goff

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exposure"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// maxCompared bounds the scheduled steps of two versions. Past it, every variation counts as new.
const maxCompared = 100

// NewlyServed implements flagfile.System. It compares the two versions on each date of either schedule.
func (System) NewlyServed(before *flagfile.Flag, after flagfile.Flag) (names []string) {
	was, now := flag{}, flag{Flag: after}
	if before != nil && invalid(before.Node) == nil {
		was.Flag = *before
		if judgeSwitch(was, now, doc.Compare(was.Node, now.Node)) == nil {
			return nil
		}
	}
	moments := slices.Concat(was.dates(), now.dates())
	if len(moments) > maxCompared {
		names = slices.Collect(maps.Keys(maps.Collect(now.Node.Get("variations").Fields)))
		for _, step := range now.Node.Get("scheduledRollout").List() {
			names = slices.AppendSeq(names, maps.Keys(maps.Collect(step.Get("variations").Fields)))
		}
		return exposure.Union(names)
	}
	compare := func(old, due []int) {
		names = exposure.Union(names, exposure.NewlyServed(was.stage(old).served(), now.stage(due).served()))
	}
	compare(nil, nil)
	slices.SortFunc(moments, time.Time.Compare)
	for _, moment := range slices.CompactFunc(moments, time.Time.Equal) {
		old, due := was.dueAt(moment), now.dueAt(moment)
		if compare(old, due); !slices.IsSorted(old) || !slices.IsSorted(due) {
			compare(slices.Sorted(slices.Values(old)), slices.Sorted(slices.Values(due)))
		}
	}
	return names
}

// checkHidden refuses an edit that would switch callers on once a person enables a rule again.
func checkHidden(was, now []stage) error {
	for i, s := range now {
		hidden := slices.IndexFunc(s.rules, func(r rule) bool { return r.disabled })
		if hidden >= 0 && exposure.SwitchesOn(was[i].served(), s.served(), s.isOff) {
			return s.flag.Refuse(s.rules[hidden].at, useDisable,
				"%s is disabled%s; with its rules enabled again, the change could switch on callers who were off",
				s.rules[hidden].at, s.when())
		}
	}
	return nil
}

func (f flag) date(step int) time.Time {
	date, _ := dateOf(f.Node.At(stepPath(step)).Get("date"))
	return date
}

func (f flag) dates() (dates []time.Time) {
	for _, i := range f.dated() {
		dates = append(dates, f.date(i))
	}
	return dates
}

// dueAt lists the steps that are due at a moment, by date.
func (f flag) dueAt(moment time.Time) []int {
	due := slices.DeleteFunc(f.dated(), func(i int) bool { return f.date(i).After(moment) })
	slices.SortStableFunc(due, func(i, j int) int { return f.date(i).Compare(f.date(j)) })
	return due
}

// served lists what the stage serves, now or once the flag or a rule is enabled again.
func (s stage) served() (steps []exposure.Step) {
	add := func(step exposure.Step, name string) {
		step.Variant, step.Value = name, s.variations[name]
		steps = append(steps, step)
	}
	if s.disabled {
		add(exposure.Step{When: exposure.Test("disabled")}, "")
	}
	keys := s.settings("bucketingKey")
	if keys != nil {
		add(exposure.Step{When: exposure.Test("has nothing to hash", keys...)}, "")
	}
	if windows := s.settings("experimentation"); windows != nil {
		add(exposure.Step{When: exposure.Test("outside the experiment", windows...)}, "")
	}
	whole := sync.OnceValue(func() exposure.Condition { return exposure.Test("flag", s.flag.Node) })
	for i, r := range s.rules {
		var when exposure.Condition
		if i < len(s.rules)-1 && strings.TrimSpace(r.query) != "" {
			when = exposure.Test("query", doc.NewString(r.query))
		}
		if r.disabled {
			when += exposure.Test("enabled again", doc.NewString(r.name))
		}
		switch split, err := s.split(r); {
		case r.ramp != nil:
			add(exposure.Step{When: when + exposure.Test("ramp", slices.Concat(keys, r.ramps)...)}, r.ramp[1].name)
			add(exposure.Step{When: when}, r.ramp[0].name)
		case r.splits() && err == nil && split.Total().Sign() > 0:
			// The hash is taken modulo the total, so another total deals callers anew.
			hash := exposure.Test(split.Total().String(), keys...)
			for j, end := range split.Ends(split.Total()) {
				add(exposure.Step{When: when, Hash: hash, Below: end}, split[j].Variant)
			}
		case r.splits():
			// Who gets what cannot be told, so any change to the flag may move anyone.
			for _, c := range r.serves() {
				add(exposure.Step{When: when + whole() + exposure.Test(c.name)}, c.name)
			}
			add(exposure.Step{When: when}, "")
		default:
			add(exposure.Step{When: when}, r.variation.name)
		}
	}
	return steps
}

// settings lists the values that the flag and its due steps give a field.
func (s stage) settings(field string) (values []*doc.Node) {
	values = append(values, s.flag.Node.Get(field))
	for _, i := range s.steps {
		values = append(values, s.flag.Node.At(stepPath(i)).Get(field))
	}
	if values = slices.DeleteFunc(values, func(n *doc.Node) bool { return n == nil }); len(values) == 0 {
		return nil
	}
	return values
}
