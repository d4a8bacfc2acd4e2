package webhook

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/plain"
)

const linkText = "Open in Gatekeeper"

// A story is an event told for people: who changed what, where and on what
// evidence, or why it was blocked. Every line is one line.
type story struct {
	gate.Decision
	// headline has only names that a person has reviewed, and nothing from the
	// commit's message.
	headline string
	sections []section
}

type section struct {
	title string
	lines []string
}

func tell(e Event) (s story, err error) {
	if err := json.Unmarshal(e.Data, &s.Decision); err != nil {
		return s, &Error{Message: "the event's data is not a decision: " + err.Error(), Permanent: true}
	}
	who := cmp.Or(s.Policy, s.Pusher, s.TokenID)
	switch e.Type {
	case OnAction:
		s.headline = fmt.Sprintf("%s performed %s", who, s.What())
	case OnBlock:
		s.headline = fmt.Sprintf("%s was blocked at %s: %s", who, s.Step.Title(), s.What())
	case OnHold:
		s.headline = fmt.Sprintf("%s is waiting for approval: %s", who, s.What())
	default:
		s.headline = "A test event from Gatekeeper"
	}
	s.headline = plain.Cut(plain.Line(s.headline), 500)

	var why, changes, evidence []string
	for _, r := range s.Reasons {
		why = append(why, r.String())
	}
	if len(s.Reasons) > 0 && s.Reasons[0].Hint != "" {
		why = append(why, "hint: "+s.Reasons[0].Hint)
	}
	if h := s.Hold; h != nil && e.Type == OnHold {
		why = append(why, fmt.Sprintf("to answer, by %s: %s%s", h.ExpiresAt.Format("2006-01-02 15:04 MST"), gate.ApproveHint, h.ID))
	} else if h != nil {
		for _, a := range h.Approvals {
			why = append(why, "approved by "+a.By)
		}
	}
	for _, c := range s.Changes {
		changes = append(changes, fmt.Sprintf("%s: %s -> %s", strings.TrimSpace(manifest.Place(c.File, c.Line)+" "+c.Field), c.Old, c.New))
	}
	if f := s.Finding; f != nil {
		evidence = []string{
			f.Trigger + ": " + f.KeyResult,
			fmt.Sprintf("%d records from %s, queried at %s", f.RecordCount, f.Source, f.ExecutedAt.Format("2006-01-02 15:04:05 MST")),
			"reproduce: " + f.Reproduce,
		}
	}
	s.add("Why", why)
	s.add("Change", changes)
	s.add("Evidence", evidence)
	s.add("Record", []string{s.record()})
	return s, nil
}

func (s *story) add(title string, lines []string) {
	const most = 6
	if len(lines) > most {
		lines = append(lines[:most-1], fmt.Sprintf("and %d more", len(lines)-most+1))
	}
	for i, line := range lines {
		lines[i] = plain.Cut(plain.Line(line), 400)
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
