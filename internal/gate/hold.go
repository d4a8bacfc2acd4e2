package gate

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// longestHold ends a hold whose finding has no window to end it.
const longestHold = 24 * time.Hour

// hold finds the hold on exactly this change: this token, this finding, these
// files before and after, and the same flags reached.
func (a *agent) hold() (*decision.Hold, error) {
	if a.d.Reservation.Change != "" {
		return a.d.Hold, nil
	}
	// Stored holds are found by this text, so it must not follow the fields of a Target.
	var reached []string
	for _, t := range a.effect.Targets {
		reached = append(reached, fmt.Sprintf("{%q %q %q %q %q %q}", t.Flag, t.Environment, t.Variant, t.Owner, t.Tags, t.Namespace))
	}
	parts := [][]byte{fmt.Appendf(nil, "%s %s %s", a.Pusher.TokenID, a.proved, reached), nil}
	for _, name := range a.d.Paths {
		for _, tree := range []fs.FS{a.Before, a.Commit.Files} {
			content, err := doc.ReadFile(tree, name)
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				return nil, err
			}
			parts = append(parts, fmt.Appendf(nil, "%q %t %s", name, err == nil, Digest(content)))
		}
	}
	find := func(f trailers.Finding) (change string, hold *decision.Hold, err error) {
		parts[1] = f.Canonical()
		change = Digest(parts...)
		hold, err = a.ledger().Hold(change)
		return change, hold, err
	}
	change, hold, err := find(a.cited.Finding)
	if bare := a.cited.Finding; hold == nil && err == nil && bare.Subject != "" && bare.Signature == "" {
		// A client that writes no subject may have asked, and one that does be pushing again.
		bare.Subject = ""
		var asked string
		if asked, hold, err = find(bare); hold != nil {
			change = asked
		}
	}
	if err == nil {
		a.d.Reservation.Change, a.d.Hold = change, hold
	}
	return hold, err
}

// withinGrace reports whether a finding that is past its window was held
// before it was, and is still within approval_grace.
func (a *agent) withinGrace() (bool, error) {
	late := a.evidence
	if late.Grace = a.policy.Guards.ApprovalGrace; late.Grace == 0 {
		return false, nil
	}
	if problems, err := a.policy.CheckFinding(late); problems != nil || err != nil {
		return false, err
	}
	hold, err := a.hold()
	if errors.Is(err, errNoRecord) {
		return false, nil
	}
	return hold != nil, err
}

// checkDenials refuses a push that has all of a change that a person denied,
// whatever action or trigger it names and however its files are laid out.
func (a *agent) checkDenials() ([]decision.Reason, error) {
	denials, err := a.ledger().Denials(a.cited.Finding)
	if len(denials) == 0 || err != nil {
		return nil, err
	}
	type edit struct{ file, field, value string }
	made := map[edit]bool{}
	for _, name := range a.d.Paths {
		changes, err := a.changesIn(name)
		if err != nil {
			return nil, err
		}
		for _, c := range changes {
			made[edit{c.File, c.Field, c.New}] = true
		}
	}
	for _, d := range denials {
		if !slices.ContainsFunc(d.Changes, func(c diff.Change) bool { return !made[edit{c.File, c.Field, c.New}] }) {
			a.d.Hold = &d.Hold
			return denied(d.Hold), nil
		}
	}
	return nil, nil
}

func denied(h decision.Hold) []decision.Reason {
	reasons := because("a new finding or a different change makes a new request", "%s denied this change (%s)", h.DeniedBy, h.ID)
	if h.Note != "" {
		reasons[0].Message += ": " + h.Note
	}
	return reasons
}

// checkHold finds the change's hold. One that is still to be approved goes on
// to lint, so that nobody is woken for a push that cannot land.
func (a *agent) checkHold() ([]decision.Reason, error) {
	if a.d.Reservation.Needs == nil {
		a.d.Hold = nil
		return a.late, nil // grace is only for waiting on people
	}
	hold, err := a.hold()
	if err != nil || hold == nil || hold.DeniedBy == "" {
		return nil, err
	}
	return denied(*hold), nil
}

// awaitApproval turns an acceptance into a hold, unless every need is met.
func (a *agent) awaitApproval() error {
	needs := a.d.Reservation.Needs
	if a.d.Outcome != decision.Accepted || needs == nil {
		return nil
	}
	if a.d.Hold == nil {
		deadline, err := a.policy.Deadline(a.evidence)
		if err != nil {
			a.d.Outcome = ""
			return err
		}
		a.d.Hold = &decision.Hold{ExpiresAt: earlier(deadline, a.d.Time.Add(longestHold)).UTC()}
	}
	a.d.Hold.Needs = needs
	for _, n := range needs {
		if !n.Met(a.d.Hold.Approvals, a.Time) {
			a.d.Outcome, a.d.Step, a.d.Code = decision.Held, decision.StepGuard, decision.CodeHeld
			a.d.Reasons = append(a.d.Reasons, decision.Reason{Message: n.Rule + ": the push needs " + n.String(), File: n.File, Line: n.Line, Field: n.Rule})
		}
	}
	return nil
}

// ApplyTimeouts brings a hold's end forward while a need with a timeout is not met.
func ApplyTimeouts(h *decision.Hold, askedAt, now time.Time) {
	for _, n := range h.Needs {
		if n.Timeout > 0 && !n.Met(h.Approvals, now) {
			h.ExpiresAt = earlier(h.ExpiresAt, askedAt.Add(n.Timeout))
		}
	}
}

// earlier takes a zero a for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || b.Before(a) {
		return b
	}
	return a
}
