package flagfile

import (
	"io/fs"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exposure"
)

// Serving implements manifest.Format.
func (f Format) Serving(ns fs.FS, r decision.Request) ([]decision.Target, error) {
	at, err := f.find(ns, r)
	if err != nil {
		return nil, err
	}
	return f.targets(at.name, at.flag, f.served(pair{&at.flag, &at.flag}, false, r.OffVariants)), nil
}

// served returns the part of a target that says what a change does to callers.
func (f Format) served(p pair, zeroed bool, off manifest.OffVariants) (t decision.Target) {
	if p.after == nil {
		gone := decision.Served{CodeDefault: true}
		return decision.Target{Callers: gone, Moved: gone, SwitchesOn: true}
	}
	if p.before != nil && p.before.Set != p.after.Set {
		t.FormerSet, p.before = &p.before.Set, nil
		// The callers of its old set find it no more.
		defer func() { t.Callers.CodeDefault, t.Moved.CodeDefault = true, true }()
	}
	t.NewlyServed = f.system.NewlyServed(p.before, *p.after)
	exposure.Describe(&t, zeroed, f.system.Views(p.before, *p.after, off)...)
	return t
}

// targets labels t, once for each owner. It leaves Except empty: a file with no environment may be loaded in any.
func (f Format) targets(name string, flag Flag, t decision.Target) (all []decision.Target) {
	t.Flag, t.Environment, t.Variant, t.Tags, t.Namespace = flag.Key, f.environment(name), flag.Default, flag.Tags, flag.Namespace
	t.File, t.Object = name, flag.Object
	if flag.part != nil {
		for _, doubt := range flag.part.Doubts(flag.Path) {
			t.Doubts = append(t.Doubts, doubt.Message)
		}
	}
	if t.Set = flag.Set; flag.Owners == nil {
		return []decision.Target{t}
	}
	for _, t.Owner = range flag.Owners {
		all = append(all, t)
	}
	return all
}
