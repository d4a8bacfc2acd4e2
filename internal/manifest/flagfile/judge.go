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
	// Outside the flag a value may differ only by being the very one that the
	// flag refers to, as an anchor or an evaluator is, and only in its document.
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
			return pair{}, &decision.Reason{
				Line: d.Line(), Field: field, Hint: manifest.HintUndo,
				Message: fmt.Sprintf("%s changed from %s to %s, which is no part of the action", field, d.Old, d.New),
			}
		}
	}
	if changed == nil {
		return pair{}, &decision.Reason{Message: "no flag changed", Hint: manifest.HintHolds}
	}
	return changed[0], f.system.Judge(action, *changed[0].before, *changed[0].after, off)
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

// A pair is a flag before and after, with nil for absent.
type pair struct{ before, after *Flag }

// differing pairs flags by name, and repeats of a name in their order.
func differing(before, after File) (pairs []pair) {
	type id struct{ object, namespace, key string }
	old := make(map[id][]*Flag, len(before.Flags))
	for i, flag := range before.Flags {
		name := id{flag.Object, flag.Namespace, flag.Key}
		old[name] = append(old[name], &before.Flags[i])
	}
	for i, flag := range after.Flags {
		p, name := pair{after: &after.Flags[i]}, id{flag.Object, flag.Namespace, flag.Key}
		if same := old[name]; len(same) > 0 {
			p.before, old[name] = same[0], same[1:]
		}
		if p.before == nil || p.before.Set != flag.Set || !doc.Equal(p.before.Node, flag.Node) {
			pairs = append(pairs, p)
		}
	}
	for i, flag := range before.Flags {
		if slices.Contains(old[id{flag.Object, flag.Namespace, flag.Key}], &before.Flags[i]) {
			pairs = append(pairs, pair{before: &before.Flags[i]})
		}
	}
	return pairs
}
