package edit

import (
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A tomlEditor makes one change to valid TOML. Its callers check the result.
type tomlEditor struct {
	text, newline string
	spans         []tomlSpan
}

func newTOMLEditor(text string) tomlEditor {
	e := tomlEditor{text: text, newline: "\n", spans: scanTOML(text)}
	if strings.Contains(text, "\r\n") {
		e.newline = "\r\n"
	}
	return e
}

func (e tomlEditor) splice(from, to int, with string) string {
	return e.text[:from] + with + e.text[to:]
}

func (e tomlEditor) valueAt(path doc.Path) (tomlSpan, bool) {
	for _, s := range e.spans {
		if !s.header && slices.Equal(s.path, path) {
			return s, true
		}
	}
	return tomlSpan{}, false
}

func (e tomlEditor) lineStart(at int) int {
	if i := strings.LastIndexByte(e.text[:at], '\n'); i >= 0 {
		return i + 1
	}
	return len(e.text) - len(strings.TrimPrefix(e.text, bom))
}

// nextLine is the start of the line after at, or the end of the text.
func (e tomlEditor) nextLine(at int) int {
	if i := strings.IndexByte(e.text[at:], '\n'); i >= 0 {
		return at + i + 1
	}
	return len(e.text)
}

func (e tomlEditor) blank(from, to int) bool { return strings.Trim(e.text[from:to], " \t\r\n") == "" }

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
	if s, found := e.valueAt(path); found {
		return e.text[s.value:s.end]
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

// insert adds a key that is absent, in the style of the nearest table that exists.
func (e tomlEditor) insert(path doc.Path, literal string) string {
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
		if s.under(table) && !s.inline {
			last = s
		} else if last == nil && !s.inline {
			previous = s
		}
	}
	section := []string{"", "[" + keyText(path[:parent]) + "]", pair(parent)}
	switch {
	case own != nil && !own.header && len(own.path) == depth: // an empty inline table
		return e.splice(own.value+1, own.value+1, " "+pair(depth)+" ")
	case own != nil && own.inline:
		return e.splice(own.end, own.end, ", "+pair(own.table))
	case depth < parent && (own == nil || own.header || own.table == depth && !e.dotted(*own)):
		return e.addLines(last, section...)
	case own != nil && own.header:
		return e.addLines(own, pair(depth))
	case own != nil:
		return e.addLines(own, e.text[e.lineStart(own.start):own.start]+pair(own.table))
	case depth == 0:
		return e.addLines(nil, pair(0))
	}
	return e.addLines(previous, section...) // only the headers below the table implied it
}

// dotted reports whether a pair shows that its table's subtables have no headers.
func (e tomlEditor) dotted(s tomlSpan) bool { return len(s.path) > s.table+1 || e.text[s.value] == '{' }

// addLines puts lines after a span's line, or first in the file for nil.
func (e tomlEditor) addLines(after *tomlSpan, lines ...string) string {
	added := strings.Join(lines, e.newline)
	if after == nil {
		at := e.lineStart(0)
		return e.splice(at, at, strings.TrimPrefix(added, e.newline)+e.newline)
	}
	at := e.nextLine(after.end)
	if e.text[at-1] != '\n' {
		return e.text + e.newline + added
	}
	return e.splice(at, at, added+e.newline)
}

// remove takes out everything written for path.
func (e tomlEditor) remove(path doc.Path) string {
	var kept strings.Builder
	from := 0
	for _, s := range e.spans {
		if !s.under(path) || s.start < from {
			continue
		}
		if s.inline {
			text := e.removeMember(s)
			if len(s.path) > len(path) { // a dotted key, so there may be more
				return newTOMLEditor(text).remove(path)
			}
			return text
		}
		start := e.lineStart(s.start)
		if s.header && start > from { // with the blank line that set it apart
			if above := e.lineStart(max(start-1, e.lineStart(0))); e.blank(above, start) {
				start = max(above, from)
			}
		}
		kept.WriteString(e.text[from:start])
		from = e.nextLine(s.end)
	}
	return kept.String() + e.text[from:]
}

// removeMember takes a span out of an inline table or an array, with one comma.
func (e tomlEditor) removeMember(s tomlSpan) string {
	if s.after != 0 && !e.blank(s.end, s.after) { // a comment comes before the comma
		return e.text[:s.start] + e.text[s.end:s.after] + e.text[s.after+1:]
	}
	end := max(s.end, s.after+1)
	rest := strings.TrimLeft(e.text[end:], " \t")
	switch {
	case e.blank(e.lineStart(s.start), s.start) && strings.IndexByte("#\r\n", rest[0]) >= 0:
		return e.splice(e.lineStart(s.start), e.nextLine(end), "")
	case s.after == 0 && s.before != 0 && e.blank(s.before+1, s.start):
		return e.splice(s.before, end, "")
	}
	return e.text[:s.start] + rest
}
