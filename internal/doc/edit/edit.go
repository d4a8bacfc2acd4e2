// Package edit changes values in JSON, YAML and TOML files in place, so that
// comments, layout and line ends stay. Each syntax has a scanner that finds
// where values are written, and an editor that adds its changes to a patch.
package edit

import (
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A Change gives the value at a path a new scalar, adding its key (or the next
// item of a List) if need be. A nil Value removes the key or the item. The path
// starts with the document's Index.
type Change struct {
	Path  doc.Path
	Value *doc.Node
}

// Apply makes edits in turn, and changes no more of the text than it must.
// Each changes the value at its path and no other, whatever YAML anchors tie
// them together. Apply reads each result back, and any doubt is a *doc.Error.
func Apply(s doc.Syntax, src []byte, edits ...Change) ([]byte, error) {
	tree, err := s.Shared(src)
	switch {
	case err != nil:
	case len(edits)*len(src) < worthBatching:
		src, _, err = inTurn(s, src, tree, edits)
	default:
		src, _, err = inBatches(s, src, tree, edits)
	}
	if err != nil {
		return nil, err
	}
	return src, nil
}

func inTurn(s doc.Syntax, src []byte, tree *doc.Node, edits []Change) ([]byte, *doc.Node, error) {
	for _, edit := range edits {
		text, got, err := apply(s, src, tree, edit)
		if err != nil {
			return nil, nil, edit.refusal(tree, err)
		}
		src, tree = text, got
	}
	return src, tree, nil
}

var errUnsafe = errors.New("the way it is written there cannot be edited safely; change it by hand")

func apply(s doc.Syntax, src []byte, tree *doc.Node, edit Change) ([]byte, *doc.Node, error) {
	if err := edit.check(tree); err != nil {
		return nil, nil, err
	}
	if edit.done(tree) {
		return src, tree, nil
	}
	var err error
	switch s {
	case doc.TOML:
		src, err = editTOML(src, tree.Items[0], edit.Path[1:], edit.Value)
	case doc.JSON:
		src, err = editJSON(src, edit)
	default:
		src, err = editYAML(src, tree, edit)
	}
	if err != nil {
		return nil, nil, err
	}
	got, err := s.Shared(src)
	if err != nil || !doc.Equal(got, edit.expected(tree, got)) {
		return nil, nil, errUnsafe
	}
	return src, got, nil
}

// check refuses a value that is no scalar, and a path that has no place in tree.
func (e Change) check(tree *doc.Node) error {
	switch {
	case slices.ContainsFunc(e.Path, badPosition):
		return errors.New("a position is negative or malformed")
	case len(e.Path) == 0 || tree.At(e.Path[:1]) == nil:
		return errors.New("the file has no such document")
	case e.Value == nil && len(e.Path) == 1:
		return errors.New("it is a whole document")
	case e.Value == nil:
		return nil
	case e.Value.Kind == doc.Absent || e.Value.Kind >= doc.List:
		return errors.New("the new value is " + e.Value.Kind.String() + ", not a scalar")
	case !utf8.ValidString(e.Value.Text):
		return errors.New("the new value is not UTF-8")
	}
	for depth, element := range e.Path {
		n, want := tree.At(e.Path[:depth]), doc.Map
		i, isItem := doc.Position(element)
		if isItem {
			want = doc.List
		}
		switch {
		case n != nil && !n.Is(doc.Null) && !n.Is(want):
			return errors.New("the way there leads through " + n.Kind.String() + ", not " + want.String())
		case isItem && i > len(n.List()):
			return errors.New("it is neither an item of the list nor the next one")
		case !isItem && !utf8.ValidString(element):
			return errors.New("the key is not UTF-8")
		}
	}
	return nil
}

func badPosition(element string) bool {
	i, isItem := doc.Position(element)
	return isItem && (i < 0 || element != doc.Index(i))
}

// done reports whether tree is already as the edit would leave it.
func (e Change) done(tree *doc.Node) bool {
	n, v := tree.At(e.Path), e.Value
	if n == nil || v == nil {
		return n == v
	}
	return n.Kind == v.Kind && n.Text == v.Text && (v.Spelling == "" || n.Spelling == "" || v.Spelling == n.Spelling)
}

// expected is the tree after the edit. Only the new value's spelling comes from got.
func (e Change) expected(tree, got *doc.Node) *doc.Node {
	if e.Value != nil && e.done(got) {
		return tree.Set(e.Path, got.At(e.Path))
	}
	return tree.Set(e.Path, e.Value)
}

func (e Change) refusal(tree *doc.Node, cause error) *doc.Error {
	name, way := e.Path, e.Path
	if i := slices.IndexFunc(way, badPosition); i >= 0 {
		way = way[:i]
	}
	line := tree.LineAt(way)
	if line > 0 && len(name) > 1 {
		name = name[1:] // the line says which document
	}
	if e.Value == nil {
		return doc.Fault(&doc.Node{Line: line}, "cannot remove %s: %v", name, cause)
	}
	return doc.Fault(&doc.Node{Line: line}, "cannot set %s to %s: %v", name, e.Value, cause)
}

// shared counts the leading elements that two paths have in common.
func shared(a, b doc.Path) int {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}
