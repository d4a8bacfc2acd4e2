package edit

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A span is where one value is written.
type span struct {
	y          *yaml.Node // in YAML only
	kind       doc.Kind   // List or Map if the members are written here
	flow       bool       // it is in brackets, or has them
	start, end int
	lead, body int // lead ends its anchor and tag, or else what comes before it
	members    []member
	index      map[string]int // of a large Map's keys, once one is looked for
}

// A member is one item, or one key with its value.
type member struct {
	key           string
	merge         bool // the key is YAML's <<
	start, keyEnd int
	mark          int // just past its colon or dash, or 0
	comma         int // the one after it, or 0
	value         *span
}

// find returns the position of the member that a Path element names, or -1.
func (s *span) find(element string) int {
	i, isItem := doc.Position(element)
	switch {
	case !isItem && s.kind == doc.Map && len(s.members) > 64:
		if s.index == nil {
			s.index = map[string]int{}
			for i, m := range slices.Backward(s.members) {
				if !m.merge {
					s.index[m.key] = i + 1
				}
			}
		}
		return s.index[element] - 1
	case !isItem && s.kind == doc.Map:
		return slices.IndexFunc(s.members, func(m member) bool { return m.key == element && !m.merge })
	case isItem && s.kind == doc.List && i < len(s.members):
		return i
	}
	return -1
}

// follow goes as far along path as is written out. It returns the last value
// on the way as a member of its parent, and what is left of the path.
func (s *span) follow(path doc.Path) (parent *span, i int, rest doc.Path) {
	for ; len(path) > 0; path = path[1:] {
		next := s.find(path[0])
		if next < 0 {
			break
		}
		parent, i, s = s, next, s.members[next].value
	}
	return parent, i, path
}

// A patch collects changes to a file's [doc.Text], and makes them in the file
// itself, so that its byte-order mark and each line's end stay.
type patch struct {
	src     []byte
	text    string
	splices []splice
}

const (
	bom   = "\xef\xbb\xbf"
	space = " \t\r\n"
)

type splice struct {
	from, to int
	with     string
}

// newPatch takes a file that parses.
func newPatch(src []byte) *patch {
	text, _ := doc.Text(src)
	return &patch{src: src, text: string(text)}
}

func (p *patch) replace(from, to int, with string) {
	p.splices = append(p.splices, splice{from, to, with})
}

func (p *patch) insert(at int, text string) { p.replace(at, at, text) }

func (p *patch) result() ([]byte, error) {
	slices.SortStableFunc(p.splices, func(a, b splice) int { return cmp.Compare(a.from, b.from) })
	rest := bytes.TrimPrefix(p.src, []byte(bom))
	out := slices.Clone(p.src[:len(p.src)-len(rest)])
	newline := "\n"
	if 2*bytes.Count(rest, []byte("\r\n")) > bytes.Count(rest, []byte("\n")) {
		newline = "\r\n"
	}
	at := 0
	take := func(to int) (taken []byte) {
		n := 0
		if len(rest) == len(p.text)-at && to > at { // no CR is left to pass
			at, n = to, to-at
		}
		for ; at < to; at, n = at+1, n+1 {
			if p.text[at] == '\n' && rest[n] == '\r' {
				n++
			}
		}
		taken, rest = rest[:n], rest[n:]
		return taken
	}
	for _, s := range p.splices {
		if s.from < at || s.to < s.from {
			return nil, errUnsafe
		}
		out = append(append(out, take(s.from)...), strings.ReplaceAll(s.with, "\n", newline)...)
		take(s.to)
	}
	return append(out, rest...), nil
}

func (p *patch) lineStart(at int) int { return strings.LastIndexByte(p.text[:at], '\n') + 1 }

func (p *patch) lineEnd(at int) int {
	line, _, _ := strings.Cut(p.text[at:], "\n")
	return at + len(line)
}

func (p *patch) column(at int) int { return at - p.lineStart(at) }

// indent is the white space that starts at's line.
func (p *patch) indent(at int) string { return p.text[p.lineStart(at):p.after(p.lineStart(at))] }

// before and after pass the spaces on one side of at.
func (p *patch) before(at int) int { return len(strings.TrimRight(p.text[:at], " \t")) }
func (p *patch) after(at int) int  { return len(p.text) - len(strings.TrimLeft(p.text[at:], " \t")) }

func (p *patch) blank(from, to int) bool {
	return from >= to || strings.Trim(p.text[from:to], space) == ""
}

func (p *patch) startsLine(at int) bool {
	before := strings.TrimRight(p.text[:at], " \t\r")
	return before == "" || before[len(before)-1] == '\n'
}

// endsLine reports whether a comment at most follows at on its line.
func (p *patch) endsLine(at int) bool {
	at = p.after(at)
	return at == len(p.text) || p.text[at] == '\n' || p.text[at] == '#'
}

// addFlow writes entry after the last of some members in brackets: on a line
// of its own if that one has one. Their spacing wins over separator.
func (p *patch) addFlow(members []member, separator, entry string) {
	last := members[len(members)-1]
	end := last.value.end
	if !p.startsLine(last.start) {
		if len(members) > 1 {
			if comma := members[len(members)-2].comma; p.after(comma+1) == last.start {
				separator = p.text[comma:last.start]
			}
		}
		p.insert(end, separator+entry)
		return
	}
	if last.comma == 0 {
		p.insert(end, ",")
	} else {
		end, entry = last.comma+1, entry+","
	}
	if p.endsLine(end) {
		end = p.lineEnd(end)
	}
	p.insert(end, strings.ReplaceAll("\n"+entry, "\n", "\n"+p.indent(last.start)))
}

// removeFlow takes a member out of its brackets, with one comma.
func (p *patch) removeFlow(s *span, i int) {
	m := s.members[i]
	end := m.value.end
	switch {
	case m.comma != 0 && p.blank(end, m.comma):
		end = m.comma + 1
	case m.comma != 0:
		p.replace(m.comma, m.comma+1, "")
	case i > 0:
		comma := s.members[i-1].comma
		if p.after(comma+1) == m.start || p.blank(comma+1, m.start) && !p.endsLine(end) {
			p.replace(comma, end, "")
			return
		}
		p.replace(comma, comma+1, "")
	}
	switch {
	case p.blank(s.body+1, m.start) && p.blank(end, s.end-1):
		p.replace(s.body+1, s.end-1, "")
	case p.startsLine(m.start) && p.endsLine(end):
		p.replace(p.lineStart(m.start), p.lineEnd(end)+1, "")
	case p.endsLine(end):
		p.replace(p.before(m.start), end, "")
	default:
		p.replace(m.start, p.after(end), "")
	}
}
