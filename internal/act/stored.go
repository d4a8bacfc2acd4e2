package act

import (
	"context"
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// The server comes back to a request by itself while its alert fires, and when people approve it.
// This file keeps such a request from landing, or from being told, more than once.

// isOver reports whether somebody has dealt with the request while it waited for the lock.
func (in *inside) isOver(ctx context.Context) (_ remote.Result, over bool, err error) {
	db := in.repo.State.Store
	if in.asked.Watch != "" {
		if in.watch, err = db.Watch(ctx, in.asked.Watch); err != nil {
			return remote.Result{}, false, err
		}
	}
	if in.asked.Hold != "" {
		approved, err := db.IsApproved(ctx, in.asked.Hold)
		return remote.Result{Outcome: remote.Ignored}, !approved, err
	} else if in.asked.Watch == "" || in.watch.State == store.Firing {
		return remote.Result{}, false, nil
	}
	return Ended(in.watch.State, in.watch.DecisionID), true, db.RestWatch(ctx, in.asked.Watch)
}

// Ended is the answer to an alert whose episode is not firing, or has been dealt with.
func Ended(state, decisionID string) remote.Result {
	outcome, why := remote.Ignored, "the alert has resolved, and nothing switches a flag back on"
	switch state {
	case store.Landed:
		outcome, why = remote.Unchanged, "this alert has been acted on already, by "+decisionID
	case store.Unchanged:
		outcome, why = remote.Unchanged, "the action held already when this alert first asked for it"
	case store.Denied:
		outcome, why = decision.Refused, "a person has denied this alert's action, in "+decisionID
	}
	return remote.Result{Outcome: outcome, Lines: []string{"gatekeeper: " + why}}
}

// amend adds to a decision's record what only the request knows.
func (in *inside) amend(p *store.Push) {
	d := p.Decision
	if in.attempt.BadInput != nil {
		d.Action, d.Key, d.Flags = in.r.Action, in.r.Key, []string{in.r.Key}
	}
	if in.attempt.Own == nil {
		return // the agent has the finding, and pushes again itself
	}
	p.Request, p.Cancels = &in.asked, in.asked.Hold
	if in.asked.Hold != "" && d.Outcome == decision.Held && d.Hold.ID != in.asked.Hold {
		d.Warnings = append(d.Warnings, in.asked.Hold+" was approved, but the flag or the policy has changed since, so this needs approval again")
	}
	switch {
	case in.asked.Hold != "" && (d.Outcome == decision.Refused || d.Outcome == decision.Observed):
		d.Cancels = in.asked.Hold
		d.Reasons = append(d.Reasons, decision.Reason{Message: fmt.Sprintf("so the action is cancelled, although %s was approved", in.asked.Hold)})
	case in.asked.Watch != "":
		p.Once = store.Once{Key: in.watch.Run + " " + answerOf(d.Decision), For: store.RememberEpisodes}
	}
}

// answerOf leaves out the numbers and times that differ whenever the same answer is given.
func answerOf(d decision.Decision) string {
	parts := []string{string(d.Outcome)}
	if d.Outcome == decision.Refused {
		parts = append(parts, string(d.Step), d.Code)
		for _, r := range d.Reasons {
			parts = append(parts, r.Code+" "+r.Field)
		}
		for _, m := range d.Measurements {
			parts = append(parts, string(m.Verdict))
		}
	}
	slices.Sort(parts)
	return fmt.Sprintf("%q", slices.Compact(parts))
}

// conclude notes that there is no more to do, where that is so. The store notes a landing itself.
func (in *inside) conclude(ctx context.Context, result remote.Result) (err error) {
	db, holds := in.repo.State.Store, result.Outcome == remote.Unchanged
	// An upstream's refusal gives the approval back, and the server would try it again every second.
	if (holds || result.Outcome == decision.Refused) && in.asked.Hold != "" {
		err = db.CancelHold(ctx, in.asked.Hold)
	}
	if err == nil && holds && in.asked.Watch != "" {
		err = db.EndWatch(ctx, in.asked.Watch, store.Unchanged, "")
	}
	if err == nil && !in.mayChange && in.asked.Watch != "" {
		err = db.RestWatch(ctx, in.asked.Watch)
	}
	return err
}
