// Package glob matches names against patterns in which * stops at a slash and
// ** crosses it, also inside a part, as in "flag:**". ?, [a-z] and {a,b} work
// as in a shell. Patterns become regular expressions, so matching is linear.
package glob

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// Check returns an error if the pattern is malformed.
func Check(pattern string) error {
	_, err := compile(pattern)
	return err
}

// Match reports whether the whole name fits. A malformed pattern fits
// nothing, so callers Check patterns when they read them.
func Match(pattern, name string) bool {
	if !strings.ContainsAny(pattern, "*?[{") {
		return pattern == name
	}
	re, err := compile(pattern)
	return err == nil && re.MatchString(name)
}

// MatchAny reports whether the name fits one of the patterns.
func MatchAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(p string) bool { return Match(p, name) })
}

// Closest returns the pattern that fits a name best: the name itself, else the
// longest, else the first in byte order. It returns "" if none fits.
func Closest[V any](byPattern map[string]V, name string) string {
	if _, exact := byPattern[name]; exact {
		return name
	}
	best := ""
	for pattern := range byPattern {
		if (len(pattern) > len(best) || len(pattern) == len(best) && pattern < best) && Match(pattern, name) {
			best = pattern
		}
	}
	return best
}

// Quote returns the pattern that fits only name.
func Quote(name string) string {
	return strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]", "{", "[{]").Replace(name)
}

// A push can match one pattern against thousands of flags.
var (
	compiled sync.Map
	kept     atomic.Int32
)

func compile(pattern string) (*regexp.Regexp, error) {
	if re, ok := compiled.Load(pattern); ok {
		return re.(*regexp.Regexp), nil
	}
	expr, err := translate(pattern)
	if err != nil {
		return nil, fmt.Errorf("bad pattern %q: %w", pattern, err)
	}
	re, err := regexp.Compile(`^(?s:` + expr + `)$`)
	if err != nil {
		return nil, fmt.Errorf("bad pattern %q: %w", pattern, err)
	}
	if kept.Add(1) > 1000 { // a server meets new patterns for as long as it runs
		kept.Store(0)
		compiled.Clear()
	}
	compiled.Store(pattern, re)
	return re, nil
}

func translate(pattern string) (string, error) {
	if pattern == "" {
		return "", errors.New("it is empty")
	}
	var b strings.Builder
	braces := 0
	for i := 0; i < len(pattern); i++ {
		switch c, rest := pattern[i], pattern[i:]; {
		case strings.HasPrefix(rest, "**/") && (i == 0 || pattern[i-1] == '/'):
			b.WriteString(`(?:.*/)?`)
			i += 2
		case strings.HasPrefix(rest, "**"):
			b.WriteString(`.*`)
			i++
		case c == '*':
			b.WriteString(`[^/]*`)
		case c == '?':
			b.WriteString(`[^/]`)
		case c == '[':
			set, _, closed := strings.Cut(rest[1:], "]")
			if !closed || strings.Trim(set, "!^") == "" {
				return "", errors.New("a [ needs characters and a ]")
			}
			i += len(set) + 1
			if set[0] == '!' || set[0] == '^' {
				// The slash is a range of its own, so that a - beside it stays literal.
				b.WriteString(`[^/-/` + regexp.QuoteMeta(set[1:]) + `]`)
			} else {
				b.WriteString(`[` + regexp.QuoteMeta(set) + `]`)
			}
		case c == '{':
			braces++
			b.WriteString(`(?:`)
		case c == ',' && braces > 0:
			b.WriteByte('|')
		case c == '}' && braces > 0:
			braces--
			b.WriteByte(')')
		default:
			b.WriteString(regexp.QuoteMeta(rest[:1]))
		}
	}
	if braces > 0 {
		return "", errors.New("a { needs a }")
	}
	return b.String(), nil
}
