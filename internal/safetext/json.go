package safetext

import (
	"encoding/json"
	"fmt"
	"io"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// JSON is json.Marshal for output that a person may read. That leaves terminal
// controls and direction overrides raw; this escapes all that [Line] does.
func JSON[T any](value T) ([]byte, error) {
	data, err := json.Marshal(value)
	return EscapeJSON(data), err
}

// EscapeJSON does the same for JSON that is already encoded. It decodes to the same value.
func EscapeJSON(data []byte) []byte {
	escaped := make([]byte, 0, len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		// Valid JSON has nothing above ~ outside its strings.
		if r <= '~' || unicode.IsPrint(r) && r != utf8.RuneError {
			escaped = append(escaped, data[:size]...)
		} else {
			for _, unit := range utf16.AppendRune(nil, r) {
				escaped = fmt.Appendf(escaped, `\u%04x`, unit)
			}
		}
		data = data[size:]
	}
	return escaped
}

// JSONWriter applies [EscapeJSON] to each write, for an encoder or a log that writes whole values.
type JSONWriter struct{ To io.Writer }

func (w JSONWriter) Write(data []byte) (int, error) {
	if _, err := w.To.Write(EscapeJSON(data)); err != nil {
		return 0, err
	}
	return len(data), nil
}
