package replay

import (
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// A ledger is the record as far as one branch's commits show it.
type ledger struct {
	gate.Blank
	landed           []gate.Ruling
	token, namespace string
	hold             decision.Hold
}

func (l ledger) Uses(time.Time) (uses []guardrail.Use, _ error) {
	for _, d := range l.landed {
		uses = append(uses, guardrail.Use{Action: d.Action.ID(), Time: d.Time, OtherAgent: d.TokenID != l.token, OtherNamespace: d.Namespace != l.namespace})
	}
	return uses, nil
}

func (l ledger) Citing(cited trailers.Finding) (string, error) {
	id := finding.Identify(cited)
	if i := slices.IndexFunc(l.landed, func(d gate.Ruling) bool { return finding.Identify(d.Reservation.Finding).Overlaps(id) }); i >= 0 {
		return "commit " + l.landed[i].Commit, nil
	}
	return "", nil
}

// Hold grants that the push may have been held in time, and so have had its grace.
func (l ledger) Hold(string) (*decision.Hold, error) { return &l.hold, nil }

func (l ledger) Automatic(since time.Time) (n int64, _ error) {
	for _, d := range l.landed {
		if d.TokenID == l.token && d.Reservation.Edit != "" && d.Time.After(since) {
			n++
		}
	}
	return n, nil
}

// A topped ledger is the real record, and on top of it the observed actions that would have landed.
type topped struct {
	gate.Ledger
	more ledger
}

func (l topped) Uses(since time.Time) ([]guardrail.Use, error) {
	uses, err := l.Ledger.Uses(since)
	more, _ := l.more.Uses(since)
	return append(uses, more...), err
}

func (l topped) Automatic(since time.Time) (int64, error) {
	n, err := l.Ledger.Automatic(since)
	more, _ := l.more.Automatic(since)
	return n + more, err
}
