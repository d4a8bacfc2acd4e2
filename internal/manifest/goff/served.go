package goff

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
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
	old, due, ok := together(was, now)
	if !ok {
		return now.everyVariation()
	}
	for i := range due {
		names = exposure.Union(names, exposure.NewlyServed(old[i].served(), due[i].served()))
	}
	return names
}

// Views implements flagfile.System.
func (System) Views(before *flagfile.Flag, after flagfile.Flag, off manifest.OffVariants) (views []exposure.View) {
	was, now := flag{}, flag{after, off}
	if before != nil && invalid(before.Node) == nil {
		was.Flag = *before
	}
	if invalid(after.Node) != nil || now.enabling() == nil {
		v := exposure.View{After: []exposure.Step{{Switch: true}}, Off: now.stage(nil).offVariations()}
		if was.Node != nil && was.enabling() == nil {
			v.Before = v.After
		}
		return []exposure.View{v}
	}
	old, due, _ := together(was, now)
	if due == nil { // too many to compare, so anyone may be moved
		due, _ = now.stages()
	}
	for i, s := range due {
		views = append(views, exposure.View{After: s.served(), Off: s.offVariations()})
		if old != nil && was.Node != nil {
			views[i].Before = old[i].served()
		}
	}
	if views == nil { // too many to follow, so anyone may get anything
		var steps []exposure.Step
		for _, name := range append(now.everyVariation(), "") {
			steps = append(steps, exposure.Step{When: exposure.Test(name), Variant: name})
		}
		return []exposure.View{{After: steps, Off: now.stage(nil).offVariations()}}
	}
	return views
}

// together pairs the stages of two versions on each date of either schedule, unless there are too many.
func together(was, now flag) (old, due []stage, ok bool) {
	moments := slices.Concat(was.dates(), now.dates())
	if len(moments) > maxCompared {
		return nil, nil, false
	}
	add := func(a, b []int) { old, due = append(old, was.stage(a)), append(due, now.stage(b)) }
	add(nil, nil)
	slices.SortFunc(moments, time.Time.Compare)
	for _, moment := range slices.CompactFunc(moments, time.Time.Equal) {
		a, b := was.dueAt(moment), now.dueAt(moment)
		if add(a, b); !slices.IsSorted(a) || !slices.IsSorted(b) {
			add(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
		}
	}
	return old, due, true
}

func (f flag) everyVariation() (names []string) {
	for _, part := range append([]*doc.Node{f.Node}, f.Node.Get("scheduledRollout").List()...) {
		names = slices.AppendSeq(names, maps.Keys(maps.Collect(part.Get("variations").Fields)))
	}
	return exposure.Union(names)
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

// served lists what the stage serves, now or once the flag or a rule is enabled again.
func (s stage) served() (steps []exposure.Step) {
	dormant := false
	add := func(step exposure.Step, name string) {
		step.Variant, step.Value, step.Dormant = name, s.variations[name], dormant
		steps = append(steps, step)
	}
	if s.disabled {
		add(exposure.Step{When: exposure.Test("disabled"), Switch: true}, "")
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
		if dormant = r.disabled; dormant {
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
