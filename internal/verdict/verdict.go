// Package verdict is the one line that a hook prints for programs:
//
//	gatekeeper-verdict: commit=ID outcome=held hold=ID previous=ID
//
// No text in a commit can pass for that commit's line, as it would have to hold its own hash.
package verdict

import "strings"

// Prefix starts the line.
const Prefix = "gatekeeper-verdict: "

// Clients of the first release read a hold's id and the previous version's commit after these words.
const (
	ApproveHint  = "gatekeeper approvals approve "
	PreviousHint = "the previous version is at commit "
)

// An Outcome is a decision's outcome, or one of the two ways to end without a decision.
type Outcome string

const (
	Accepted Outcome = "accepted"
	Refused  Outcome = "refused"
	Held     Outcome = "held"
	Observed Outcome = "observed"
	// Moved means that another push landed first.
	Moved Outcome = "moved"
	Fault Outcome = "fault"
)

// A Line is what a hook made of a push.
type Line struct {
	// Commit is the new value of the push's first ref.
	Commit  string
	Outcome Outcome
	Hold    string
	// Previous is the commit of the version that a refused revert should have restored.
	Previous string
}

func (l Line) String() string {
	text := Prefix + "commit=" + l.Commit + " outcome=" + string(l.Outcome)
	if l.Hold != "" {
		text += " hold=" + l.Hold
	}
	if l.Previous != "" {
		text += " previous=" + l.Previous
	}
	return text
}

// Parse reads the line about a commit, and passes over keys that it does not know.
func Parse(text, commit string) (Line, bool) {
	rest, ok := strings.CutPrefix(text, Prefix+"commit="+commit+" ")
	if !ok {
		return Line{}, false
	}
	values := map[string]string{}
	for pair := range strings.FieldsSeq(rest) {
		key, value, _ := strings.Cut(pair, "=")
		values[key] = value
	}
	return Line{Commit: commit, Outcome: Outcome(values["outcome"]), Hold: values["hold"], Previous: values["previous"]}, true
}
