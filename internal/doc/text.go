package doc

import (
	"bytes"
	"fmt"
	"io/fs"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// An Error is a fault in a file's content, as opposed to a failure to read it.
type Error struct {
	Line    int // 0 if it concerns the whole file
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Message
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Message)
}

func errorf(line int, format string, args ...any) *Error {
	return &Error{Line: line, Message: fmt.Sprintf(format, args...)}
}

const bom = "\xef\xbb\xbf"

// Text returns data as UTF-8 with no byte-order mark and with LF line ends.
// Any other encoding is an *Error that names it.
func Text(data []byte) ([]byte, error) {
	if name := wideEncoding(data); name != "" {
		return nil, errorf(1, "the text is encoded as %s; save it as UTF-8", name)
	}
	data = bytes.TrimPrefix(data, []byte(bom))
	if !utf8.Valid(data) {
		at := 0
		for {
			r, size := utf8.DecodeRune(data[at:])
			if r == utf8.RuneError && size == 1 {
				break
			}
			at += size
		}
		return nil, errorf(1+bytes.Count(data[:at], []byte("\n")),
			"byte 0x%02X is not UTF-8, so the encoding is probably Windows-1252, Latin-1 or another legacy code page; save it as UTF-8", data[at])
	}
	if bytes.IndexByte(data, '\r') < 0 {
		return data, nil
	}
	if bytes.IndexByte(data, '\n') < 0 && bytes.Count(data, []byte("\r")) > 1 {
		return nil, errorf(1, "the lines end in a bare CR; save it with LF or CRLF line ends")
	}
	if at := bytes.Index(data, []byte("\r\r\n")); at >= 0 {
		// Dropping one CR would leave a CRLF that the file's real reader rejects.
		return nil, errorf(1+bytes.Count(data[:at], []byte("\n")), "the line ends in CR CR LF; save it with LF or CRLF line ends")
	}
	return bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), nil
}

// wideEncoding knows UTF-16 and UTF-32 by their mark, or by the zero bytes
// around a first character that is ASCII.
func wideEncoding(data []byte) string {
	if len(data) < 2 {
		return ""
	}
	head := string(data[:min(4, len(data))])
	switch {
	case len(head) == 4 && (head == "\xff\xfe\x00\x00" || head[1:] == "\x00\x00\x00"):
		return "UTF-32LE"
	case len(head) == 4 && head[:2] == "\x00\x00":
		return "UTF-32BE"
	case head[:2] == "\xff\xfe" || head[1] == 0:
		return "UTF-16LE"
	case head[:2] == "\xfe\xff" || head[0] == 0:
		return "UTF-16BE"
	}
	return ""
}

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

// ReadFile reads a regular file of at most limit.FileBytes. A link or a
// larger file is an *Error, found before any content is read.
func ReadFile(fsys fs.FS, name string) ([]byte, error) {
	info, err := fs.Lstat(fsys, name)
	switch {
	case err != nil:
		return nil, err
	case info.Mode()&fs.ModeSymlink != 0:
		return nil, errorf(0, "it is a symbolic link, not a regular file")
	case !info.Mode().IsRegular():
		return nil, errorf(0, "it is not a regular file")
	}
	if err := limit.Bytes("the file", info.Size(), limit.FileBytes); err != nil {
		return nil, errorf(0, "%v", err)
	}
	return fs.ReadFile(fsys, name)
}

// A budget bounds the tree that one file may become.
type budget struct{ values int }

func (b *budget) spend(line, depth int) error {
	b.values++
	switch {
	case depth > limit.Nesting:
		return errorf(line, "%v", &limit.Error{What: "nesting", Max: limit.Nesting, Unit: "levels"})
	case b.values > limit.Values:
		return errorf(line, "%v", &limit.Error{What: "the file", Max: limit.Values, Unit: "values"})
	}
	return nil
}

// A lineCounter turns byte offsets, met in rising order, into line numbers.
type lineCounter struct {
	text         []byte
	offset, seen int
}

func (c *lineCounter) at(offset int) int {
	if offset > c.offset {
		c.seen += bytes.Count(c.text[c.offset:offset], []byte("\n"))
		c.offset = offset
	}
	return c.seen + 1
}
