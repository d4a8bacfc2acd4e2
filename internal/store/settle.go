package store

import (
	"context"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/process"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// patience is how long a push may stay pending when we cannot see its process.
const patience = 2 * time.Minute

// An unsettled push passed the gate, and its branch has not been seen to move.
type unsettled struct {
	decision            decision.Decision
	process             string
	versioned, channels []string
	clean               map[string]string
}

// overdue reports whether a push that has not landed seems to have failed.
func (u unsettled) overdue() bool {
	return u.decision.Outcome == decision.Pending && !u.atHost() && (process.Gone(u.process) || time.Since(u.decision.Time) > patience)
}

// due reports whether there is anything to record of a push.
func (u unsettled) due(head string) bool {
	if u.atHost() && u.decision.Outcome == decision.Aborted {
		return u.decision.Commit == head
	}
	return u.decision.Base != head || u.overdue()
}

// listUnsettled gives the newest first: of two pushes of one commit, the retry landed.
func listUnsettled(ctx context.Context, q querier, repository string) ([]unsettled, error) {
	return list(ctx, q, func(u *unsettled) []any {
		return []any{fromJSON(&u.decision), &u.process, fromJSON(&u.versioned), fromJSON(&u.channels), fromJSON(&u.clean)}
	}, "SELECT d.body, u.process, u.versioned, u.channels, u.clean FROM unsettled u JOIN decisions d ON d.id = u.decision_id "+
		"WHERE u.repository = $1 ORDER BY d.seq DESC", repository)
}

// Unsettled lists the repositories that have pushes to settle.
func (s *Store) Unsettled(ctx context.Context) ([]Repository, error) {
	return list(ctx, s.db, repositoryFields, "SELECT id, path, branch FROM repositories WHERE id IN (SELECT repository FROM unsettled)")
}

// Settle compares a repository's pending pushes with its branch. One that
// landed becomes accepted, with its versions and its event; one that cannot
// land becomes aborted. Anyone may call it at any time, and a crash before it
// loses nothing, since the branch itself is the record.
func (s *Store) Settle(ctx context.Context, repository string, b Branch) error {
	open, err := listUnsettled(ctx, s.db, repository)
	if err != nil || len(open) == 0 {
		return err
	}
	head, err := b.Head()
	if err != nil || !slices.ContainsFunc(open, func(u unsettled) bool { return u.due(head) }) {
		return err
	}
	return s.write(ctx, func(tx querier) error {
		_, err := settle(ctx, tx, repository, b)
		return err
	})
}

func settle(ctx context.Context, tx querier, repository string, b Branch) (head string, err error) {
	open, err := listUnsettled(ctx, tx, repository)
	if err != nil {
		return "", err
	}
	// Asked before the head is read, or a push could land and exit in between.
	overdue := map[string]bool{}
	for _, u := range open {
		overdue[u.decision.ID] = u.overdue()
	}
	if head, err = b.Head(); err != nil {
		return "", err
	}
	winner, err := findLanded(open, head, b)
	if err != nil {
		return "", err
	}
	for i, u := range open {
		switch {
		case i == winner:
			err = land(ctx, tx, repository, u)
		case u.atHost() && u.decision.Commit != head:
			// It stays unsettled, since a host that is rewound to its base may still take it.
			if u.due(head) {
				err = setOutcome(ctx, tx, u.decision, decision.Aborted)
			}
		case u.decision.Base != head:
			err = conclude(ctx, tx, u.decision, decision.Aborted)
		case overdue[u.decision.ID]:
			// It stays unsettled, so that it is still found if it lands after all.
			err = setOutcome(ctx, tx, u.decision, decision.Aborted)
		}
		if err != nil {
			return "", err
		}
	}
	return head, nil
}

// findLanded returns which of the pushes moved the branch, or -1. They all
// start from one commit, so git let at most one through.
func findLanded(open []unsettled, head string, b Branch) (int, error) {
	// The head itself comes first: a failed push's commit may have been
	// carried in below it by the push that won.
	if i := slices.IndexFunc(open, func(u unsettled) bool { return u.decision.Commit == head }); i >= 0 || head == "" {
		return i, nil
	}
	for i, u := range open {
		if u.decision.Base == head || u.atHost() { // a mirror stops at each push that its host took
			continue
		}
		if landed, err := b.Contains(head, u.decision.Commit); landed || err != nil {
			return i, err
		}
	}
	return -1, nil
}

func land(ctx context.Context, tx querier, repository string, u unsettled) error {
	d := u.decision
	d.Code, d.Reasons = "", nil // it may have been given up on
	for _, namespace := range u.versioned {
		version, err := addVersion(ctx, tx, repository, namespace, d)
		if err != nil {
			return err
		}
		if namespace == d.Namespace {
			d.Version = version
		}
	}
	err := addLanding(ctx, tx, repository, d)
	if err == nil && d.Kind == decision.Agent && (d.OwnFinding || d.Measurements != nil) {
		err = editLanded(ctx, tx, repository, d)
	}
	if err != nil {
		return err
	}
	if err := markClean(ctx, tx, repository, u.clean); err != nil {
		return err
	}
	if err := conclude(ctx, tx, d, decision.Accepted); err != nil {
		return err
	}
	d.Outcome = decision.Accepted
	return enqueue(ctx, tx, webhook.OnAction, d, u.channels)
}

func conclude(ctx context.Context, tx querier, d decision.Decision, outcome decision.Outcome) error {
	if err := setOutcome(ctx, tx, d, outcome); err != nil {
		return err
	}
	d.Outcome = outcome
	if err := tally(ctx, tx, d); err != nil {
		return err
	}
	return exec(ctx, tx, "DELETE FROM unsettled WHERE decision_id = $1", d.ID)
}

func setOutcome(ctx context.Context, tx querier, d decision.Decision, outcome decision.Outcome) error {
	if d.Outcome = outcome; outcome == decision.Aborted {
		d.Code = decision.CodeAborted
		d.Reasons = []decision.Reason{{Message: "the gate passed the push, but the branch did not move: another push won, or git failed it later"}}
	}
	if err := settleReservation(ctx, tx, d); err != nil {
		return err
	}
	return exec(ctx, tx, "UPDATE decisions SET outcome = $1, body = $2 WHERE id = $3", outcome, encode(d), d.ID)
}
