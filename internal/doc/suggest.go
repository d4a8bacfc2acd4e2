package doc

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest returns `; did you mean "x"?` for the known word closest to a
// misspelt one, or "" if none is close.
func Suggest(word string, known ...string) string {
	if len(word) > 100 {
		return ""
	}
	best, least := "", 2+len(word)/5
	for _, k := range known {
		if d := levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(k)); d <= least && d < len(k) {
			best, least = k, d-1
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}
