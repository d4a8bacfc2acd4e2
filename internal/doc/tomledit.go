package doc

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// SetTOML gives path the value written in literal, such as `"off"` or
// `{ a = 1 }`, making any missing tables. The rest of the text stays as it is.
// A List position must exist, and cannot be a whole [[table]].
func SetTOML(src []byte, path Path, literal string) ([]byte, error) {
	root, err := ParseTOML(src)
	if err != nil {
		return nil, err
	}
	value, err := parseLiteral(literal)
	if err != nil {
		return nil, fmt.Errorf("cannot set %s to %q: %w", path, literal, err)
	}
	want, ok := replaced(root, path, value)
	if !ok || len(path) == 0 {
		return nil, fmt.Errorf("cannot set %q: the file has no place for it", path)
	}
	if Equal(root, want) {
		return src, nil
	}
	e := newTOMLEditor(string(src))
	literal = strings.ReplaceAll(strings.ReplaceAll(literal, "\r\n", "\n"), "\n", e.newline)
	var text string
	if span, found := e.valueAt(path); found {
		text = e.splice(span.value, span.end, literal)
	} else if _, isItem := Position(path[len(path)-1]); isItem {
		return nil, fmt.Errorf("cannot set %s: it is a [[table]], so set its keys one by one", path)
	} else {
		text = newTOMLEditor(e.remove(path)).insert(path, literal)
	}
	if got, err := ParseTOML([]byte(text)); err != nil || !Equal(got, want) {
		return nil, fmt.Errorf("cannot set %s without changing other values", path)
	}
	return []byte(text), nil
}

// DeleteTOML removes the value at path, if there is one. Comments on lines of
// their own stay. A table that only this value implied goes with it, as does
// an array of tables with its last one.
func DeleteTOML(src []byte, path Path) ([]byte, error) {
	root, err := ParseTOML(src)
	switch {
	case err != nil:
		return nil, err
	case len(path) == 0:
		return nil, errors.New("cannot delete the root table")
	case root.At(path) == nil:
		return src, nil
	}
	text := []byte(newTOMLEditor(string(src)).remove(path))
	got, err := ParseTOML(text)
	for gone := path; err == nil && len(gone) > 0; gone = gone[:len(gone)-1] {
		if want, _ := replaced(root, gone, nil); Equal(got, want) {
			return text, nil
		}
		if len(root.At(gone[:len(gone)-1]).Items) > 1 {
			break
		}
	}
	return nil, fmt.Errorf("cannot delete %s without changing other values", path)
}

// TOMLLiteral returns the value at path in a form that [SetTOML] takes: as it
// is written if that is in one piece, and otherwise as an inline value.
func TOMLLiteral(src []byte, path Path) (string, error) {
	root, err := ParseTOML(src)
	if err != nil {
		return "", err
	}
	if root.At(path) == nil {
		return "", fmt.Errorf("the file has no %s", path)
	}
	return newTOMLEditor(string(src)).literal(root.At(path), path), nil
}

// QuoteTOML writes s as a TOML string, whose escapes are not Go's.
func QuoteTOML(s string) string {
	var b strings.Builder
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case r < ' ' || r == 0x7f:
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			b.WriteRune(r)
		}
	}
	return `"` + b.String() + `"`
}

func parseLiteral(literal string) (*Node, error) {
	root, err := ParseTOML([]byte("v = " + literal))
	if err == nil && len(root.Keys) != 1 {
		return nil, errors.New("it is more than one value")
	}
	return root.Get("v"), err
}

// replaced returns a copy of n with value at path, or without path for nil.
func replaced(n *Node, path Path, value *Node) (*Node, bool) {
	if len(path) == 0 {
		return value, true
	}
	i, isItem := Position(path[0])
	if isItem && (i < 0 || i >= len(n.List())) || !isItem && n != nil && !n.Is(Map) {
		return nil, false
	}
	child, ok := replaced(n.At(path[:1]), path[1:], value)
	if isItem {
		items := slices.Clone(n.Items)
		items[i] = child
		return &Node{Kind: List, Items: slices.DeleteFunc(items, func(n *Node) bool { return n == nil })}, ok
	}
	table := &Node{Kind: Map}
	for key, field := range n.Fields {
		if key != path[0] {
			table.add(key, field)
		}
	}
	if child != nil {
		table.add(path[0], child)
	}
	return table, ok
}
