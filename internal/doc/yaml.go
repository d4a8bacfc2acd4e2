package doc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"gopkg.in/yaml.v3"
)

func parseYAML(data []byte) ([]*Node, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	// The library builds its whole tree before we can count it, so first count
	// the marks that can start a value.
	var b yamlBuilder
	for _, mark := range []string{",", ": ", ":\n", "- ", "-\n", "? ", "?\n", "[", "{"} {
		b.values += bytes.Count(text, []byte(mark))
	}
	if err := b.spend(1, 0); err != nil {
		return nil, err
	}
	b = yamlBuilder{open: map[*yaml.Node]bool{}}
	var documents []*Node
	for d := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var root yaml.Node
		if err := d.Decode(&root); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, yamlError(text, err)
		}
		n, err := b.value(root.Content[0], 0)
		if err != nil {
			return nil, err
		}
		documents = append(documents, n)
	}
}

// A yamlBuilder expands aliases, each use counting against the budget.
type yamlBuilder struct {
	budget
	open map[*yaml.Node]bool // the anchors being expanded
}

func (b *yamlBuilder) value(y *yaml.Node, depth int) (*Node, error) {
	if len(b.open) > 0 {
		b.values += len(y.Value) / 16 // a long text repeated is as costly as many values
	}
	if err := b.spend(y.Line, depth); err != nil {
		return nil, err
	}
	n := &Node{Line: y.Line, Column: y.Column}
	switch y.Kind {
	case yaml.AliasNode:
		if b.open[y.Alias] {
			return nil, errorf(y.Line, "the anchor %q contains itself", y.Value)
		}
		b.open[y.Alias] = true
		defer delete(b.open, y.Alias)
		return b.value(y.Alias, depth)
	case yaml.MappingNode:
		n.Kind = Map
		return n, b.mapping(n, y, depth)
	case yaml.SequenceNode:
		n.Kind = List
		for _, child := range y.Content {
			item, err := b.value(child, depth+1)
			if err != nil {
				return nil, err
			}
			n.Items = append(n.Items, item)
		}
		return n, nil
	}
	return n, yamlScalar(n, y)
}

// mapping keeps each key as it was written. A key of its own wins over a
// merged one, and an earlier merge over a later.
func (b *yamlBuilder) mapping(n *Node, y *yaml.Node, depth int) error {
	var merge *Node
	for i := 0; i < len(y.Content); i += 2 {
		key := y.Content[i]
		if key.Kind == yaml.AliasNode {
			key = key.Alias
		}
		if key.Kind != yaml.ScalarNode || key.Style&yaml.TaggedStyle != 0 {
			return errorf(key.Line, "a key must be plain text")
		}
		if len(b.open) > 0 || key != y.Content[i] {
			b.values += len(key.Value) / 16
		}
		value, err := b.value(y.Content[i+1], depth+1)
		switch {
		case err != nil:
		case key.ShortTag() != "!!merge":
			if y.Content[i+1].Kind != yaml.AliasNode && y.Content[i+1].Anchor == "" {
				value.Line = key.Line
			}
			var read any
			if key.ShortTag() != "!!str" && key.Decode(&read) == nil && fmt.Sprint(read) != key.Value {
				value.KeyValue = fmt.Sprint(read)
			}
			value.BareKey = isBare(key)
			err = n.addOnce(key.Value, value)
		case merge != nil || key != y.Content[i]:
			err = errorf(key.Line, `duplicate key "<<"; to merge several, list them`)
		case value.Is(List) && y.Content[i+1].Kind == yaml.AliasNode:
			err = errorf(key.Line, "<< must merge a mapping, or a list of them, and not an alias of a list")
		default:
			merge = value
		}
		if err != nil {
			return err
		}
	}
	sources := merge.List()
	if merge != nil && !merge.Is(List) {
		sources = []*Node{merge}
	}
	for _, source := range sources {
		if !source.Is(Map) {
			return errorf(source.Line, "<< must merge a mapping, or a list of them")
		}
		for key, value := range source.Fields {
			if n.Get(key) == nil {
				n.add(key, value)
			}
		}
	}
	return nil
}

func yamlScalar(n *Node, y *yaml.Node) error {
	if y.ShortTag() == "!!str" {
		n.Kind, n.Text, n.Bare = String, y.Value, isBare(y)
		return nil
	}
	var value any
	if err := y.Decode(&value); err != nil {
		return errorf(y.Line, "invalid YAML: %s", strings.TrimPrefix(err.Error(), "yaml: "))
	}
	switch v := value.(type) {
	case nil:
		n.Kind = Null
	case string:
		n.Kind, n.Text = String, v
	case bool:
		n.Kind, n.Text, n.Spelling = Bool, fmt.Sprint(v), y.Value
	case float64:
		n.Kind, n.Text, n.Spelling = Float, floatText(v), y.Value
		if digits := strings.TrimLeft(y.Value, "+-"); y.Style&yaml.TaggedStyle == 0 && digits[0] != '0' && strings.Trim(digits, "0123456789") == "" {
			n.Kind, n.Text = Int, strings.TrimPrefix(y.Value, "+") // too large for the library, but it must compare exactly
		}
	case time.Time:
		n.Kind, n.Text, n.Spelling = Time, v.Format(time.RFC3339Nano), y.Value
	default:
		n.Kind, n.Text, n.Spelling = Int, fmt.Sprint(v), y.Value
	}
	return nil
}

func isBare(y *yaml.Node) bool {
	_, ok := OldBool(y.Value)
	return ok && y.Style == 0
}

// OldBool reads the words that only YAML 1.1 takes for booleans, as a typed decoder does.
func OldBool(s string) (value, ok bool) {
	switch s {
	case "y", "Y", "yes", "Yes", "YES", "on", "On", "ON":
		return true, true
	case "n", "N", "no", "No", "NO", "off", "Off", "OFF":
		return false, true
	}
	return false, false
}
