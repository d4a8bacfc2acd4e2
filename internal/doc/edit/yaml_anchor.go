package edit

import (
	"fmt"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// mostOverrides bounds the work, since each override reads the file again.
const mostOverrides = 50

// editYAML makes the edit where it is written. Then it gives back its old
// value to each other place that changed through an anchor.
func editYAML(src []byte, tree *doc.Node, edit Change) ([]byte, error) {
	first, err := newYAMLEditor(src)
	if err != nil {
		return nil, err
	}
	c := newYAMLChange(first.documents(), edit)
	if src, err = first.change(c); err != nil {
		return nil, err
	}
	failure := sharedAnchor(c.original, edit.Path)
	if failure == nil {
		return src, nil
	}
	for range mostOverrides + 1 {
		got, err := doc.YAML.Shared(src)
		if err != nil {
			break
		}
		differences := doc.Compare(edit.expected(tree, got), got)
		if len(differences) == 0 {
			return src, nil
		}
		c.path, c.value = differences[0].Path, nil
		if shared(c.path, edit.Path) == min(len(c.path), len(edit.Path)) || shiftedBy(edit, c.path) {
			break
		}
		if differences[0].Old != nil {
			c.value = yamlCopy(yamlAt(c.original, c.path))
		}
		e, err := newYAMLEditor(src)
		if err == nil {
			src, err = e.change(c)
		}
		if err != nil {
			break
		}
	}
	return nil, failure
}

// shiftedBy reports whether path is in a list that the edit takes an item from,
// so that it may have led to something else before.
func shiftedBy(edit Change, path doc.Path) bool {
	last := len(edit.Path) - 1
	_, isItem := doc.Position(edit.Path[last])
	return edit.Value == nil && isItem && shared(path, edit.Path) >= last
}

// sharedAnchor names an anchor, on the way to path or below it, that an alias
// uses. It is nil if there is none.
func sharedAnchor(root *yaml.Node, path doc.Path) error {
	var touched []*yaml.Node
	for depth := range path {
		touched = append(touched, yamlAt(root, path[:depth+1]))
	}
	used := map[*yaml.Node]bool{}
	walkYAML(root, func(y *yaml.Node) { used[y.Alias] = true })
	walkYAML(touched[len(touched)-1], func(y *yaml.Node) { touched = append(touched, y) })
	for _, y := range touched {
		if y != nil && used[y] {
			return fmt.Errorf("the anchor %q is shared, and its other uses cannot simply be kept as they are", y.Anchor)
		}
	}
	return nil
}

func walkYAML(y *yaml.Node, visit func(*yaml.Node)) {
	if y != nil {
		visit(y)
		for _, child := range y.Content {
			walkYAML(child, visit)
		}
	}
}

// A yamlChange writes a value, or removes one for nil.
type yamlChange struct {
	path     doc.Path
	value    *yaml.Node
	original *yaml.Node // the documents before the edit
	detached int        // counts the steps that have prepared a removal
}

func newYAMLChange(original *yaml.Node, edit Change) yamlChange {
	c := yamlChange{path: edit.Path, original: original}
	if edit.Value != nil {
		c.value = newYAMLScalar(edit.Value, yamlAt(original, edit.Path))
	}
	return c
}

// inside returns what to write in place of y so that rest, the end of the
// path, leads to the value. y itself stays as it is.
func (c yamlChange) inside(y *yaml.Node, rest doc.Path) *yaml.Node {
	if len(rest) == 0 {
		return c.value
	}
	y = resolved(y)
	_, child := yamlChild(y, rest[0])
	child = c.inside(child, rest[1:])
	at, isItem := doc.Position(rest[0])
	out, entry := &yaml.Node{Kind: yaml.MappingNode}, []*yaml.Node{c.key(y, rest), child}
	switch {
	case y == nil || y.Kind == yaml.ScalarNode:
	case y.Anchor != "" && !isItem && child != nil:
		out.Content = []*yaml.Node{{Kind: yaml.ScalarNode, Tag: "!!merge", Value: "<<"}, {Kind: yaml.AliasNode, Value: y.Anchor, Alias: y}}
	case child == nil && merged(y, rest[0]):
		out = flattened(y)
	default:
		out = yamlCopy(y)
	}
	if isItem {
		out.Kind, entry = yaml.SequenceNode, entry[1:]
	} else {
		at = ownKey(out, rest[0])
	}
	at = min(at, len(out.Content))
	out.Content = slices.Delete(out.Content, at, min(at+len(entry), len(out.Content)))
	if child != nil {
		out.Content = slices.Insert(out.Content, at, entry...)
	}
	return out
}

// key writes the first element of rest as y or the original file does, so that
// an override of true is not "true". It is nil for an item.
func (c yamlChange) key(y *yaml.Node, rest doc.Path) *yaml.Node {
	if _, isItem := doc.Position(rest[0]); isItem {
		return nil
	}
	for _, mapping := range []*yaml.Node{y, yamlAt(c.original, c.path[:len(c.path)-len(rest)])} {
		if key, _ := yamlChild(mapping, rest[0]); key != nil {
			return yamlCopy(key)
		}
	}
	return newYAMLScalar(&doc.Node{Kind: doc.String, Text: rest[0]}, nil)
}

func resolved(y *yaml.Node) *yaml.Node {
	if y != nil && y.Kind == yaml.AliasNode {
		return y.Alias
	}
	return y
}

func isMerge(key *yaml.Node) bool { return key.ShortTag() == "!!merge" }

// ownKey returns the place of a key in a mapping's Content, or else its length.
func ownKey(y *yaml.Node, name string) int {
	i := 0
	for i < len(y.Content) && (resolved(y.Content[i]).Value != name || isMerge(y.Content[i])) {
		i += 2
	}
	return i
}

// yamlChild looks up a Path element, through aliases and merges.
func yamlChild(y *yaml.Node, element string) (key, value *yaml.Node) {
	i, isItem := doc.Position(element)
	switch y = resolved(y); {
	case y == nil:
	case isItem && y.Kind == yaml.SequenceNode && i < len(y.Content):
		return nil, y.Content[i]
	case !isItem && y.Kind == yaml.MappingNode:
		if i = ownKey(y, element); i < len(y.Content) {
			return y.Content[i], y.Content[i+1]
		}
		return mergedChild(y, element)
	}
	return nil, nil
}

func mergedChild(y *yaml.Node, name string) (key, value *yaml.Node) {
	for i := 0; y.Kind == yaml.MappingNode && i < len(y.Content); i += 2 {
		if !isMerge(y.Content[i]) {
			continue
		}
		sources := y.Content[i+1 : i+2]
		if sources[0].Kind == yaml.SequenceNode {
			sources = sources[0].Content
		}
		for _, source := range sources {
			if key, value := yamlChild(source, name); key != nil {
				return key, value
			}
		}
	}
	return nil, nil
}

func merged(y *yaml.Node, name string) bool {
	key, _ := mergedChild(resolved(y), name)
	return key != nil
}

func yamlAt(y *yaml.Node, path doc.Path) *yaml.Node {
	for _, element := range path {
		_, y = yamlChild(y, element)
	}
	return y
}

// yamlCopy returns what y stands for, with a Content of its own. Anchors are
// never written, so a copy defines none.
func yamlCopy(y *yaml.Node) *yaml.Node {
	clone := *resolved(y)
	clone.Content = slices.Clone(clone.Content)
	return &clone
}
