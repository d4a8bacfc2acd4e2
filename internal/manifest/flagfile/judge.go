package flagfile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// Judge implements manifest.Format.
func (f Format) Judge(action decision.Action, c manifest.Change) (decision.Effect, error) {
	before, err := f.read(c.Before, c.File)
	if err != nil {
		return decision.Effect{}, inFile(c.File, err)
	}
	after, err := f.read(c.After, c.File)
	if err != nil {
		return decision.Effect{}, inFile(c.File, err)
	}
	p, err := f.judge(action, before, after, c.Off)
	if err != nil {
		return decision.Effect{}, inFile(c.File, err)
	}
	return decision.Effect{
		Key: p.after.Key, Targets: f.targets(c.File, *p.after, f.served(p, action == decision.SetRolloutToZero, c.Off)),
		Basis: doc.Digest(doc.NewString(p.after.FullKey()), p.before.Node, p.after.Node),
	}, nil
}

func (f Format) judge(action decision.Action, before, after File, off manifest.OffVariants) (pair, error) {
	if err := spoilt(before, after); err != nil {
		return pair{}, err
	}
	changed := differing(before, after)
	for _, p := range changed {
		switch {
		case p.before == nil:
			return pair{}, p.after.Refuse(nil, manifest.HintUndo, "it is new, or has moved")
		case p.after == nil:
			return pair{}, p.before.Refuse(nil, manifest.HintUndo, "it is gone, or has moved")
		}
	}
	if len(changed) > 1 {
		return pair{}, changed[1].after.Refuse(nil, "change one flag at a time; if they share an anchor or an evaluator, give this flag a value of its own",
			"the change reaches it as well as flag %q, but an action reaches one flag", changed[0].after.Key)
	}
	if _, err := once(before, after, func() (struct{}, error) { return struct{}{}, leftover(before, after, changed) }); err != nil {
		return pair{}, err
	}
	if changed == nil {
		return pair{}, &decision.Reason{Message: "no flag changed", Hint: manifest.HintHolds}
	}
	return changed[0], f.system.Judge(action, *changed[0].before, *changed[0].after, off)
}

// leftover refuses a difference outside the flag that changed, if one did. There a value may differ only
// by being the very one that the flag refers to, as an anchor or an evaluator is, and only in its document.
func leftover(before, after File, changed []pair) error {
	allowed := func(doc.Difference) bool { return false }
	if changed != nil {
		flag, own := changed[0].after, doc.Compare(changed[0].before.Node, changed[0].after.Node)
		allowed = func(d doc.Difference) bool {
			same := func(o doc.Difference) bool { return sameSource(d.Old, o.Old) && sameSource(d.New, o.New) }
			return within(d.Path, flag.document().With(flag.Path...)) || within(d.Path, flag.document()) && slices.ContainsFunc(own, same)
		}
	}
	for _, d := range doc.Compare(before.Root, after.Root) {
		if !allowed(d) {
			field := shown(after, d.Path)
			return &decision.Reason{
				Line: d.Line(), Field: field, Hint: manifest.HintUndo,
				Message: fmt.Sprintf("%s changed from %s to %s, which is no part of the action", field, d.Old, d.New),
			}
		}
	}
	return nil
}

func within(at, place doc.Path) bool {
	return len(at) >= len(place) && slices.Equal(at[:len(place)], place)
}

func sameSource(a, b *doc.Node) bool {
	return a == nil && b == nil || a != nil && b != nil && a.Column != 0 && a.Line == b.Line && a.Column == b.Column && doc.Equal(a, b)
}

func shown(f File, at doc.Path) string {
	if len(at) == 0 {
		return "the list of documents"
	}
	return cmp.Or(f.outer.Field(at), "the document")
}
