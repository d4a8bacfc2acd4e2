package flipt

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
)

func judgeDefault(before, after flag) error {
	for _, d := range doc.Compare(before.Node, after.Node) {
		switch {
		case before.boolean && !fits(d.Path, "enabled"):
			return after.Leftover(d, "setting a boolean flag's default may change only enabled")
		case !before.boolean && !fits(d.Path, "variants", "*", "default"):
			return after.Leftover(d, "setting a default may only move default: true")
		}
	}
	if err := after.checkMarkers(); err != nil {
		return err
	}
	switch at := after.defaultPath(); {
	case after.Default == "":
		return after.Refuse(at, "give one variant default: true", "no variant is the default, but one must be")
	case after.Default == before.Default:
		return after.Refuse(at, "push only when there is something to change", "%q is already the default; it must change to another variant", after.Default)
	case after.boolean && !after.isOff(after.Default):
		return after.Refuse(at, "ask a person to enable the flag", "enabled changed to %s, but a boolean flag's default may only become off", after.Default)
	case !after.servesDefault():
		return after.Refuse(at, "zero a rollout, or use disable_flag",
			"the default changed to %q, but the %s match every caller, so nobody is served it", after.Default, after.list())
	}
	return nil
}

func marker(variant int) doc.Path { return doc.Path{"variants", doc.Index(variant), "default"} }

// marked lists the positions of the variants that have default: true.
func (f flag) marked() (positions []int) {
	for i := range f.variants {
		if is, _ := truth(f.Node.At(marker(i))); is && !f.boolean {
			positions = append(positions, i)
		}
	}
	return positions
}

// checkMarkers is for a flag whose default an action has moved.
func (f flag) checkMarkers() error {
	switch marked := f.marked(); {
	case marked != nil && !f.canMark():
		return f.Refuse(marker(marked[0]), `use disable_flag, or ask a person to raise the version to "1.3"`,
			`a default variant needs version "1.3", but the document's is %s, so Flipt would reject the whole file`, f.version())
	case len(marked) > 1:
		return f.Refuse(marker(marked[1]), "take default: true off the old one",
			"%q and %q both have default: true, but only one variant may", f.variants[marked[0]], f.variants[marked[1]])
	}
	return nil
}

func (f flag) setDefault(variant string) ([]edit.Change, error) {
	switch {
	case !slices.Contains(f.variants, variant):
		return nil, f.unknownVariant(variant)
	case variant == f.Default:
		return nil, nil
	case f.boolean:
		return []edit.Change{f.set(doc.Path{"enabled"}, doc.NewBool(variant == "true"))}, nil
	}
	return f.moveDefault(variant), nil
}

// moveDefault leaves no default if the variant is "". It writes false over the
// old marker, which unlike a removal also overrides a merged key.
func (f flag) moveDefault(variant string) (edits []edit.Change) {
	to := slices.Index(f.variants, variant)
	for _, i := range f.marked() {
		if i != to {
			edits = append(edits, f.set(marker(i), doc.NewBool(false)))
		}
	}
	if to >= 0 {
		edits = append(edits, f.set(marker(to), doc.NewBool(true)))
	}
	return edits
}
