package gate

import (
	"cmp"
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

// hold finds the hold on exactly this change: this token, this finding, this
// edit, and the same flags reached.
func (a *agent) hold() (*decision.Hold, error) {
	if a.d.Reservation.Change != "" {
		return a.d.Hold, nil
	}
	if a.Own != nil { // each time the server asks, it has a new finding
		hold, err := a.ledger().Hold(a.edit())
		if err == nil {
			a.d.Reservation.Change, a.d.Hold = a.edit(), hold
		}
		return hold, err
	}
	// Stored holds are found by this text, so it must not follow the fields of a Target.
	var reached []string
	for _, t := range a.effect.Targets {
		reached = append(reached, fmt.Sprintf("{%q %q %q %q %q %q}", t.Flag, t.Environment, t.Variant, t.Owner, t.Tags, t.Namespace))
	}
	identities, err := a.identities()
	if err != nil {
		return nil, err
	}
	findings := []trailers.Finding{a.cited.Finding}
	if bare := a.cited.Finding; bare.Subject != "" && bare.Signature == "" {
		// A client that writes no subject may have asked, and one that does be pushing again.
		bare.Subject = ""
		findings = append(findings, bare)
	}
	var change string
	for _, identity := range identities {
		for _, f := range findings {
			asked := Digest(append([][]byte{fmt.Appendf(nil, "%s %s %s", a.Pusher.TokenID, a.proved, reached), f.Canonical()}, identity...)...)
			hold, err := a.ledger().Hold(asked)
			if err != nil {
				return nil, err
			}
			if hold != nil {
				a.d.Reservation.Change, a.d.Hold = asked, hold
				return hold, nil
			}
			change = cmp.Or(change, asked)
		}
	}
	a.d.Reservation.Change, a.d.Hold = change, nil
	return nil, nil
}

// identities lists what the edit may be known by, with the one for a new hold first. In a file of many flags
// that is the flag and the edited text, so that a push to another flag voids no approval. Otherwise, and in
// holds that an earlier release stored, it is the whole files.
func (a *agent) identities() ([][][]byte, error) {
	whole, narrow := [][]byte{}, [][]byte{[]byte(a.effect.Basis)}
	for _, name := range a.d.Paths {
		var texts [2][]byte
		for i, tree := range []fs.FS{a.Before, a.Commit.Files} {
			content, err := doc.ReadFile(tree, name)
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				return nil, err
			}
			texts[i], whole = content, append(whole, fmt.Appendf(nil, "%q %t %s", name, err == nil, Digest(content)))
		}
		removed, added := edited(texts[0], texts[1])
		narrow = append(narrow, []byte(name), removed, added)
	}
	if a.effect.Basis == "" {
		return [][][]byte{whole}, nil
	}
	return [][][]byte{narrow, whole}, nil
}

// edited cuts off the start and the end that two texts share.
func edited(a, b []byte) (_, _ []byte) {
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for len(a) > 0 && len(b) > 0 && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return a, b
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
	if a.d.Reservation.Needs == nil && a.late != nil && a.d.Hold.Measured {
		// The doubt may have become a breach meanwhile. The finding is still too old to land unapproved.
		a.d.Reservation.Needs = a.d.Hold.Needs
	}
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
		if a.Own != nil {
			deadline = time.Time{}
		}
		a.d.Hold = &decision.Hold{ExpiresAt: earlier(deadline, a.d.Time.Add(longestHold)).UTC()}
	}
	a.d.Hold.Needs = needs
	for _, n := range needs {
		if !n.Met(a.d.Hold.Approvals, a.Time) {
			a.d.Outcome, a.d.Step, a.d.Code = decision.Held, decision.StepGuard, decision.CodeHeld
			message := n.Rule + ": the push needs " + n.String()
			if why := a.whyHeld[n.Rule]; why != "" {
				message += ", as " + why
			}
			a.d.Reasons = append(a.d.Reasons, decision.Reason{Message: message, File: n.File, Line: n.Line, Field: n.Rule})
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
