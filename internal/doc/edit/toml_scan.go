package edit

import (
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A tomlSpan is where one header, key/value pair or array item is written.
type tomlSpan struct {
	path              doc.Path
	table             int // how much of path the enclosing header or value gives
	start, value, end int // value is where the value starts
	header, inline    bool
	before, after     int // the commas around an inline span, or 0
}

func (s tomlSpan) under(p doc.Path) bool { return shared(s.path, p) == len(p) }

// A tomlScanner finds the offsets that the parser does not report. It checks
// nothing, so it must be given only text that ParseTOML accepts.
type tomlScanner struct {
	text  string
	at    int
	spans []tomlSpan // in file order, a value before its parts
}

func scanTOML(text string) []tomlSpan {
	s := tomlScanner{text: text, at: len(text) - len(strings.TrimPrefix(text, bom))}
	var table doc.Path
	lengths := map[string]int{} // of each array of tables so far
	for s.skipBlank(); s.at < len(text); s.skipBlank() {
		if start := s.at; s.take("[") {
			table = s.header(lengths)
			s.spans = append(s.spans, tomlSpan{path: table, start: start, end: s.at, header: true})
		} else {
			s.pair(table, false)
		}
	}
	return s.spans
}

func (s *tomlScanner) take(token string) bool {
	found := strings.HasPrefix(s.text[s.at:], token)
	if found {
		s.at += len(token)
	}
	return found
}

func (s *tomlScanner) skip(set string) {
	s.at = len(s.text) - len(strings.TrimLeft(s.text[s.at:], set))
}

func (s *tomlScanner) skipTo(set string) {
	for s.at < len(s.text) && strings.IndexByte(set, s.text[s.at]) < 0 {
		s.at++
	}
}

func (s *tomlScanner) skipBlank() {
	for s.skip(" \t\r\n"); s.take("#"); s.skip(" \t\r\n") {
		s.skipTo("\n")
	}
}

// skipString passes a string of any of the four kinds, if one starts here.
func (s *tomlScanner) skipString() bool {
	for _, quote := range []string{`"""`, `'''`, `"`, `'`} {
		if !s.take(quote) {
			continue
		}
		for !s.take(quote) {
			if quote[0] == '"' {
				s.take(`\`)
			}
			s.at++
		}
		s.skip(quote[:1]) // the content of a long string may end in quotes
		return true
	}
	return false
}

func (s *tomlScanner) key() doc.Path {
	var key doc.Path
	for more := true; more; more = s.take(".") {
		s.skip(" \t")
		if start := s.at; s.skipString() {
			name, _ := parseLiteral(s.text[start:s.at])
			key = append(key, name.Str())
		} else {
			s.skipTo(" \t.=]")
			key = append(key, s.text[start:s.at])
		}
		s.skip(" \t")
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
	s.skip("]")
	return slices.Clip(path)
}

func (s *tomlScanner) pair(table doc.Path, inline bool) {
	start := s.at
	path := table.With(s.key()...)
	s.skip("= \t")
	s.value(tomlSpan{path: path, table: len(table), start: start, inline: inline})
}

func (s *tomlScanner) value(span tomlSpan) {
	span.value = s.at
	i := len(s.spans)
	s.spans = append(s.spans, span)
	switch {
	case s.skipString():
	case s.take("{"):
		s.members("}", func(int) { s.pair(span.path, true) })
	case s.take("["):
		s.members("]", func(n int) {
			s.value(tomlSpan{path: span.path.With(doc.Index(n)), table: len(span.path), start: s.at, inline: true})
		})
	default:
		s.skipTo(",]}#\r\n")
		s.at = len(strings.TrimRight(s.text[:s.at], " \t"))
	}
	s.spans[i].end = s.at
}

func (s *tomlScanner) members(closer string, member func(n int)) {
	comma := 0
	s.skipBlank()
	for n := 0; !s.take(closer); n++ {
		i := len(s.spans)
		member(n)
		s.spans[i].before = comma
		if s.skipBlank(); s.take(",") {
			comma = s.at - 1
			s.spans[i].after = comma
			s.skipBlank()
		}
	}
}
