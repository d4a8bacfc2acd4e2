package edit

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A jsonEditor makes one change to valid JSON, in the layout that it finds.
type jsonEditor struct {
	cursor
	colon, step string          // the first of each in the file
	keys        map[string]bool // the only ones to look below, if not nil
}

// scanJSON returns the documents as the members of a List. Given edits, it leaves out the members of what they do not lead into.
func scanJSON(src []byte, edits ...Change) (*jsonEditor, *span) {
	e := &jsonEditor{cursor: cursor{patch: newPatch(src)}}
	for _, edit := range edits {
		if e.keys == nil {
			e.keys = map[string]bool{}
		}
		for _, element := range edit.Path {
			e.keys[element] = true
		}
	}
	stream := &span{kind: doc.List}
	for e.skipAny(space); e.at < len(e.text); e.skipAny(space) {
		s := e.scan(true)
		if s.kind == doc.Absent { // only a decoder can tell where this ends: 1-2 is two documents
			var document json.RawMessage
			_ = json.NewDecoder(strings.NewReader(e.text[s.start:])).Decode(&document) // it has parsed before
			e.at = s.start + max(1, len(document))
		}
		s.end, stream.members = e.at, append(stream.members, member{value: s})
	}
	e.colon = cmp.Or(e.colon, ": ")
	return e, stream
}

func editJSON(src []byte, edit Change) ([]byte, error) {
	e, stream := scanJSON(src, edit)
	e.change(stream, edit)
	return e.result()
}

func (e *jsonEditor) change(stream *span, edit Change) {
	parent, i, rest := stream.follow(edit.Path)
	switch s := parent.members[i].value; {
	case edit.Value == nil:
		e.removeFlow(parent, i)
	case len(s.members) > 0 && len(rest) > 0:
		pretty := e.startsLine(s.members[len(s.members)-1].start)
		separator := ", "
		if e.colon == ":" {
			separator = ","
		}
		e.addFlow(s.members, separator, e.entry(rest, edit.Value, pretty))
	default:
		pretty := e.step != "" && e.startsLine(parent.members[i].start) || strings.Contains(e.text[s.start:s.end], "\n")
		e.replace(s.start, s.end, strings.ReplaceAll(e.write(rest, edit.Value, pretty), "\n", "\n"+e.indent(s.start)))
	}
}

func (e *jsonEditor) scan(inside bool) *span {
	s := &span{start: e.at, body: e.at}
	switch {
	case !e.open(s):
		if !e.skipQuoted(`"`) {
			e.skipTo(",]}" + space)
		}
	case inside || e.step == "" || e.colon == "":
		e.members(s, func() member { return e.member(s) })
	default:
		e.skipBrackets()
	}
	s.end = e.at
	return s
}

// skipBrackets passes the rest of what open began.
func (e *jsonEditor) skipBrackets() {
	text, at := e.text, e.at
	for depth, quoted := 1, false; depth > 0; at++ {
		switch c := text[at]; {
		case c == '\\':
			at++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
	e.at = at
}

func (e *jsonEditor) member(s *span) member {
	m := member{start: e.at}
	if e.step == "" && e.startsLine(m.start) {
		e.step = strings.TrimPrefix(e.indent(m.start), e.indent(s.start))
	}
	if s.kind == doc.Map {
		e.skipQuoted(`"`)
		m.keyEnd = e.at
		_ = json.Unmarshal([]byte(e.text[m.start:e.at]), &m.key) // it has parsed before
		if e.skipAny(":" + space); e.colon == "" && !strings.Contains(e.text[m.keyEnd:e.at], "\n") {
			e.colon = e.text[m.keyEnd:e.at]
		}
	}
	m.value = e.scan(e.keys == nil || s.kind == doc.List || e.keys[m.key])
	return m
}

// write returns value inside the collections that path implies.
func (e *jsonEditor) write(path doc.Path, value *doc.Node, pretty bool) string {
	switch {
	case len(path) > 0:
	case value.Kind == doc.String:
		return quoteJSON(value.Text)
	case value.Kind == doc.Null:
		return "null"
	default:
		return value.Text
	}
	entry := e.entry(path, value, pretty)
	if pretty {
		entry = strings.ReplaceAll("\n"+entry, "\n", "\n"+cmp.Or(e.step, "  ")) + "\n"
	}
	if _, isItem := doc.Position(path[0]); isItem {
		return "[" + entry + "]"
	}
	return "{" + entry + "}"
}

// entry is write without the outer brackets.
func (e *jsonEditor) entry(path doc.Path, value *doc.Node, pretty bool) string {
	text := e.write(path[1:], value, pretty)
	if _, isItem := doc.Position(path[0]); isItem {
		return text
	}
	return quoteJSON(path[0]) + e.colon + text
}

func quoteJSON(s string) string {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(s) // a string cannot fail
	return strings.TrimSuffix(b.String(), "\n")
}
