package edit

import (
	"errors"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// YAML can neither leave a key out of a << merge, nor alias an anchor that has
// gone. So before such a removal, what was shared is written out where it is used.

// detach takes one step towards that, which changes no meaning, and reports
// whether one was needed. The removal of name leads to s in parent, and rest is not written there.
func (e *yamlEditor) detach(parent, s *span, rest doc.Path, name string) bool {
	table := s
	if len(rest) == 0 {
		table = parent
	}
	if len(rest) <= 1 && table.kind == doc.Map && merged(table.y, name) {
		flat := flattened(table.y).Content
		for i := 0; i < len(flat); i += 2 {
			if ownKey(table.y, resolved(flat[i]).Value) == len(table.y.Content) {
				e.add(table, flat[i], flat[i+1])
				return true
			}
		}
		e.remove(table, slices.IndexFunc(table.y.Content, isMerge)/2)
		return true
	}
	going := map[*yaml.Node]bool{}
	walkYAML(s.y, func(y *yaml.Node) { going[y] = true })
	return len(rest) == 0 && e.expandAlias(e.stream, going)
}

// expandAlias writes out the first alias that would outlive its anchor.
func (e *yamlEditor) expandAlias(s *span, going map[*yaml.Node]bool) bool {
	return slices.ContainsFunc(s.members, func(m member) bool {
		y := m.value.y
		if !going[y] && going[y.Alias] {
			e.set(s, m, yamlCopy(y))
			return true
		}
		return !going[y] && e.expandAlias(m.value, going)
	})
}

// again makes a change on the text that a step of detach has left.
func (e *yamlEditor) again(c yamlChange) ([]byte, error) {
	if c.detached++; c.detached > mostOverrides {
		return nil, errors.New("it is shared through an anchor with too many uses to write out; change it by hand")
	}
	src, err := e.result()
	if err == nil {
		e, err = newYAMLEditor(src)
	}
	if err != nil {
		return nil, err
	}
	return e.change(c)
}

// flattened returns a mapping with the keys of its merges as its own.
func flattened(y *yaml.Node) *yaml.Node {
	flat := yamlCopy(y)
	flat.Content = nil
	var take func(from *yaml.Node)
	take = func(from *yaml.Node) {
		from = resolved(from)
		for i, child := range from.Content {
			switch {
			case from.Kind == yaml.SequenceNode:
				take(child)
			case i%2 == 1:
			case isMerge(child):
				take(from.Content[i+1])
			case ownKey(flat, resolved(child).Value) == len(flat.Content):
				key, value := yamlChild(y, resolved(child).Value)
				flat.Content = append(flat.Content, key, value)
			}
		}
	}
	take(y)
	return flat
}
