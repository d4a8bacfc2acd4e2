package store

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// ErrContended means that what a push claims was taken while it was being
// judged. Judging it again gives the refusal.
var ErrContended = errors.New("another push took the same finding, approval or rate first")

// A ledger is the store as one push may count it.
type ledger struct {
	ctx                            context.Context
	q                              querier
	repository, namespace, tokenID string
	now                            time.Time
	// past hides what came after now. A live push sees everything, even a
	// rival that started a moment later.
	past bool
}

// Ledger returns the record for a token's push to a repository's namespace,
// as it is or, with past set, as it was just before that time.
func (s *Store) Ledger(ctx context.Context, repository, namespace, tokenID string, now time.Time, past bool) gate.Ledger {
	return ledger{ctx, s.db, repository, namespace, tokenID, now, past}
}

// A pending push has reserved what it claims, but not against a push to its own
// repository: those start from one commit, so only one of them can land. That
// also lets a push that git failed be tried again at once.
const counted = " AND lapsed = 0 AND decision_id NOT IN (SELECT decision_id FROM unsettled WHERE repository = $2)"

// Of the pending pushes to another repository only one can land too, so a rate counts an agent's retries there once.
const countedOnce = counted + " AND decision_id NOT IN (SELECT a.decision_id FROM unsettled a JOIN uses x ON x.decision_id = a.decision_id " +
	"JOIN unsettled b ON b.repository = a.repository JOIN uses y ON y.decision_id = b.decision_id " +
	"WHERE y.lapsed = 0 AND y.used_at > x.used_at AND y.token_id = x.token_id AND y.namespace = x.namespace AND y.action = x.action " +
	"AND (y.edit <> '' OR x.edit = ''))"

func (l ledger) Uses(since time.Time) ([]guardrail.Use, error) {
	return list(l.ctx, l.q, func(u *guardrail.Use) []any {
		return []any{&u.Action, instant{&u.Time}, &u.OtherAgent, &u.OtherNamespace}
	},
		"SELECT action, used_at, token_id <> $3, namespace <> $4 FROM uses WHERE used_at >= $1 AND used_at <= $5"+countedOnce,
		micros(since), l.repository, l.tokenID, l.namespace, l.horizon())
}

func (l ledger) horizon() int64 {
	if l.past {
		return micros(l.now) - 1
	}
	return math.MaxInt64
}

func (l ledger) Hold(change string) (*decision.Hold, error) {
	h, err := findHold(l.ctx, l.q, l.now, "WHERE digest = $1 AND (repository = $2 OR $2 = '') AND expires_at >= $3 AND created_at <= $4 "+
		"AND (used_at = 0 OR used_at > $4) ORDER BY created_at DESC LIMIT 1", change, l.repository, micros(l.now), l.horizon())
	if errors.Is(err, ErrNotFound) || err == nil && l.now.After(h.ExpiresAt) {
		return nil, nil
	}
	h.Approvals = slices.DeleteFunc(h.Approvals, func(a guardrail.Approval) bool { return micros(a.Time) > l.horizon() })
	if micros(h.deniedAt) > l.horizon() {
		h.DeniedBy, h.Note = "", ""
	}
	h.Measured = h.Decision.Measurements != nil
	return &h.Hold, err
}

func (l ledger) SignerRoles(key string) (roles []string, err error) {
	// An agent's own key must not vouch for it.
	signers, err := list(l.ctx, l.q, tokenFields, selectTokens+"WHERE signing_key = $1 AND id <> $2", key, l.tokenID)
	for _, t := range signers {
		if t.Status(l.now) == Active {
			roles = append(append([]string{}, roles...), t.Attributes.Roles...) // never nil: somebody known has signed
		}
	}
	return roles, err
}

// reserve checks a push's claim again under the writers' lock, and records it.
func reserve(ctx context.Context, tx querier, repository string, d gate.Ruling) error {
	l := ledger{ctx, tx, repository, d.Namespace, d.TokenID, d.Time, false}
	if _, why, err := d.Reservation.Spent(l, d.Time); why != "" || err != nil {
		return cmp.Or(err, ErrContended)
	}
	if braked, err := d.Reservation.Braked(l, d.Time); braked || err != nil {
		return cmp.Or(err, ErrContended)
	}
	if d.Reservation.Needs != nil {
		hold, err := l.Hold(d.Reservation.Change)
		if err != nil || hold == nil || hold.ID != d.Hold.ID || hold.DeniedBy != "" || !guardrail.AllMet(d.Reservation.Needs, hold.Approvals, d.Time) {
			return cmp.Or(err, ErrContended)
		}
	}
	return exec(ctx, tx, "INSERT INTO uses (decision_id, token_id, namespace, action, finding, used_at, edit) VALUES ($1, $2, $3, $4, $5, $6, $7)",
		d.ID, d.TokenID, d.Namespace, d.Action.ID(), findingKey(d.Reservation.Finding), micros(d.Time), d.Reservation.Edit)
}

// settleReservation makes a reservation final, or gives it up.
func settleReservation(ctx context.Context, tx querier, d decision.Decision) error {
	if d.Kind != decision.Agent {
		return nil
	}
	landed, lapsed := d.Outcome == decision.Accepted, 1
	if landed {
		lapsed = 0
	}
	err := exec(ctx, tx, "UPDATE uses SET lapsed = $1 WHERE decision_id = $2 AND lapsed <> $1", lapsed, d.ID)
	if err != nil || !landed || d.Hold == nil {
		return err
	}
	return exec(ctx, tx, "UPDATE holds SET used_at = $1 WHERE id = $2", micros(d.Time), d.Hold.ID)
}
