// Package trailers reads and writes the Git trailers with which an agent's
// commit cites the finding behind it.
//
// [Split] finds a message's trailers as git does. [Parse] turns them into a
// [Citation], or returns an [*Error] that lists every [Problem].
// [Citation.Format] is the reverse:
//
//	message := "Disable checkout-redesign\n\n" + citation.Format()
//
// The package checks form only. Whether the action exists, the policy is the
// active one or the finding is recent is for the caller to decide.
package trailers

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// A Citation is what an agent says it did, and why it may.
type Citation struct {
	Action        string  `json:"action"`
	Agent         string  `json:"agent"`
	Policy        string  `json:"policy"` // the name, without @version
	PolicyVersion int64   `json:"policy_version"`
	Finding       Finding `json:"finding"`
}

// A Finding is the telemetry result that an agent acts on. [Parse] gives its
// times in UTC.
type Finding struct {
	Trigger          string    `json:"trigger"`
	Source           string    `json:"source"`
	From             time.Time `json:"from"`
	To               time.Time `json:"to"`
	Query            string    `json:"query"` // the name, without @version
	QueryVersion     int64     `json:"query_version"`
	ExecutedAt       time.Time `json:"executed_at"`
	RecordCount      int64     `json:"record_count"`
	ThresholdsSource string    `json:"thresholds_source"`
	KeyResult        string    `json:"key_result"`
	Reproduce        string    `json:"reproduce"`
	Subject          string    `json:"subject,omitempty"`
	Signature        string    `json:"signature,omitempty"`
}

const (
	keyAction       = "auto-action"
	keyAgent        = "agent"
	keyPolicy       = "policy"
	keyTrigger      = "trigger"
	keySource       = "finding-source"
	keyTimeRange    = "finding-time-range"
	keyQuery        = "finding-query"
	keyQueryVersion = "finding-query-version"
	keyExecutedAt   = "finding-executed-at"
	keyRecordCount  = "finding-record-count"
	keyThresholds   = "finding-thresholds-source"
	keyKeyResult    = "finding-key-result"
	keyReproduce    = "finding-reproduce"
	keySubject      = "finding-subject"
	keySignature    = "finding-signature"

	builtIn = "built-in"
)

// Thresholds splits ThresholdsSource into a path and a commit id of 4 to 64
// lower-case hex digits. Both are "" for "built-in". A source that [Parse]
// would refuse comes back whole as the path, with no commit.
func (f Finding) Thresholds() (path, commit string) {
	if f.ThresholdsSource == builtIn {
		return "", ""
	}
	path, commit, _ = cutVersion(f.ThresholdsSource)
	if path == "" || len(commit) < 4 || len(commit) > 64 || strings.Trim(commit, "0123456789abcdefABCDEF") != "" {
		return f.ThresholdsSource, ""
	}
	return path, strings.ToLower(commit)
}

// Format returns the trailer block, ending in a newline. It belongs after a
// subject and a blank line. A line break in a value becomes a space.
func (c Citation) Format() string {
	f := c.Finding
	var b strings.Builder
	for _, t := range []Trailer{
		{keyAction, c.Action},
		{keyAgent, c.Agent},
		{keyPolicy, fmt.Sprintf("%s@%d", c.Policy, c.PolicyVersion)},
		{keyTrigger, f.Trigger},
		{keySource, f.Source},
		{keyTimeRange, stamp(f.From) + ".." + stamp(f.To)},
		{keyQuery, fmt.Sprintf("%s@%d", f.Query, f.QueryVersion)},
		{keyQueryVersion, strconv.FormatInt(f.QueryVersion, 10)},
		{keyExecutedAt, stamp(f.ExecutedAt)},
		{keyRecordCount, strconv.FormatInt(f.RecordCount, 10)},
		{keyThresholds, f.ThresholdsSource},
		{keyKeyResult, f.KeyResult},
		{keyReproduce, f.Reproduce},
		{keySubject, f.Subject},
		{keySignature, f.Signature},
	} {
		if value := oneLine(t.Value); value != "" || !isOptional(t.Key) {
			b.WriteString(t.Key + ": " + value + "\n")
		}
	}
	return b.String()
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func isOptional(key string) bool { return key == keySubject || key == keySignature }

// oneLine puts one space in place of each line break and the blanks around it.
func oneLine(s string) string {
	var parts []string
	for part := range strings.FieldsFuncSeq(s, func(r rune) bool { return strings.ContainsRune("\n\r\x00\v\f\u0085\u2028\u2029", r) }) {
		if part = strings.Trim(part, gitSpace); part != "" {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, " ")
}

// cutVersion splits at the last @, as a name may hold one.
func cutVersion(s string) (name, version string, found bool) {
	if i := strings.LastIndexByte(s, '@'); i >= 0 {
		return s[:i], s[i+1:], true
	}
	return s, "", false
}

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
