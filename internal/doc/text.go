package doc

import (
	"bytes"
	"fmt"
	"unicode/utf8"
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

// Fault returns an *Error at n's line, or at line 1 if n is absent.
func Fault(n *Node, format string, args ...any) *Error {
	if n == nil {
		return errorf(1, format, args...)
	}
	return errorf(n.Line, format, args...)
}

const bom = "\xef\xbb\xbf"

// Text returns data as UTF-8 with no byte-order mark and with LF line ends.
// Any other encoding is an *Error that names it.
func Text(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\x00\x00\x00\x00")) {
		return nil, errorf(1, "the text starts with NUL bytes, as a crash can leave a file; restore it")
	}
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
