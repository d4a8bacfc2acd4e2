package edit

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// worthBatching is the number of bytes to read, over all edits, from which they are tried together.
const worthBatching = 256 << 10

// inBatches spares reading the file once for each edit. Edits that get in each other's way are halved, down to one.
func inBatches(s doc.Syntax, src []byte, tree *doc.Node, edits []Change) ([]byte, *doc.Node, error) {
	if len(edits) == 1 {
		return inTurn(s, src, tree, edits)
	}
	if text, got, err := together(s, src, tree, edits); err == nil {
		return text, got, nil
	}
	src, tree, err := inBatches(s, src, tree, edits[:len(edits)/2])
	if err != nil {
		return nil, nil, err
	}
	return inBatches(s, src, tree, edits[len(edits)/2:])
}

// together makes the edits in one patch. It foresees no conflict: reading the result back finds those.
func together(s doc.Syntax, src []byte, tree *doc.Node, edits []Change) ([]byte, *doc.Node, error) {
	p, change, err := openBatch(s, src, edits)
	if err != nil {
		return nil, nil, err
	}
	want := doc.Draft{Root: tree}
	for _, edit := range edits {
		if err := edit.check(want.Root); err != nil {
			return nil, nil, err
		}
		if edit.done(want.Root) {
			continue
		}
		if !change(edit) {
			return nil, nil, errUnsafe
		}
		want.Set(edit.Path, edit.Value)
	}
	if src, err = p.result(); err != nil {
		return nil, nil, err
	}
	got, err := s.Shared(src)
	if err != nil {
		return nil, nil, err
	}
	for _, edit := range edits { // only the spelling of a new value comes from got
		if edit.Value != nil && want.Root.At(edit.Path) == edit.Value && edit.done(got) {
			want.Set(edit.Path, got.At(edit.Path))
		}
	}
	if !doc.Equal(got, want.Root) {
		return nil, nil, errUnsafe
	}
	return src, got, nil
}

// openBatch scans a file. Change adds an edit to the patch, unless that takes more than one step.
func openBatch(s doc.Syntax, src []byte, edits []Change) (_ *patch, change func(Change) bool, _ error) {
	switch s {
	case doc.TOML:
		e := newTOMLEditor(src)
		return e.patch, e.batch(), nil
	case doc.JSON:
		e, stream := scanJSON(src, edits...)
		return e.patch, func(edit Change) bool { return stream.batched(edit, func() { e.change(stream, edit) }) }, nil
	}
	e, err := newYAMLEditor(src)
	if err != nil {
		return nil, nil, err
	}
	original := e.documents()
	return e.patch, func(edit Change) bool {
		return e.stream.batched(edit, func() { e.write(newYAMLChange(original, edit)) })
	}, nil
}

// batched runs write, and then forgets a member that it removed, so that later positions hold.
func (s *span) batched(edit Change, write func()) bool {
	parent, i, rest := s.follow(edit.Path)
	if edit.Value == nil && len(rest) > 0 {
		return false
	}
	if write(); edit.Value == nil {
		parent.forget(i)
	}
	return true
}

// forget keeps the only member, since the editors take a block collection to have one.
func (s *span) forget(i int) {
	if len(s.members) == 1 {
		return
	}
	if i == len(s.members)-1 && s.members[i].comma == 0 {
		s.members[i-1].comma = 0 // it went with the last member
	}
	s.members = slices.Delete(s.members, i, i+1)
	s.index = nil
}

// batch returns a func that makes each edit on only those spans that bear on it.
func (e tomlEditor) batch() func(Change) bool {
	type extent struct{ from, to int }
	extents := map[string]extent{}
	for i, s := range e.spans {
		for depth := range len(s.path) + 1 {
			key := s.path[:depth].String()
			if known, ok := extents[key]; ok {
				extents[key] = extent{known.from, i + 1}
			} else {
				extents[key] = extent{i, i + 1}
			}
		}
	}
	return func(edit Change) bool {
		path, depth := edit.Path[1:], len(edit.Path)-1
		for depth > 0 && extents[path[:depth].String()].to == 0 {
			depth--
		}
		near := extents[path[:depth].String()]
		// A new header may have to follow the line before.
		for near.from = max(0, near.from-1); near.from > 0 && depth < len(path) && e.spans[near.from].in != nil; {
			near.from--
		}
		part := tomlEditor{e.patch, e.spans[near.from:near.to]}
		if edit.Value == nil {
			return !part.remove(path)
		}
		return part.setScalar(path, depth, edit.Value)
	}
}

// setScalar takes a path of which depth elements exist. It adds no item to a list.
func (e tomlEditor) setScalar(path doc.Path, depth int, value *doc.Node) bool {
	isPosition := func(element string) bool { _, is := doc.Position(element); return is }
	switch s := e.valueAt(path); {
	case value.Kind == doc.Null:
		return false
	case s != nil:
		e.replace(s.start, s.end, scalarLiteral(value, e.text[s.start:s.end]))
	case depth == len(path) || slices.ContainsFunc(path[depth:], isPosition):
		return false
	default:
		e.add(path, scalarLiteral(value, ""))
	}
	return true
}
