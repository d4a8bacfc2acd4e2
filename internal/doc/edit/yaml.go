package edit

import (
	"cmp"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A yamlEditor makes one change where it is written, whoever else sees it
// through an anchor. Its callers check the result.
type yamlEditor struct {
	*yamlScanner
	stream *span
}

func newYAMLEditor(src []byte) (*yamlEditor, error) {
	s, stream, err := scanYAML(newPatch(src))
	if err != nil {
		return nil, err
	}
	s.step = cmp.Or(s.step, 2)
	return &yamlEditor{s, stream}, nil
}

func (e *yamlEditor) change(c yamlChange) ([]byte, error) {
	parent, i, rest := e.stream.follow(c.path)
	if c.value == nil && e.detach(parent, parent.members[i].value, rest, c.path[len(c.path)-1]) {
		return e.again(c)
	}
	e.write(c)
	return e.result()
}

// documents returns them as they were scanned.
func (e *yamlEditor) documents() *yaml.Node {
	all := &yaml.Node{Kind: yaml.SequenceNode}
	for _, m := range e.stream.members {
		all.Content = append(all.Content, m.value.y)
	}
	return all
}

func (e *yamlEditor) write(c yamlChange) {
	parent, i, rest := e.stream.follow(c.path)
	switch s := parent.members[i].value; {
	case len(rest) == 0 && c.value == nil:
		e.remove(parent, i)
	case len(rest) > 0 && s.kind != doc.Absent:
		_, inherited := yamlChild(s.y, rest[0])
		e.add(s, c.key(s.y, rest), c.inside(inherited, rest[1:]))
	default:
		e.set(parent, parent.members[i], c.inside(s.y, rest))
	}
}

// lines starts each line, indented to a column.
func lines(column int, text string) string {
	return strings.ReplaceAll("\n"+text, "\n", "\n"+strings.Repeat(" ", column))
}

// braceless reports whether s is the mapping in [a: 1].
func braceless(s *span) bool { return s.flow && len(s.members) > 0 && s.members[0].start == s.body }

// add writes a last member. An item has no key.
func (e *yamlEditor) add(s *span, key, value *yaml.Node) {
	if !s.flow {
		last, column := s.members[len(s.members)-1], e.column(s.body)
		entry := blockEntry(key, value, e.step)
		if end := e.lineEnd(s.end); key != nil && end == len(e.text) && e.blockEnds[end] {
			// A line after that string would give it a line break.
			e.insert(last.start, lines(column, entry+"\n")[1+column:])
		} else {
			e.insert(end, lines(column, entry))
		}
		return
	}
	entry := flowEntry(key, value)
	if len(s.members) == 0 {
		e.insert(s.body+1, entry)
		return
	}
	if last := s.members[len(s.members)-1]; last.value.end == last.mark && (last.comma == 0 || !e.startsLine(last.start)) {
		e.insert(last.mark, " ") // or the comma would join the key
	}
	if braceless(s) {
		e.insert(s.body, "{")
		e.insert(s.end, ", "+entry+"}")
		return
	}
	e.addFlow(s.members, ", ", entry)
}

// set replaces a member's value. Its anchor stays, since others may use it.
func (e *yamlEditor) set(parent *span, m member, value *yaml.Node) {
	s := m.value
	if s.kind != doc.Absent && !s.flow {
		e.collapse(s, inlineYAML(value, false))
		return
	}
	from, prefix := s.body, ""
	if strings.Contains(e.text[s.start:s.body], "!") && s.y.Tag != value.Tag {
		if from = s.start; s.y.Anchor != "" {
			prefix = "&" + s.y.Anchor + " "
		}
	} else if s.body == s.end {
		if prefix = " "; parent.kind == doc.Map && m.mark == 0 {
			prefix = ": "
		}
	}
	comment := ""
	if header := e.text[s.body:e.lineEnd(s.body)]; isBlockScalar(s.y) && strings.Contains(header, "#") {
		comment = strings.TrimLeft(header, "|>+-0123456789")
	}
	if parent.flow || !isBlock(value) {
		e.replace(from, s.end, prefix+inlineYAML(value, parent.flow)+comment)
		return
	}
	column, text := 0, blockYAML(value, e.step)
	switch {
	case parent.kind == doc.List && parent != e.stream && e.blank(m.mark, from) && s.y.Anchor == "":
		first, more, found := strings.Cut(text, "\n")
		if e.replace(m.mark, s.end, " "+first+comment); found {
			e.insert(e.lineEnd(s.end), lines(e.column(m.start)+2, more))
		}
		return
	case parent != e.stream:
		column = e.column(m.start) + e.step
	}
	if prefix = strings.TrimSpace(prefix); e.blank(s.lead, from) && prefix == "" {
		from = e.before(min(from, s.lead))
	}
	e.replace(from, s.end, prefix+comment)
	text = lines(column, text)
	if from == 0 && e.lineEnd(s.end) == s.end {
		text = text[1:]
	}
	e.insert(e.lineEnd(s.end), text)
}

func (e *yamlEditor) remove(s *span, i int) {
	m := s.members[i]
	end := e.lineEnd(m.value.end)
	switch {
	case braceless(s):
		e.replace(s.body, s.end, "{}")
	case s.flow:
		e.removeFlow(s, i)
	case len(s.members) == 1 && s.kind == doc.Map:
		e.collapse(s, "{}")
	case len(s.members) == 1:
		e.collapse(s, "[]")
	case e.startsLine(m.start):
		e.removeLines(m.start, end)
	case i+1 < len(s.members) && e.blank(end, s.members[i+1].start): // it shares a line with a dash
		e.replace(m.start, s.members[i+1].start, "")
	default:
		e.replace(e.before(m.start), end, "")
	}
}

// collapse replaces a block collection by text, on the line of its key if it has one.
func (e *yamlEditor) collapse(s *span, text string) {
	if !e.startsLine(s.body) || s.lead == s.body || strings.HasSuffix(e.text[:s.lead], "---") {
		e.replace(s.body, e.lineEnd(s.end), text)
		return
	}
	e.insert(s.lead, " "+text)
	e.removeLines(s.body, s.end)
}

func (e *yamlEditor) removeLines(from, to int) {
	from, to = e.lineStart(from), e.lineEnd(to)
	if to < len(e.text) {
		to++
	} else if from > 0 && !e.blockEnds[from-1] {
		from-- // the file has no final newline
	}
	e.replace(from, to, "")
}
