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
	colon, step string // the first of each in the file
}

// scanJSON returns the documents as the members of a List.
func scanJSON(src []byte) (*jsonEditor, *span) {
	e := &jsonEditor{cursor: cursor{patch: newPatch(src)}}
	stream := &span{kind: doc.List}
	// Only a decoder can tell where a document ends: 1-2 is two of them.
	var document json.RawMessage
	for d := json.NewDecoder(strings.NewReader(e.text)); d.Decode(&document) == nil; {
		end := int(d.InputOffset())
		e.at = end - len(document)
		s := e.scan()
		s.end, stream.members = end, append(stream.members, member{value: s})
	}
	e.colon = cmp.Or(e.colon, ": ")
	return e, stream
}

func editJSON(src []byte, edit Change) ([]byte, error) {
	e, stream := scanJSON(src)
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
	return e.result()
}

func (e *jsonEditor) scan() *span {
	s := &span{start: e.at, body: e.at}
	if e.open(s) {
		e.members(s, func() member { return e.member(s) })
	} else if !e.skipQuoted(`"`) {
		e.skipTo(",]}" + space)
	}
	s.end = e.at
	return s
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
	m.value = e.scan()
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
