package edit

import (
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// Inside is [Apply] for a document that is the text of a string in a JSON or
// YAML file. The string keeps its style, unless that cannot hold the change.
// The line of a *doc.Error counts from the start of the string's text.
func Inside(outer doc.Syntax, src []byte, at doc.Path, inner doc.Syntax, edits ...Change) ([]byte, error) {
	tree, err := outer.Shared(src)
	if err != nil {
		return nil, err
	}
	// One at a time if that is cheap, so that what lies between two changes is not written anew.
	step := 1
	if len(edits)*len(src) >= worthBatching {
		step = len(edits)
	}
	for edits := range slices.Chunk(edits, step) {
		old := tree.At(at).Str()
		text, err := Apply(inner, []byte(old), edits...)
		if err != nil {
			return nil, err
		}
		if string(text) == old {
			continue
		}
		whole := Change{Path: at, Value: doc.NewString(string(text))}
		changed, err := Scan(outer, src).retype(at, old, string(text))
		var got *doc.Node
		if err == nil {
			got, err = outer.Shared(changed)
		}
		if err != nil || !doc.Equal(got, whole.expected(tree, got)) {
			if changed, got, err = apply(outer, src, tree, whole); err != nil {
				return nil, doc.Fault(nil, "cannot change %s: %v", at[1:], err)
			}
		}
		src, tree = changed, got
	}
	return src, nil
}

// retype replaces the part of a string in which text differs from old.
func (s Source) retype(at doc.Path, old, text string) ([]byte, error) {
	from, oldTo, to := differingPart(old, text)
	written := s.find(at)
	if written == nil {
		return nil, errUnsafe
	}
	start, end, indent := -1, -1, -1
	for c := range s.characters(written, old) {
		if indent < 0 {
			indent = s.column(c.start) - (c.at - strings.LastIndexByte(old[:c.at], '\n') - 1)
		}
		// An edge of the part touches a character on one side or the other.
		if c.at == from || c.at+c.size == from {
			start = edge(c, from)
		}
		if c.at == oldTo || c.at+c.size == oldTo {
			end = edge(c, oldTo)
		}
	}
	if start < 0 || end < 0 {
		return nil, errors.New("the change has no place in the file")
	}
	s.replace(start, end, encode(written.style(), text, from, to, max(indent, 0)))
	return s.result()
}

func edge(c character, at int) int {
	if c.at == at {
		return c.start
	}
	return c.end
}

// differingPart returns where two texts begin to differ, and where that ends in
// each. It takes in all of any white space that it touches, since a file may
// write that in many ways, and only other characters can be found there again.
func differingPart(a, b string) (from, aTo, bTo int) {
	a, b = strings.TrimRight(a, space), strings.TrimRight(b, space)
	blank := func(s string, i int) bool { return i >= 0 && i < len(s) && strings.IndexByte(space, s[i]) >= 0 }
	within := func(s string, i int) bool { return i < len(s) && !utf8.RuneStart(s[i]) }
	for from < len(a) && from < len(b) && a[from] == b[from] {
		from++
	}
	for from > 0 && (within(a, from) || blank(a, from-1) && (blank(a, from) || blank(b, from))) {
		from--
	}
	aTo, bTo = len(a), len(b)
	for aTo > from && bTo > from && a[aTo-1] == b[bTo-1] {
		aTo, bTo = aTo-1, bTo-1
	}
	for within(a, aTo) || blank(a, aTo) && (blank(a, aTo-1) || blank(b, bTo-1)) {
		aTo, bTo = aTo+1, bTo+1
	}
	return from, aTo, bTo
}

// encode writes text[from:to] as a string of this style holds it.
func encode(style yaml.Style, text string, from, to, indent int) string {
	if style == yaml.DoubleQuotedStyle {
		quoted := quoteJSON(text[from:to]) // JSON's escapes are YAML's too
		return quoted[1 : len(quoted)-1]
	}
	var b strings.Builder
	for i := from; i < to; i++ {
		switch b.WriteByte(text[i]); {
		case text[i] == '\'' && style == yaml.SingleQuotedStyle:
			b.WriteByte('\'')
		case text[i] == '\n' && !strings.HasPrefix(text[i+1:], "\n"):
			if style != yaml.LiteralStyle && folds(text[:i], text[i+1:]) {
				b.WriteByte('\n')
			}
			b.WriteString(strings.Repeat(" ", indent))
		}
	}
	return b.String()
}

// folds reports whether YAML would drop one line break between two texts, as it does unless either line is indented.
func folds(before, after string) bool {
	before = strings.TrimRight(before, "\n")
	indented := func(line string) bool { return strings.IndexAny(line, " \t") == 0 }
	return !indented(before[strings.LastIndexByte(before, '\n')+1:]) && !indented(after)
}
