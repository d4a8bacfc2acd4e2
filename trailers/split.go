package trailers

import (
	"slices"
	"strings"
)

// A Trailer is one "Key: value" entry at the end of a commit message.
type Trailer struct{ Key, Value string }

const (
	gitSpace = " \t\r\n" // narrower than Unicode's and C's
	scissors = "# ------------------------ >8 ------------------------\n"
)

// Split returns the trailers that git log --format='%(trailers:only,unfold)'
// shows with git's default settings, in order and with their keys as written.
func Split(message string) []Trailer {
	message, _, _ = strings.Cut(message, "\x00")
	lines := slices.Collect(strings.Lines(message))
	start, end := lastParagraph(lines)
	if start == firstText(lines) || !isBlock(lines[start:end]) {
		return nil
	}
	var found []Trailer
	for i := start; i < end; i++ {
		key, rest, ok := cutKey(lines[i])
		if !ok {
			continue
		}
		parts := []string{strings.TrimSuffix(rest, "\n")}
		for ; i+1 < end && isIndented(lines[i+1]); i++ {
			parts = append(parts, strings.TrimSuffix(strings.TrimLeft(lines[i+1], gitSpace), "\n"))
		}
		found = append(found, Trailer{key, strings.Trim(strings.Join(parts, " "), gitSpace)})
	}
	return found
}

func isBlank(line string) bool    { return strings.Trim(line, gitSpace) == "" }
func isComment(line string) bool  { return line[0] == '#' }
func isIndented(line string) bool { return strings.IndexByte(gitSpace, line[0]) >= 0 }

// firstText returns the index of the subject line.
func firstText(lines []string) int {
	i := 0
	for i < len(lines) && isBlank(lines[i]) {
		i++
	}
	return i
}

// lastParagraph returns the only lines in which git looks for trailers.
func lastParagraph(lines []string) (start, end int) {
	first := firstText(lines)
	end = first + textEnd(lines[first:])
	for end > first && (isBlank(lines[end-1]) || isComment(lines[end-1])) {
		end--
	}
	start = end
	for start > first && !isBlank(lines[start-1]) {
		start--
	}
	return start, end
}

// textEnd counts the lines above what git's own editor template leaves
// behind: a scissors line, closing comments and a list of conflicts.
func textEnd(lines []string) int {
	if i := slices.Index(lines, scissors); i >= 0 {
		lines = lines[:i]
	}
	tail, conflicts := 0, false
	for i, line := range lines {
		switch {
		case isComment(line) || line == "\n" || line == "Conflicts:\n":
			conflicts = conflicts || line == "Conflicts:\n"
			if tail == 0 {
				tail = i
			}
		case conflicts && line[0] == '\t':
		case tail > 0:
			tail, conflicts = 0, false
		}
	}
	if tail > 0 {
		return tail
	}
	return len(lines)
}

// isBlock reports whether a paragraph is all trailers, or is at least a
// quarter trailers of which git itself writes one.
func isBlock(paragraph []string) bool {
	trailers, others, byGit, open := 0, 0, false, false
	for _, line := range paragraph {
		_, _, keyed := cutKey(line)
		switch {
		case isComment(line):
			open = false
		case strings.HasPrefix(line, "Signed-off-by: ") || strings.HasPrefix(line, "(cherry picked from commit "):
			trailers, byGit, open = trailers+1, true, true
		case keyed:
			trailers, open = trailers+1, true
		case !open || !isIndented(line):
			others, open = others+1, false
		}
	}
	return trailers > 0 && (others == 0 || byGit && 3*trailers >= others)
}

// cutKey splits a line that starts with a key and a colon.
func cutKey(line string) (key, rest string, ok bool) {
	key, rest, ok = strings.Cut(line, ":")
	key = strings.TrimRight(key, " \t")
	odd := func(r rune) bool {
		return r != '-' && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	}
	return key, rest, ok && key != "" && !strings.ContainsFunc(key, odd)
}
