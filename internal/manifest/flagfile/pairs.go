package flagfile

import (
	"slices"
	"weak"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A pair is a flag before and after, with nil for absent.
type pair struct{ before, after *Flag }

// places is a pair by positions in the files' Flags.
type places struct{ before, after int }

const absent = -1

// differing pairs flags by name, and repeats of a name in their order.
func differing(before, after File) (pairs []pair) {
	flag := func(file File, i int) *Flag {
		if i == absent {
			return nil
		}
		return &file.Flags[i]
	}
	found, _ := once(before, after, func() ([]places, error) { return differingPlaces(before.Flags, after.Flags), nil })
	for _, p := range found {
		pairs = append(pairs, pair{flag(before, p.before), flag(after, p.after)})
	}
	return pairs
}

func differingPlaces(before, after []Flag) (found []places) {
	type id struct{ object, namespace, key string }
	old := make(map[id][]int, len(before))
	for i, flag := range before {
		name := id{flag.Object, flag.Namespace, flag.Key}
		old[name] = append(old[name], i)
	}
	for i, flag := range after {
		p, name := places{absent, i}, id{flag.Object, flag.Namespace, flag.Key}
		if same := old[name]; len(same) > 0 {
			p.before, old[name] = same[0], same[1:]
		}
		if p.before == absent || before[p.before].Set != flag.Set || !before[p.before].isLabelledAs(flag) || !doc.Equal(before[p.before].Node, flag.Node) {
			found = append(found, p)
		}
	}
	for i, flag := range before {
		if slices.Contains(old[id{flag.Object, flag.Namespace, flag.Key}], i) {
			found = append(found, places{i, absent})
		}
	}
	return found
}

// once spares comparing two large files again, as a rollback would to edit, to draft, to judge and to lint.
// Each kind of work has a type of result of its own, which must not point into before.
func once[V any](before, after File, work func() (V, error)) (V, error) {
	if len(before.Flags) == 0 || len(after.Flags) == 0 {
		return work()
	}
	type side struct {
		root  weak.Pointer[doc.Node]
		first weak.Pointer[Flag]
		flags int
	}
	of := func(f File) side { return side{weak.Make(f.Root), weak.Make(&f.Flags[0]), len(f.Flags)} }
	return doc.Derive(after.outer.Parsed(), [2]side{of(before), of(after)}, work)
}
