package edit

import (
	"iter"
	"sort"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A Source knows where the strings of a JSON or YAML file are written.
type Source struct {
	*patch
	stream *span
}

// Scan takes a file that parses.
func Scan(s doc.Syntax, src []byte) Source {
	if s == doc.JSON {
		e, stream := scanJSON(src)
		return Source{e.patch, stream}
	}
	p := newPatch(src)
	_, stream, _ := scanYAML(p) // with none, no string is found
	return Source{p, stream}
}

// find returns nil for a value that is not written at its path, as behind an alias.
func (s Source) find(at doc.Path) *span {
	if s.stream == nil {
		return nil
	}
	parent, i, rest := s.stream.follow(at)
	if parent == nil || len(rest) > 0 {
		return nil
	}
	if v := parent.members[i].value; v.y == nil || v.y.Kind == yaml.ScalarNode {
		return v
	}
	return nil
}

func (v *span) style() yaml.Style {
	if v.y == nil {
		return yaml.DoubleQuotedStyle
	}
	return v.y.Style &^ yaml.TaggedStyle
}

// Lines returns the file's line for each offset in the text of the string at a
// path. White space counts as the character after it, or else the last one.
func (s Source) Lines(at doc.Path, n *doc.Node) func(offset int) int {
	var ends, lines []int // the offsets in the text at which the file's lines end
	if v := s.find(at); v != nil && v.y != nil {
		line, seen := v.y.Line, v.start
		for c := range s.characters(v, n.Text) {
			line, seen = line+strings.Count(s.text[seen:c.start], "\n"), c.start
			if len(lines) == 0 || lines[len(lines)-1] != line {
				ends, lines = append(ends, 0), append(lines, line)
			}
			ends[len(ends)-1] = c.at
		}
	}
	return func(offset int) int {
		if lines == nil {
			return n.Line
		}
		return lines[min(sort.SearchInts(ends, offset), len(lines)-1)]
	}
}

// A character is one that is not white space: where it is in a string's text, and in the file.
type character struct{ at, size, start, end int }

// characters pairs the text of a string with how it is written. Indenting and
// folding change only white space, so all else comes in the same order in both.
func (s Source) characters(v *span, text string) iter.Seq[character] {
	style, next := v.style(), v.body
	switch style {
	case yaml.LiteralStyle, yaml.FoldedStyle:
		next = s.lineEnd(next)
	case yaml.SingleQuotedStyle, yaml.DoubleQuotedStyle:
		next++
	}
	return func(yield func(character) bool) {
		for at, r := range text {
			if strings.ContainsRune(yamlSpace, r) {
				continue
			}
			start := next
			for blank := true; blank; {
				if start = next; start >= v.end {
					return
				}
				var size int
				size, blank = token(style, s.text[start:v.end])
				next += size
			}
			if !yield(character{at, utf8.RuneLen(r), start, next}) {
				return
			}
		}
	}
}

// token measures the character or escape that a valid string's source starts with.
func token(style yaml.Style, source string) (size int, blank bool) {
	r, size := utf8.DecodeRuneInString(source)
	switch {
	case r == '\'' && style == yaml.SingleQuotedStyle:
		return 2, false
	case r != '\\' || style != yaml.DoubleQuotedStyle:
		return size, strings.ContainsRune(yamlSpace, r)
	}
	r, size = utf8.DecodeRuneInString(source[1:])
	kind := strings.IndexRune("xuU", r)
	if kind < 0 {
		return 1 + size, strings.ContainsRune("ntrNLP"+yamlSpace, r)
	}
	size = 2 + 2<<kind
	code, _ := strconv.ParseInt(source[2:size], 16, 32)
	if utf16.IsSurrogate(rune(code)) && strings.HasPrefix(source[size:], `\u`) {
		size *= 2
	}
	return size, strings.ContainsRune(yamlSpace, rune(code))
}
