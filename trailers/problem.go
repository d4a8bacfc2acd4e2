package trailers

import "strings"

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
