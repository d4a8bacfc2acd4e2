package gate

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/plain"
)

// describe adds what people want to read afterwards. It cannot change the
// verdict, so whatever cannot be read is left out.
func (a *agent) describe() {
	if a.policy != nil {
		a.d.Notify = a.policy.Notifications
	}
	targets := a.effect.Targets
	a.d.Targets, a.d.MoreTargets = targets[:min(len(targets), mostTargets)], max(0, len(targets)-mostTargets)
	for _, t := range targets {
		a.d.Flags = append(a.d.Flags, t.Flag)
	}
	if a.proved == "" {
		for _, t := range a.attempted() {
			a.d.Flags = append(a.d.Flags, plain.Cut(t.Flag, mostText))
		}
	}
	slices.Sort(a.d.Flags)
	a.d.Flags = slices.Compact(a.d.Flags)

	for _, name := range a.d.Paths[:min(len(a.d.Paths), mostChanges)] {
		f, err := diff.Describe(a.Before, a.Commit.Files, name)
		if err != nil {
			continue
		}
		if f.Before != f.After {
			f.Changes = append(f.Changes, diff.Change{File: name, Old: string(f.Before), New: string(f.After)})
		} else if f.Unreadable != "" {
			f.Changes = append(f.Changes, diff.Change{File: name, Old: "its content", New: "other content"})
		}
		for _, c := range f.Changes[:min(len(f.Changes), mostChanges-len(a.d.Changes))] {
			c.File, c.Field = plain.Cut(c.File, mostText), plain.Cut(c.Field, mostText)
			a.d.Changes = append(a.d.Changes, c)
		}
	}
}

// attempted lists whom a small change that is no action would have reached.
func (a *agent) attempted() []manifest.Target {
	if len(a.touched) != 1 || len(a.d.Paths) > mostChanges {
		return nil
	}
	targets, _ := a.reach(a.touched[0])
	return targets
}
