package store

import (
	"context"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

// GitHost is the Process of a push that is sent on to a git host. The host may take it after its
// sender has died, so it stays pending, with what it has reserved, until the host has been read.
const GitHost = "git-host"

// hostPatience ends the wait for a host that is never read again.
const hostPatience = 24 * time.Hour

func (u unsettled) atHost() bool {
	return u.process == GitHost && time.Since(u.decision.Time) < hostPatience
}

// WriteOff gives up on the pushes that were already old when a git host was read. The branch must show what was read.
func (s *Store) WriteOff(ctx context.Context, repository string, b Branch, read time.Time) error {
	old := func(u unsettled) bool { return u.process == GitHost && read.Sub(u.decision.Time) > patience }
	if open, err := listUnsettled(ctx, s.db, repository); !slices.ContainsFunc(open, old) {
		return err
	}
	return s.write(ctx, func(tx querier) error {
		head, err := settle(ctx, tx, repository, b)
		if err != nil {
			return err
		}
		open, err := listUnsettled(ctx, tx, repository)
		for _, u := range open {
			switch {
			case err != nil || !old(u):
			case u.decision.Base != head:
				err = conclude(ctx, tx, u.decision, decision.Aborted)
			default: // like any overdue push, it is still found if it lands after all
				if err = setOutcome(ctx, tx, u.decision, decision.Aborted); err == nil {
					err = exec(ctx, tx, "UPDATE unsettled SET process = '' WHERE decision_id = $1", u.decision.ID)
				}
			}
		}
		return err
	})
}
