package edit

import (
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A tomlEditor makes one change to valid TOML. Its callers check the result.
type tomlEditor struct {
	*patch
	spans []tomlSpan
}

func newTOMLEditor(src []byte) tomlEditor {
	p := newPatch(src)
	return tomlEditor{p, scanTOML(p)}
}

// valueAt returns nil unless the value is written in one piece.
func (e tomlEditor) valueAt(path doc.Path) *span {
	for _, s := range e.spans {
		if !s.header && slices.Equal(s.path, path) {
			return s.value
		}
	}
	return nil
}

// keyText writes a dotted key. A header leaves List positions unsaid.
func keyText(path doc.Path) string {
	var parts []string
	for _, key := range path {
		if _, isItem := doc.Position(key); isItem {
			continue
		}
		if doc.QuoteKey(key) != key {
			key = QuoteTOML(key)
		}
		parts = append(parts, key)
	}
	return strings.Join(parts, ".")
}

func (e tomlEditor) literal(n *doc.Node, path doc.Path) string {
	if s := e.valueAt(path); s != nil {
		return e.text[s.start:s.end]
	}
	var parts []string
	for i, item := range n.List() {
		parts = append(parts, e.literal(item, path.With(doc.Index(i))))
	}
	for key, field := range n.Fields {
		parts = append(parts, keyText(doc.Path{key})+" = "+e.literal(field, path.With(key)))
	}
	if n.Is(doc.List) {
		return "[" + strings.Join(parts, ", ") + "]"
	}
	return "{ " + strings.Join(parts, ", ") + " }"
}

// add writes a key that is absent, in the style of the nearest table that exists.
func (e tomlEditor) add(path doc.Path, literal string) {
	depth := 0
	for _, s := range e.spans {
		depth = max(depth, shared(s.path, path))
	}
	table, parent := path[:depth], len(path)-1
	pair := func(from int) string { return keyText(path[from:]) + " = " + literal }

	// own is the last span that another key of the table can follow.
	var own, previous, last *tomlSpan
	for i := range e.spans {
		s := &e.spans[i]
		if s.under(table) && (len(s.path) == depth || !s.header && s.table <= depth) {
			own = s
		}
		if s.under(table) && s.in == nil {
			last = s
		} else if last == nil && s.in == nil {
			previous = s
		}
	}
	section := "\n[" + keyText(path[:parent]) + "]\n" + pair(parent)
	switch {
	case own != nil && !own.header && len(own.path) == depth: // an empty inline table
		e.insert(own.value.body+1, " "+pair(depth)+" ")
	case own != nil && own.in != nil:
		e.insert(own.value.end, ", "+pair(own.table))
	case depth < parent && (own == nil || own.header || own.table == depth && !e.dotted(*own)):
		e.addLines(last, section)
	case own != nil && own.header:
		e.addLines(own, pair(depth))
	case own != nil:
		e.addLines(own, e.indent(own.start)+pair(own.table))
	case depth == 0:
		e.addLines(nil, pair(0))
	default: // only the headers below the table implied it
		e.addLines(previous, section)
	}
}

// dotted reports whether a pair shows that its table's subtables have no headers.
func (e tomlEditor) dotted(s tomlSpan) bool {
	return len(s.path) > s.table+1 || s.value.kind == doc.Map
}

// addLines puts lines after a span's line, or first in the file for nil.
func (e tomlEditor) addLines(after *tomlSpan, lines string) {
	if after == nil {
		e.insert(0, strings.TrimPrefix(lines, "\n")+"\n")
	} else {
		e.insert(e.lineEnd(after.value.end), "\n"+lines)
	}
}

// without returns the file less everything that is written for path.
func (e tomlEditor) without(path doc.Path) ([]byte, error) {
	more := e.remove(path)
	text, err := e.result()
	if err == nil && more {
		return newTOMLEditor(text).without(path)
	}
	return text, err
}

// remove adds that to the patch. In brackets it takes one member, and says if there may be more, as with a dotted key.
func (e tomlEditor) remove(path doc.Path) (more bool) {
	from := 0
	for _, s := range e.spans {
		if !s.under(path) || s.start < from {
			continue
		}
		if s.in != nil {
			i, found := slices.BinarySearchFunc(s.in.members, s.start, func(m member, start int) int { return m.start - start })
			if found {
				e.removeFlow(s.in, i)
				s.in.forget(i)
			}
			return !found || len(s.path) > len(path)
		}
		start := e.lineStart(s.start)
		if s.header && start > from && e.startsLine(start-1) { // with the blank line that set it apart
			start = e.lineStart(start - 1)
		}
		from = min(e.lineEnd(s.value.end)+1, len(e.text))
		e.replace(start, from, "")
	}
	return false
}
