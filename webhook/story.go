package webhook

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
)

const (
	// longestLink is well within what Slack takes in a block.
	longestLink = 500
	// mostLines is the length of a section.
	mostLines = 6
)

// A story is an event told for people: who changed what, where and on what
// evidence, or why it was blocked. Every line is one line.
type story struct {
	decision.Decision
	// headline has only names that a person has reviewed, and nothing from the
	// commit's message or an alert.
	headline string
	sections []section
	// links come from the operator's settings and from ids, and never from a pusher's text.
	links []link
}

type link struct {
	Href string `json:"href"`
	Text string `json:"text"`
}

type section struct {
	title string
	lines []string
}

func tell(e Event) (s story, err error) {
	if err := json.Unmarshal(e.Data, &s.Decision); err != nil {
		return s, &Error{Message: "the event's data is not a decision: " + err.Error(), Permanent: true}
	}
	s.headline = clip(headline(e.Type, s.Decision), 500, safetext.Line)
	if e.URL != "" {
		s.links = append(s.links, link{e.URL, "Open in Gatekeeper"})
	}
	if address := s.CommitLink(); address != "" && len(address) <= longestLink {
		s.links = append(s.links, link{address, "Open the commit"})
	}

	var changes, measured []string
	for _, c := range s.Changes {
		changes = append(changes, fmt.Sprintf("%s: %s -> %s", strings.TrimSpace(decision.Place(c.File, c.Line)+" "+c.Field), c.Old, c.New))
	}
	for _, m := range s.Measurements {
		measured = append(measured, fmt.Sprintf("%s (%s, %s)", m.Words(), m.Trigger, m.Source))
	}
	served, change := "Served", "Change"
	if s.Outcome == decision.Observed {
		served, change = "Would have served", "Would have changed"
	}
	s.add("Why", s.why(e.Type), 0)
	s.add("Measured", measured, 0)
	s.add(served, s.served(), 0)
	s.add("Undo", s.UndoWays(), 0)
	s.add(change, changes, s.MoreChanges)
	s.add("Evidence", s.evidence(), 0)
	s.add("Record", []string{s.record()}, 0)
	return s, nil
}

func (s *story) why(eventType string) (why []string) {
	for _, r := range s.Reasons {
		why = append(why, r.Error())
	}
	causes := s.Reasons
	if s.Code == decision.CodeHostCommit && len(causes) > 1 {
		causes = causes[1:] // the first only sums them up
	}
	if len(causes) > 0 && causes[0].Hint != "" && s.Cancels == "" {
		why = append(why, "hint: "+causes[0].Hint)
	}
	if h := s.Hold; h != nil && eventType == OnHold {
		answer := fmt.Sprintf("to answer, by %s: %s%s", h.ExpiresAt.Format("2006-01-02 15:04 MST"), verdict.ApproveHint, h.ID)
		why = slices.Insert(why, min(len(why), mostLines-2), answer) // above where a long list is cut
	} else if h != nil {
		for _, a := range h.Approvals {
			why = append(why, "approved by "+a.By)
		}
	}
	return why
}

// served must not read as if a change that has not landed were live.
func (s *story) served() []string {
	if s.Serves == "" {
		return nil
	}
	lines := []string{map[decision.Outcome]string{decision.Held: "once it lands: ", decision.Observed: "had it landed: "}[s.Outcome] + s.Serves}
	for _, w := range s.Warnings {
		lines = append(lines, "warning: "+w)
	}
	return lines
}

func (s *story) evidence() (lines []string) {
	const moment = "2006-01-02 15:04:05 MST"
	if a := s.Alert; a != nil {
		lines = append(lines, fmt.Sprintf("alert %q, firing since %s", a.Name, a.StartsAt.Format(moment)))
	}
	if f := s.Finding; f != nil && f.Subject != "" && s.Key == "" { // the push was stopped before its change was read
		lines = append(lines, "the finding names the flag "+f.Subject)
	}
	switch f := s.Finding; {
	case f != nil && !s.OwnFinding:
		lines = append(lines, f.Trigger+": "+f.KeyResult,
			fmt.Sprintf("%d records from %s, queried at %s", f.RecordCount, f.Source, f.ExecutedAt.Format(moment)), "reproduce: "+f.Reproduce)
	case len(s.Measurements) > 0: // the server's own finding only repeats them
		lines = append(lines, "query: "+s.Decisive().Query)
	case s.Alert != nil:
		lines = append(lines, "the gate measured nothing")
	}
	return lines
}

// add makes a section of lines, of which there are more that the decision does not list.
func (s *story) add(title string, lines []string, more int) {
	if len(lines) > mostLines || more > 0 {
		shown := min(len(lines), mostLines-1)
		lines = append(lines[:shown], fmt.Sprintf("and %d more", len(lines)-shown+more))
	}
	for i, line := range lines {
		lines[i] = clip(line, 400, safetext.Line)
	}
	if len(lines) > 0 {
		s.sections = append(s.sections, section{title, lines})
	}
}

func (s *story) record() string {
	parts := []string{s.ID}
	for _, p := range [][2]string{
		{"repository", s.Repository}, {"commit", s.Commit[:min(len(s.Commit), 12)]}, {"version", fmt.Sprint(s.Version)},
		{"policy", fmt.Sprintf("%s@%d", s.Policy, s.PolicyVersion)}, {"token", s.TokenID}, {"agent", s.Agent},
	} {
		if p[1] != "" && p[1] != "0" && p[1] != "@0" {
			parts = append(parts, p[0]+" "+p[1])
		}
	}
	return strings.Join(parts, ", ")
}
