package drill

import (
	"bytes"
	"path"
	"slices"
	"strconv"
	"strings"
)

// relocate makes each file:line in a text that of the checkout. The text is about the stage with an edit made, if one is given.
func (st stage) relocate(text string, edit map[string][]byte) string {
	for name, content := range edit {
		file := path.Join(st.site.Dir, name)
		text = renumber(text, file, func(line int) int { return lineBefore(st.MapFS[file].Data, content, line) })
	}
	if e := st.excerpt; e != nil && e.Line != nil {
		for name := range e.Files {
			text = renumber(text, path.Join(st.site.Dir, name), func(line int) int { return e.Line(name, line) })
		}
	}
	return text
}

func renumber(text, file string, to func(line int) int) string {
	parts := strings.Split(text, file+":")
	for i, part := range parts[1:] {
		rest := strings.TrimLeft(part, "0123456789")
		// The name must not be the end of a longer one.
		whole := parts[i] == "" || strings.TrimRight(parts[i], " (") != parts[i]
		if line, err := strconv.Atoi(part[:len(part)-len(rest)]); err == nil && whole {
			parts[i+1] = strconv.Itoa(to(line)) + rest
		}
	}
	return strings.Join(parts, file+":")
}

// lineBefore returns where a line of an edited file was. One within the edit is taken to be where that starts.
func lineBefore(before, after []byte, line int) int {
	old, now := slices.Collect(bytes.Lines(before)), slices.Collect(bytes.Lines(after))
	if line > len(now) || len(old) == len(now) {
		return line
	}
	if rest := now[max(line-1, 0):]; len(rest) <= len(old) && slices.EqualFunc(rest, old[len(old)-len(rest):], bytes.Equal) {
		return line + len(old) - len(now)
	}
	same := 0
	for same < min(len(old), len(now)) && bytes.Equal(old[same], now[same]) {
		same++
	}
	return min(line, same+1)
}
