package gate

import (
	"fmt"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// A metric lags, and cannot tell who is to blame. So an action that rests on a
// measurement or an alert waits for a person if it may switch callers on,
// if it is one of too many, or if it overrules a person's recent change.

// BrakeRule names the hold on an action that is one of too many.
const BrakeRule = "too_many_actions"

// Brake stands in for max_actions in a policy that has none.
var Brake = guardrail.Rate{Count: 3, Per: 10 * time.Minute}

// recentRollback is how long after a rollback a person's change counts as their answer to it.
// Without an end, every later release of a flag that was ever rolled back would start unprotected.
const recentRollback = 24 * time.Hour

func (a *agent) checkCaution() ([]decision.Reason, error) {
	if !a.automatic {
		return nil, nil
	}
	a.d.Reservation.Edit = a.edit()
	a.d.Reservation.Needs = append(a.d.Reservation.Needs, a.doubt...)
	past, err := a.ledger().Edit(a.d.Reservation.Edit)
	if err != nil {
		return nil, err
	} else if past.Denied != nil {
		a.d.Hold, a.d.MayChange = past.Denied, false
		reasons := denied(*past.Denied)
		reasons[0].Hint = "the denial stands for an hour, and for as long as the same alert fires"
		return reasons, nil
	}
	if i := slices.IndexFunc(a.effect.Targets, func(t decision.Target) bool { return t.SwitchesOn }); i >= 0 {
		t := a.effect.Targets[i]
		a.need("switches_on", "", fmt.Sprintf("it may move callers of flag %q in environment %q from off to on", t.Name(a.d.Namespace), t.Environment))
	}
	if err := a.checkBrake(past.Braked || a.Own != nil && a.Own.Braked); err != nil {
		return nil, err
	}
	return nil, a.checkRestored()
}

func (a *agent) need(rule, key, why string) {
	a.d.Reservation.Needs = append(a.d.Reservation.Needs, guardrail.Need{Rule: rule, Place: guardrail.Place{File: a.policy.File, Line: a.policy.Line(key)}})
	a.because(rule, why)
}

// because notes what to tell a person about a need.
func (a *agent) because(rule, why string) {
	if a.whyHeld == nil {
		a.whyHeld = map[string]string{}
	}
	a.whyHeld[rule] = why
}

// edit names the token and what its change does. It leaves out the files' bytes, so that
// it stays the same while other flags in the file change. Stores keep it, so it never changes.
func (a *agent) edit() string {
	parts := [][]byte{fmt.Appendf(nil, "%s %s %q %q %q", a.Pusher.TokenID, a.proved, a.d.Namespace, a.effect.Key, a.d.Paths), nil}
	if a.proved == decision.RevertToPreviousVersion {
		parts[1] = []byte(a.previous.Commit)
	}
	for _, t := range a.effect.Targets {
		parts = append(parts, fmt.Appendf(nil, "%q %q %q %q %q %q %t%s",
			t.Flag, t.Environment, t.Namespace, t.Set, t.Variant, t.Callers.Variants, t.Callers.CodeDefault, t.Values))
	}
	return Digest(parts...)
}

func (a *agent) checkBrake(braked bool) error {
	if a.policy.Guards.MaxActions != nil {
		return nil
	}
	if !braked {
		uses, err := a.ledger().Automatic(a.Time.Add(-Brake.Per))
		if braked = uses >= Brake.Count; err != nil {
			return err
		}
	}
	if a.d.Reservation.UnderBrake = !braked; braked {
		a.need(BrakeRule, "", fmt.Sprintf("%d actions landed within %s before it, so an outage may be to blame and not the flag",
			Brake.Count, duration.Format(Brake.Per)))
	}
	return nil
}

// checkRestored looks for a person's recent change to a flag that an agent had rolled back.
func (a *agent) checkRestored() error {
	grace := a.policy.Guards.RestoreGrace
	if grace == 0 {
		return nil
	}
	rolledBack, err := a.ledger().RolledBack(a.Time.Add(-grace - recentRollback))
	flags := map[string]bool{}
	for _, t := range a.effect.Targets {
		if _, was := rolledBack[t.Flag]; was {
			flags[t.Flag] = true
		}
	}
	if len(flags) == 0 || err != nil {
		return err
	}
	ns := a.touched[0]
	after, err := ns.Files(a.Before)
	if err != nil {
		return err
	}
	for state, err := range a.History.Earlier() {
		if err != nil || a.Time.Sub(state.LeftAt) >= grace {
			return err
		}
		before, err := ns.Files(state.Files)
		if err != nil {
			return err
		}
		var changed []decision.Target
		if !state.LeftByAgent {
			paths, err := diff.Paths(before, after)
			if err == nil {
				changed, err = a.reachOf(before, after, paths)
			}
			if err != nil {
				return err
			}
		}
		for _, t := range changed {
			if flags[t.Flag] && !state.LeftAt.Before(rolledBack[t.Flag]) {
				a.d.MayChange = true
				a.need("restore_grace", "guards.restore_grace", fmt.Sprintf("a person changed flag %q at %s, after its rollback, "+
					"and for %s the metric may show what came before their fix; unless it is denied, the action can land unapproved from %s",
					t.Flag, state.LeftAt.UTC().Format(time.RFC3339), duration.Format(grace), state.LeftAt.Add(grace).UTC().Format(time.RFC3339)))
				return nil
			}
		}
		after = before
	}
	return nil
}
