package goff

import (
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// zeroable returns the variation to zero, or "" if no variation that is on has a share.
func (f flag) zeroable(stages []stage, named string) (string, error) {
	on, splits := flagfile.Candidates{}, false
	for _, s := range stages {
		for _, r := range s.rules {
			if !r.reached || r.ramp == nil && !r.splits() {
				continue
			}
			splits = true
			for _, c := range r.serves() {
				switch {
				case named != "" && c.name != named, s.isOff(c.name):
				case r.ramp != nil:
					return "", f.Refuse(c.at, useDisable, "%q is served by a progressiveRollout, which cannot be zeroed: an end of 0 is read as 100", c.name)
				default:
					on.Note(c.name, true)
				}
			}
		}
	}
	switch last := stages[len(stages)-1]; {
	case !splits:
		return "", f.Refuse(nil, "use disable_flag or set_variant_default", "no rule that a caller can reach has a percentage")
	case named == "" || on[named]:
	case last.isOff(named):
		return "", f.Refuse(nil, "zero the share of the variation that is failing", "%q is an off variant, so its callers would be switched on", named)
	default:
		return "", last.checkDeclared(choice{name: named})
	}
	return on.Choose(named, flagfile.ZeroRefusals{Several: func(live []string) error {
		return f.Refuse(nil, "name one with --variant", "several variations that are on have a share: %s", strings.Join(live, ", "))
	}})
}

// checkNoShare is for a variation, or all if it is "", with no share that a caller
// reaches. One that is hidden is not zero, and matters while callers are served on.
func checkNoShare(stages []stage, named string) error {
	for _, s := range stages {
		if s.disabled || s.checkAllOff() == nil {
			continue
		}
		for _, r := range s.rules {
			for _, c := range r.serves() {
				if (r.ramp != nil || r.splits()) && !s.isOff(c.name) && (named == "" || c.name == named) {
					return s.flag.Refuse(c.at, useDisable,
						"%s gives %q a share, but no caller reaches it%s, so zeroing it would switch nobody off", r.at, c.name, s.when())
				}
			}
		}
	}
	return nil
}

func editZero(f flag, named string) (edits []edit.Change, err error) {
	stages, err := f.stages()
	if err != nil {
		return nil, err
	}
	variation, err := f.zeroable(stages, named)
	if err != nil {
		return nil, err
	}
	if variation == "" {
		return nil, checkNoShare(stages, named)
	}
	draft := doc.Draft{Root: f.Node}
	for _, s := range stages {
		// A step inherits the shares that it does not write, edits included.
		edited := f.stage(s.steps)
		for i, r := range s.rules {
			if !r.reached || !r.splits() {
				continue
			}
			want, err := s.without(r, variation)
			if err != nil {
				return nil, err
			}
			for _, part := range want {
				has, listed := edited.rules[i].shares[part.Variant]
				if listed && has.weight.Cmp(part.Weight) == 0 || !listed && part.Weight.Sign() == 0 {
					continue
				}
				change := edit.Change{Path: r.sharesAt.With(part.Variant), Value: flagfile.Number(part.Weight)}
				if f.Node.At(has.at).Is(doc.Float) && change.Value.Is(doc.Int) {
					change.Value = &doc.Node{Kind: doc.Float, Text: change.Value.Text + ".0"}
				}
				draft.Set(change.Path, change.Value)
				edits, f.Node = append(edits, change), draft.Root
			}
		}
	}
	return edits, nil
}

// without returns a rule's split with a variation's share given to an off
// one: the nearest in the split, or else the nearest that the flag declares.
func (s stage) without(r rule, variation string) (flagfile.Split, error) {
	var spare []string
	if !slices.ContainsFunc(slices.Collect(maps.Keys(r.shares)), s.isOff) {
		spare = slices.DeleteFunc(slices.Collect(maps.Keys(s.variations)), func(name string) bool { return !s.isOff(name) })
	}
	split, err := s.split(r, spare...)
	return split.Zero(variation), err
}
