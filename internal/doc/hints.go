package doc

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"strings"
	"unicode"
	"unicode/utf8"

	"gopkg.in/yaml.v3"
)

// typingHint names what editors and merges leave on a line that looks right.
func typingHint(line string) string {
	switch {
	case strings.HasPrefix(line, "<<<<<<<"):
		return " (the line is a merge conflict marker)"
	case strings.ContainsAny(line, "“”‘’"):
		return " (the line has curly quotes; use straight ones)"
	case strings.ContainsFunc(line, isOddSpace):
		return " (the line has a no-break or zero-width space)"
	}
	return ""
}

func isZeroWidth(r rune) bool { return r == '\u200b' || r == '\u2060' || r == '\ufeff' }

// isOddSpace reports whether r looks like a space, or like nothing, and is neither.
func isOddSpace(r rune) bool { return r != ' ' && unicode.Is(unicode.Zs, r) || isZeroWidth(r) }

func oddSpaces(text []byte) (offsets []int) {
	for i, r := range string(text) {
		if isOddSpace(r) {
			offsets = append(offsets, i)
		}
	}
	return offsets
}

// plainSpaces returns text with the odd spaces at these offsets as they were meant.
func plainSpaces(text []byte, offsets []int) (plain []byte) {
	from := 0
	for _, at := range offsets {
		r, size := utf8.DecodeRune(text[at:])
		plain, from = append(plain, text[from:at]...), at+size
		if !isZeroWidth(r) || bytes.HasSuffix(plain, []byte(":")) {
			plain = append(plain, ' ')
		}
	}
	return append(plain, text[from:]...)
}

func lineOf(text []byte, line int) string {
	for content := range bytes.Lines(text) {
		if line--; line == 0 {
			return string(content)
		}
	}
	return ""
}

// yamlFault splits the library's error.
func yamlFault(err error) (line int, message string) {
	message, line = strings.TrimPrefix(err.Error(), "yaml: "), 1
	if _, err := fmt.Sscanf(message, "line %d:", &line); err == nil {
		_, message, _ = strings.Cut(message, ": ")
	}
	return line, message
}

// yamlSyntax returns the library's first error in a stream.
func yamlSyntax(text []byte) error {
	for d := yaml.NewDecoder(bytes.NewReader(text)); ; {
		if err := d.Decode(new(yaml.Node)); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// guiltySpace returns the offset of the odd space that causes an error, or -1.
// The library takes one for text and stumbles on another line, and in a string
// one is harmless, so only parsing without it can tell.
func guiltySpace(text []byte, fault error) int {
	at := oddSpaces(text)
	if at == nil {
		return -1
	}
	if err := yamlSyntax(plainSpaces(text, at)); err != nil {
		was, _ := yamlFault(fault)
		if now, _ := yamlFault(err); now <= was {
			return -1
		}
	}
	return at[sort.Search(len(at)-1, func(i int) bool {
		err := yamlSyntax(plainSpaces(text, at[:i+1]))
		return err == nil || err.Error() != fault.Error()
	})]
}

// stumble finds the line that breaks a block, for which the library names the line where the block starts.
// That takes several parses, so it gives 0 for a large text.
func stumble(text []byte, fault error) int {
	if len(text) > smallFile {
		return 0
	}
	lines := slices.Collect(bytes.Lines(text))
	return 1 + sort.Search(len(lines)-1, func(i int) bool {
		err := yamlSyntax(bytes.Join(lines[:i+1], nil))
		return err != nil && err.Error() == fault.Error()
	})
}

func yamlError(text []byte, err error) error {
	line, message := yamlFault(err)
	if strings.Contains(message, "exceeded max depth") {
		return new(budget).spend(line, len(text))
	}
	if at := guiltySpace(text, err); at >= 0 {
		r, _ := utf8.DecodeRune(text[at:])
		return errorf(1+bytes.Count(text[:at], []byte("\n")),
			"invalid YAML: the line has a no-break or zero-width space, or one like it (%U), which YAML reads as text; use a plain space", r)
	}
	if strings.HasPrefix(message, "did not find expected key") || strings.HasPrefix(message, "did not find expected '-'") {
		line = cmp.Or(stumble(text, err), line)
	}
	hint := typingHint(lineOf(text, line))
	if strings.HasPrefix(strings.TrimLeft(lineOf(text, line), " "), "\t") {
		hint = " (the line is indented with a tab)"
	}
	return errorf(line, "invalid YAML: %s%s", message, hint)
}
