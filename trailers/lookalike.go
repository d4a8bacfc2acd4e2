package trailers

import (
	"fmt"
	"strings"
	"unicode"
)

// lookalike knows the characters that editors and chat tools put in place of
// plain ones. It returns what r stands for and its name, which is "" for others.
func lookalike(r rune) (meant, name string) {
	switch {
	case r <= unicode.MaxASCII:
	case r == '\u00a0' || r == '\u202f' || r == '\u2007':
		return " ", "a no-break space"
	case unicode.IsSpace(r):
		return " ", "a typographic space"
	case r == '\ufeff':
		return "", "a byte-order mark"
	case unicode.Is(unicode.Cf, r):
		return "", "an invisible character"
	case unicode.Is(unicode.Pd, r) || r == '−':
		return "-", "a typographic dash"
	case strings.ContainsRune("“”„‘’", r):
		return `"`, "a curly quote"
	case r == '…':
		return "...", "an ellipsis character"
	case r == '：':
		return ":", "a full-width colon"
	}
	return string(r), ""
}

// firstLookalike describes the first lookalike in s, or returns "".
func firstLookalike(s string) string {
	for _, r := range s {
		if _, name := lookalike(r); name != "" {
			return fmt.Sprintf("%s (%U)", name, r)
		}
	}
	return ""
}

func withoutLookalikes(s string) string {
	var b strings.Builder
	for _, r := range s {
		meant, _ := lookalike(r)
		b.WriteString(meant)
	}
	return b.String()
}
