package archive

import (
	"strings"

	"github.com/go-git/go-git/v5/plumbing/format/gitignore"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// IgnoreFile lists, as a .gitignore would, the files that an upload leaves alone.
const IgnoreFile = ".exdignore"

// Ignored returns the test that the content of a file like IgnoreFile describes.
func Ignored(file string, content []byte) (func(name string) bool, error) {
	// Every pattern is tried on every file.
	if err := limit.Bytes(file, int64(len(content)), 4<<10); err != nil {
		return nil, err
	}
	text, err := doc.Text(content)
	if err != nil {
		return nil, invalid("%s: %v", file, err)
	}
	var patterns []gitignore.Pattern
	for line := range strings.SplitSeq(string(text), "\n") {
		if strings.TrimSpace(line) != "" && line[0] != '#' {
			patterns = append(patterns, gitignore.ParsePattern(line, nil))
		}
	}
	matcher := gitignore.NewMatcher(patterns)
	return func(name string) bool { return matcher.Match(strings.Split(name, "/"), false) }, nil
}
