package doc

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// SuggestKey is Suggest among a map's keys, for a fault that a file can have many times. It gives up on a large map.
func SuggestKey[V any](word string, known map[string]V, except ...string) string {
	if len(known) > 200 {
		return ""
	}
	return Suggest(word, slices.DeleteFunc(slices.Sorted(maps.Keys(known)), func(key string) bool { return slices.Contains(except, key) })...)
}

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
