package doc

import (
	"cmp"
	"encoding/json"
	"strings"
)

// A jsonEditor makes one change to valid JSON, in the layout that it finds.
type jsonEditor struct {
	*patch
	walker      jsonWalker
	colon, step string // the first of each in the file
}

func editJSON(src []byte, edit Edit) ([]byte, error) {
	e := jsonEditor{patch: newPatch(src)}
	e.walker.text = e.text
	stream := &span{kind: List}
	for w := &e.walker; len(strings.TrimLeft(e.text[w.at:], " \t\r\n")) > 0; {
		stream.members = append(stream.members, member{value: e.scan()})
	}
	e.colon = cmp.Or(e.colon, ": ")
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
	w := &e.walker
	w.skip()
	s := &span{start: w.at, body: w.at}
	switch w.text[w.at] {
	case '{':
		s.kind = Map
	case '[':
		s.kind = List
	default:
		_, _ = w.value(0) // it has parsed before
		s.end = w.at
		return s
	}
	w.at++
	for w.skip(); w.text[w.at] != '}' && w.text[w.at] != ']'; {
		m := member{start: w.at}
		if e.step == "" && w.lineStart > s.start && e.startsLine(m.start) {
			e.step = strings.TrimPrefix(e.indent(m.start), e.indent(s.start))
		}
		if s.kind == Map {
			m.key = w.string()
			m.keyEnd = w.at
			if w.skip(); e.colon == "" && w.lineStart <= m.start {
				e.colon = w.text[m.keyEnd:w.at]
			}
		}
		m.value = e.scan()
		w.skip()
		if n := strings.IndexByte(w.text[m.value.end:w.at], ','); n >= 0 {
			m.comma = m.value.end + n
		}
		s.members = append(s.members, m)
	}
	w.at++
	s.end = w.at
	return s
}

// write returns value inside the collections that path implies.
func (e *jsonEditor) write(path Path, value *Node, pretty bool) string {
	switch {
	case len(path) > 0:
	case value.Kind == String:
		return quoteJSON(value.Text)
	case value.Kind == Null:
		return "null"
	default:
		return value.Text
	}
	entry := e.entry(path, value, pretty)
	if pretty {
		entry = strings.ReplaceAll("\n"+entry, "\n", "\n"+cmp.Or(e.step, "  ")) + "\n"
	}
	if _, isItem := Position(path[0]); isItem {
		return "[" + entry + "]"
	}
	return "{" + entry + "}"
}

// entry is write without the outer brackets.
func (e *jsonEditor) entry(path Path, value *Node, pretty bool) string {
	text := e.write(path[1:], value, pretty)
	if _, isItem := Position(path[0]); isItem {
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
