package gate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/serving"
)

// describe adds what people want to read afterwards. It cannot change the
// verdict, so whatever cannot be read is left out.
func (a *agent) describe() {
	if a.policy != nil {
		a.d.Notify = a.policy.Notifications
	}
	if a.d.Outcome == decision.Accepted || a.d.Outcome == decision.Held || a.d.Outcome == decision.Observed {
		if a.d.Serves = serving.Sentences(a.proved, a.effect.Targets); a.d.Outcome != decision.Observed {
			a.d.Undo = a.undo()
		}
		a.d.Warnings = append(a.d.Warnings, serving.Warnings(a.proved, a.effect.Targets)...)
		if e := a.removedError(); e != nil {
			a.d.Warnings = append(a.d.Warnings, safetext.Cut(fmt.Sprintf(
				"an undo is refused unless it also repairs the error that this change removes: %s %s", e.Code, e.Message), mostText))
		}
	}
	targets, targetRoom, changeRoom := a.effect.Targets, mostTargets, mostChanges
	if a.d.Outcome == decision.Held {
		targetRoom, changeRoom = mostForApprover, mostForApprover
	}
	a.d.Targets, a.d.MoreTargets = targets[:min(len(targets), targetRoom)], max(0, len(targets)-targetRoom)
	for _, t := range targets {
		a.d.Flags = append(a.d.Flags, t.Flag)
	}
	if a.proved == "" {
		for _, t := range a.attempted() {
			a.d.Flags = append(a.d.Flags, safetext.Cut(t.Flag, mostText))
		}
	}
	slices.Sort(a.d.Flags)
	a.d.Flags = slices.Compact(a.d.Flags)

	for _, name := range a.d.Paths {
		room := changeRoom - len(a.d.Changes)
		if room == 0 {
			a.d.MoreChanges++ // reading the file for an exact count would slow a large revert
			continue
		}
		changes, err := a.changesIn(name)
		if err != nil {
			a.d.MoreChanges++
		}
		a.d.Changes = append(a.d.Changes, changes[:min(len(changes), room)]...)
		a.d.MoreChanges += max(0, len(changes)-room)
	}
}

// undo cannot name a held push's commit, since the agent makes another when it pushes again.
func (a *agent) undo() string {
	branch := strings.TrimPrefix(a.Rules.Branch, "refs/heads/")
	if a.d.Outcome == decision.Held {
		return "Once it has landed, run git revert on its commit in a clone of " + branch + ", and push; the decision that accepts it names the commit."
	}
	return fmt.Sprintf("In a clone of %s, run: git pull && git revert --no-edit %s && git push", branch, a.d.Commit)
}

// removedError returns a lint error that undoing the push would add, if there is one.
func (a *agent) removedError() *manifest.Diagnostic {
	ns, format := a.touched[0], a.Rules.Layout.Format
	before, after, paths, err := a.within(ns)
	if err != nil || a.KnownClean != nil && a.KnownClean(ns) {
		return nil
	}
	if clean, err := format.StaysClean(after, before, paths); clean || err != nil {
		return nil
	}
	report, _ := format.LintChange(after, before, paths)
	if i := slices.IndexFunc(report.Errors, func(e manifest.Diagnostic) bool { return e.Age == manifest.Added }); i >= 0 {
		return &report.Errors[i]
	}
	return nil
}

// changesIn lists what the push does to one path.
func (a *agent) changesIn(name string) ([]diff.Change, error) {
	f, err := diff.Describe(a.Before, a.Commit.Files, name)
	if f.Before != f.After {
		f.Changes = append(f.Changes, diff.Change{File: name, Old: string(f.Before), New: string(f.After)})
	} else if f.Unreadable != "" {
		f.Changes = append(f.Changes, diff.Change{File: name, Old: "its content", New: "other content"})
	}
	for i, c := range f.Changes {
		f.Changes[i].File, f.Changes[i].Field = safetext.Cut(c.File, mostText), safetext.Cut(c.Field, mostText)
	}
	return f.Changes, err
}

// attempted lists whom a small change that is no action would have reached.
func (a *agent) attempted() []decision.Target {
	if len(a.touched) != 1 || len(a.d.Paths) > mostChanges {
		return nil
	}
	targets, _ := a.reach(a.touched[0])
	return targets
}
