package edit

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A tomlSpan is where one header, key/value pair or array item is written.
type tomlSpan struct {
	member // the value of a header is the header itself
	path   doc.Path
	table  int // how much of path the enclosing header or value gives
	header bool
	in     *span // the brackets that hold it, if any
}

func (s tomlSpan) under(p doc.Path) bool { return shared(s.path, p) == len(p) }

// A tomlScanner finds the offsets that the parser does not report. It checks
// nothing, so it must be given only text that ParseTOML accepts.
type tomlScanner struct {
	cursor
	spans []tomlSpan // in file order, a value before its parts
}

func scanTOML(p *patch) []tomlSpan {
	s := tomlScanner{cursor: cursor{patch: p}}
	var table doc.Path
	lengths := map[string]int{} // of each array of tables so far
	for s.skipBlank(space); s.at < len(s.text); s.skipBlank(space) {
		if start := s.at; s.take("[") {
			table = s.header(lengths)
			s.spans = append(s.spans, tomlSpan{member: member{start: start, value: &span{start: start, end: s.at}}, path: table, header: true})
		} else {
			s.member(table, nil)
		}
	}
	return s.spans
}

// skipString passes a string of any of the four kinds, if one starts here.
func (s *tomlScanner) skipString() bool {
	for _, quote := range []string{`"""`, `'''`, `"`, `'`} {
		if s.skipQuoted(quote) {
			s.skipAny(quote[:1]) // the content of a long string may end in quotes
			return true
		}
	}
	return false
}

func (s *tomlScanner) key() doc.Path {
	var key doc.Path
	for more := true; more; more = s.take(".") {
		s.skipAny(" \t")
		if start := s.at; s.skipString() {
			name, _ := parseLiteral(s.text[start:s.at])
			key = append(key, name.Str())
		} else {
			s.skipTo(" \t.=]")
			key = append(key, s.text[start:s.at])
		}
		s.skipAny(" \t")
	}
	return key
}

func (s *tomlScanner) header(lengths map[string]int) doc.Path {
	array := s.take("[")
	key := s.key()
	var path doc.Path
	for i, name := range key {
		path = append(path, name)
		if array && i == len(key)-1 {
			lengths[path.String()]++
		}
		if n := lengths[path.String()]; n > 0 {
			path = append(path, doc.Index(n-1))
		}
	}
	s.skipAny("]")
	return slices.Clip(path)
}

// member passes a pair of the table at parent, or an item if it is in a List.
func (s *tomlScanner) member(parent doc.Path, in *span) member {
	m := tomlSpan{member: member{start: s.at}, table: len(parent), in: in}
	if in != nil && in.kind == doc.List {
		m.path = parent.With(doc.Index(len(in.members)))
	} else {
		m.path = parent.With(s.key()...)
		s.skipAny("= \t")
	}
	m.value = &span{start: s.at, body: s.at}
	s.spans = append(s.spans, m)
	switch {
	case s.skipString():
	case s.open(m.value):
		s.members(m.value, func() member { return s.member(m.path, m.value) })
	default:
		s.skipTo(",]}#\r\n")
		s.at = s.before(s.at)
	}
	m.value.end = s.at
	return m.member
}
