package edit

import (
	"errors"
	"io"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A yamlScanner finds the offsets that the library does not report, by walking
// the text beside the library's tree.
type yamlScanner struct {
	cursor
	lost      bool         // the text was not what the tree says
	step      int          // how far the file indents a mapping
	blockEnds map[int]bool // where the line break is part of a | or > string
}

// scanYAML returns the documents as the members of a List.
func scanYAML(p *patch) (*yamlScanner, *span, error) {
	s, stream := &yamlScanner{cursor: cursor{patch: p}, blockEnds: map[int]bool{}}, &span{kind: doc.List}
	for d := yaml.NewDecoder(strings.NewReader(p.text)); ; {
		var root yaml.Node
		if err := d.Decode(&root); errors.Is(err, io.EOF) && !s.lost {
			return s, stream, nil
		} else if err != nil {
			return nil, nil, errUnsafe
		}
		for s.skipBlank(yamlSpace); s.word("...") || s.take("%"); s.skipBlank(yamlSpace) {
			s.at = s.lineEnd(s.at)
		}
		s.word("---")
		stream.members = append(stream.members, member{value: s.value(root.Content[0], false)})
	}
}

const yamlSpace = " \t\r\n\u0085\u2028\u2029"

// word takes a token only if white space follows it.
func (s *yamlScanner) word(token string) bool {
	rest, found := strings.CutPrefix(s.text[s.at:], token)
	return found && (rest == "" || strings.IndexByte(" \t\r\n", rest[0]) >= 0) && s.take(token)
}

// next takes a token that comes after blanks and comments, or else stays.
func (s *yamlScanner) next(token string) bool {
	at := s.at
	if s.skipBlank(yamlSpace); s.take(token) {
		return true
	}
	s.at = at
	return false
}

func (s *yamlScanner) need(token string) { s.lost = !s.next(token) || s.lost }

func (s *yamlScanner) value(y *yaml.Node, inFlow bool) *span {
	v := &span{y: y, flow: inFlow || y.Style&yaml.FlowStyle != 0, lead: s.at}
	s.skipBlank(yamlSpace)
	v.start, s.at = s.at, v.lead
	from := s.at
	anchored := y.Anchor != "" && s.next("&"+y.Anchor)
	// The library does not report the tag in "! text".
	if (y.Style&yaml.TaggedStyle != 0 || y.Value != "") && s.next("!") {
		s.skipTo(space)
	}
	if y.Anchor != "" && !anchored {
		s.need("&" + y.Anchor)
	}
	v.lead = s.at
	if y.Kind == yaml.ScalarNode && y.Value == "" && y.Style&^yaml.TaggedStyle == 0 {
		if v.body, v.end = s.at, s.at; s.at == from {
			v.start = s.at
		}
		return v
	}
	s.skipBlank(yamlSpace)
	v.body = s.at
	switch y.Kind {
	case yaml.AliasNode:
		s.need("*" + y.Value)
	case yaml.ScalarNode:
		s.scalar(y)
	default:
		s.collection(v)
	}
	v.end = s.at
	return v
}

func (s *yamlScanner) scalar(y *yaml.Node) {
	switch {
	case y.Style&yaml.DoubleQuotedStyle != 0:
		s.lost = !s.skipQuoted(`"`) || s.lost
	case y.Style&yaml.SingleQuotedStyle != 0:
		s.lost = !s.skipQuoted("'") || s.lost
		for s.skipQuoted("'") { // a doubled quote reads as one string after another
		}
	case isBlockScalar(y):
		s.at = s.lineEnd(s.at)
		s.words(y.Value)
		s.at = s.lineEnd(s.at)
		breaks := strings.Count(y.Value[len(strings.TrimRight(y.Value, yamlSpace)):], "\n")
		for n := breaks; n > 1 && s.take("\n"); n-- {
			s.at = s.lineEnd(s.at)
		}
		s.blockEnds[s.at] = breaks > 0 || s.at == len(s.text)
	default:
		s.words(y.Value)
	}
}

func isBlockScalar(y *yaml.Node) bool { return y.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 }

// words passes text that has no escapes, however it is folded.
func (s *yamlScanner) words(text string) {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(yamlSpace, r) }) {
		s.skipAny(yamlSpace)
		s.lost = !s.take(word) || s.lost
	}
}

func (s *yamlScanner) collection(v *span) {
	brackets, width := "[]", 1
	if v.kind = doc.List; v.y.Kind == yaml.MappingNode {
		v.kind, brackets, width = doc.Map, "{}", 2
	}
	bracketed := v.flow && s.take(brackets[:1]) // the mapping in [a: 1] is not
	for i := 0; i < len(v.y.Content) && !s.lost; i += width {
		s.skipBlank(yamlSpace)
		m := member{start: s.at}
		if v.kind == doc.Map {
			s.word("?")
			key := v.y.Content[i]
			m.keyEnd, m.key, m.merge = s.value(key, v.flow).end, resolved(key).Value, isMerge(key)
			if s.next(":") {
				m.mark = s.at
			}
		} else if !v.flow {
			s.need("-")
			m.mark = s.at
		}
		m.value = s.value(v.y.Content[i+width-1], v.flow)
		if s.step == 0 && v.kind == doc.Map && m.value.kind == doc.Map && !m.value.flow {
			s.step = max(s.column(m.value.body)-s.column(m.start), 0)
		}
		if bracketed && s.next(",") {
			m.comma = s.at - 1
		}
		v.members = append(v.members, m)
	}
	if bracketed {
		s.need(brackets[1:])
	}
}
