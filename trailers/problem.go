package trailers

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// A Problem is one reason why a message cites no finding. Any text from the
// message is quoted and cut short.
type Problem struct {
	Key     string `json:"key,omitempty"` // in lower case; "" unless it is about one key
	Message string `json:"message"`       // complete without Key
	Hint    string `json:"hint"`          // what to do next
}

// An Error lists everything that [Parse] found wrong.
type Error struct{ Problems []Problem }

// Error joins the problems' messages on one line.
func (e *Error) Error() string {
	messages := make([]string, len(e.Problems))
	for i, p := range e.Problems {
		messages[i] = p.Message
	}
	return strings.Join(messages, "; ")
}

func quote(s string) string {
	if short := fmt.Sprintf("%.80s", s); len(short) < len(s) {
		return strconv.Quote(short) + "..."
	}
	return strconv.Quote(s)
}

// lookalike knows the characters that editors and chat tools put in place of
// plain ones. It returns what r stands for and its name, which is "" for others.
func lookalike(r rune) (plain, name string) {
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
		plain, _ := lookalike(r)
		b.WriteString(plain)
	}
	return b.String()
}
