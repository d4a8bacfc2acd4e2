package edit

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// SetTOML gives path the value written in literal, such as `"off"` or
// `{ a = 1 }`, making any missing tables. The rest of the text stays as it is.
// A List position must exist, and cannot be a whole [[table]].
func SetTOML(src []byte, path doc.Path, literal string) ([]byte, error) {
	root, err := doc.ParseTOML(src)
	if err != nil {
		return nil, err
	}
	value, err := parseLiteral(literal)
	if err != nil {
		return nil, fmt.Errorf("cannot set %s to %q: %w", path, literal, err)
	}
	if !hasPlace(root, path) {
		return nil, fmt.Errorf("cannot set %q: the file has no place for it", path)
	}
	want := root.Set(path, value)
	if doc.Equal(root, want) {
		return src, nil
	}
	e := newTOMLEditor(src)
	literal = strings.ReplaceAll(literal, "\r\n", "\n")
	if s := e.valueAt(path); s != nil {
		e.replace(s.start, s.end, literal)
	} else if _, isItem := doc.Position(path[len(path)-1]); isItem {
		return nil, fmt.Errorf("cannot set %s: it is a [[table]], so set its keys one by one", path)
	} else if src, err = e.without(path); err == nil {
		e = newTOMLEditor(src)
		e.add(path, literal)
	}
	if err == nil {
		src, err = e.result()
	}
	if got, unread := doc.ParseTOML(src); err != nil || unread != nil || !doc.Equal(got, want) {
		return nil, fmt.Errorf("cannot set %s without changing other values", path)
	}
	return src, nil
}

// DeleteTOML removes the value at path, if there is one. Comments on lines of
// their own stay. A table that only this value implied goes with it, as does
// an array of tables with its last one.
func DeleteTOML(src []byte, path doc.Path) ([]byte, error) {
	root, err := doc.ParseTOML(src)
	switch {
	case err != nil:
		return nil, err
	case len(path) == 0:
		return nil, errors.New("cannot delete the root table")
	case root.At(path) == nil:
		return src, nil
	}
	text, err := newTOMLEditor(src).without(path)
	if err != nil {
		return nil, fmt.Errorf("cannot delete %s: %w", path, err)
	}
	got, err := doc.ParseTOML(text)
	for gone := path; err == nil && len(gone) > 0; gone = gone[:len(gone)-1] {
		if doc.Equal(got, root.Set(gone, nil)) {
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
func TOMLLiteral(src []byte, path doc.Path) (string, error) {
	root, err := doc.ParseTOML(src)
	if err != nil {
		return "", err
	}
	if root.At(path) == nil {
		return "", fmt.Errorf("the file has no %s", path)
	}
	return newTOMLEditor(src).literal(root.At(path), path), nil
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

func parseLiteral(literal string) (*doc.Node, error) {
	root, err := doc.ParseTOML([]byte("v = " + literal))
	if err == nil && len(root.Keys) != 1 {
		return nil, errors.New("it is more than one value")
	}
	return root.Get("v"), err
}

// hasPlace reports whether path leads only through tables, which may be new, and items that exist.
func hasPlace(n *doc.Node, path doc.Path) bool {
	for _, element := range path {
		if i, isItem := doc.Position(element); isItem && (i < 0 || i >= len(n.List())) || !isItem && n != nil && !n.Is(doc.Map) {
			return false
		}
		n = n.At(doc.Path{element})
	}
	return len(path) > 0
}

// editTOML adds to SetTOML and DeleteTOML what they leave out: new items, and
// keeping a collection that loses its last member.
func editTOML(src []byte, root *doc.Node, path doc.Path, value *doc.Node) ([]byte, error) {
	if value == nil {
		text, err := DeleteTOML(src, path)
		if err != nil {
			return nil, err
		}
		parent := path[:len(path)-1]
		if got, err := doc.ParseTOML(text); err != nil || got.At(parent) != nil {
			return text, err
		}
		if root.At(parent).Is(doc.List) {
			return SetTOML(text, parent, "[]")
		}
		return SetTOML(text, parent, "{}")
	}
	if value.Kind == doc.Null {
		return nil, errors.New("there is no null in TOML")
	}
	old := ""
	if value.Kind == doc.String {
		old, _ = TOMLLiteral(src, path)
	}
	literal := scalarLiteral(value, old)
	for depth, element := range path {
		if _, isItem := doc.Position(element); isItem && root.At(path[:depth+1]) == nil {
			return appendTOML(src, root, path[:depth], path[depth+1:], literal)
		}
	}
	return SetTOML(src, path, literal)
}

// scalarLiteral writes a value in place of the literal old, and in its quotes if it can and has no Spelling.
func scalarLiteral(value *doc.Node, old string) string {
	switch {
	case value.Kind == doc.Float:
		return strings.ToLower(value.Text) // inf and nan
	case value.Kind != doc.String:
		return value.Text
	case value.Spelling != "":
		return value.Spelling
	case strings.HasPrefix(old, "'") && !strings.ContainsFunc(value.Text, func(r rune) bool { return r == '\'' || r < ' ' || r == 0x7f }):
		return "'" + value.Text + "'"
	}
	return QuoteTOML(value.Text)
}

// appendTOML gives list a new item, which holds literal at the path inside.
func appendTOML(src []byte, root *doc.Node, list, inside doc.Path, literal string) ([]byte, error) {
	pair := ""
	for _, element := range slices.Backward(inside) {
		if _, isItem := doc.Position(element); isItem {
			literal, pair = "["+literal+"]", ""
		} else {
			pair = keyText(doc.Path{element}) + " = " + literal
			literal = "{ " + pair + " }"
		}
	}
	if len(root.At(list).List()) == 0 {
		return SetTOML(src, list, "["+literal+"]")
	}
	e := newTOMLEditor(src)
	if s := e.valueAt(list); s != nil {
		e.addFlow(s.members, ", ", literal)
		return e.result()
	}
	for _, s := range slices.Backward(e.spans) {
		if s.under(list) && s.in == nil && pair != "" {
			e.addLines(&s, "\n[["+keyText(list)+"]]\n"+pair)
			break
		}
	}
	return e.result()
}
