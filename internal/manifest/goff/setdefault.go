package goff

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
)

func judgeDefault(before, after flag) error {
	settable := map[string]bool{}
	for _, at := range before.defaults() {
		settable[at.String()] = true
	}
	for _, d := range doc.Compare(before.Node, after.Node) {
		if !settable[d.Path.String()] || d.New == nil && len(d.Path) == 2 {
			return after.Leftover(d, "only defaultRule.variation may change, on the flag and in the scheduled steps that set it")
		}
	}
	was, now, err := bothStages(before, after)
	if err != nil {
		return err
	}
	want := now[0].defaultRule().variation
	if err := checkSettable(now, want); err != nil {
		return err
	}
	for _, s := range now {
		if c := s.defaultRule().variation; c.name != want.name {
			return after.Refuse(c.at, "set the same variation on the flag and in each scheduled step that has one",
				"%s makes the default %q%s, but it must stay %q", c.at, c.name, s.when(), want.name)
		}
	}
	if !slices.ContainsFunc(was, func(s stage) bool {
		return !s.disabled && s.defaultRule().reached && s.defaultRule().variation.name != want.name
	}) {
		return after.Refuse(want.at, "there is nothing to push",
			"no caller is served differently: the flag is disabled, or those who reach its default get %q already", want.name)
	}
	return nil
}

// defaults lists the flag's defaultRule.variation, and each step's that overrides it.
func (f flag) defaults() []doc.Path {
	fields := []doc.Path{{"defaultRule", "variation"}}
	for _, i := range f.dated() {
		if at := stepPath(i).With(fields[0]...); f.Node.At(at) != nil {
			fields = append(fields, at)
		}
	}
	return fields
}

// checkSettable proves that a variation can be the default at every stage.
func checkSettable(stages []stage, want choice) error {
	for _, s := range stages {
		switch r := s.defaultRule(); {
		case r.ramp != nil:
			return s.flag.Refuse(r.ramp[0].at, useDisable, "defaultRule.variation has no effect%s, because the rule has a progressiveRollout", s.when())
		case r.splits():
			return s.flag.Refuse(r.sharesAt, "use set_rollout_percentage_to_zero or disable_flag",
				"defaultRule.variation has no effect%s, because %s decides", s.when(), r.sharesAt)
		}
		if err := s.checkDeclared(want); err != nil {
			return err
		}
	}
	return nil
}

func editDefault(f flag, variation string) (edits []edit.Change, err error) {
	fields := f.defaults()
	if variation == "" {
		return nil, f.Refuse(fields[0], "name it with --variant", "the new default variation is not given")
	}
	stages, err := f.stages()
	if err == nil {
		err = checkSettable(stages, choice{variation, fields[0]})
	}
	if err != nil {
		return nil, err
	}
	for _, at := range fields {
		if f.Node.At(at).Str() != variation {
			edits = append(edits, edit.Change{Path: at, Value: doc.NewString(variation)})
		}
	}
	return edits, nil
}
