package store

import (
	"context"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// An action that rests on a measurement or an alert is known by its edit, a digest
// of its token and its effect, since each time that it is asked for it has a new finding.

const (
	// denialStands is how long a person's no keeps an edit from being asked for again.
	denialStands = time.Hour
	// brakeStands is how long an edit that was one of too many waits for a person, even if its hold ends sooner.
	brakeStands = 24 * time.Hour
)

func (l ledger) Automatic(since time.Time) (int64, error) {
	return one(l.ctx, l.q, "uses", column[int64], "SELECT count(*) FROM uses WHERE used_at > $1 AND used_at <= $4 AND token_id = $3 AND edit <> ''"+countedOnce,
		micros(since), l.repository, l.tokenID, l.horizon())
}

func (l ledger) RolledBack(since time.Time) (map[string]time.Time, error) {
	type rollback struct {
		flag string
		at   time.Time
	}
	all, err := list(l.ctx, l.q, func(r *rollback) []any { return []any{&r.flag, instant{&r.at}} },
		"SELECT s.flag, min(u.used_at) FROM uses u JOIN subjects s ON s.decision_id = u.decision_id JOIN decisions d ON d.id = u.decision_id "+
			"WHERE u.used_at >= $1 AND u.used_at <= $4 AND s.namespace = $3 AND (d.repository = $2 OR $2 = '') AND d.outcome = 'accepted' GROUP BY s.flag",
		micros(since), l.repository, l.namespace, l.horizon())
	flags := map[string]time.Time{}
	for _, r := range all {
		flags[r.flag] = r.at
	}
	return flags, err
}

func (l ledger) Edit(digest string) (asked gate.Asked, err error) {
	holds, err := list(l.ctx, l.q, holdFields, selectHolds+"WHERE edit = $1 AND (repository = $2 OR $2 = '') AND created_at >= $3 AND created_at <= $4 "+
		"AND (used_at = 0 OR used_at > $4)", digest, l.repository, micros(l.now.Add(-brakeStands-denialStands)), l.horizon())
	for _, h := range holds {
		if !h.deniedAt.IsZero() && micros(h.deniedAt) <= l.horizon() {
			if l.now.Sub(h.deniedAt) <= denialStands {
				asked.Denied = &h.Hold
			}
		} else if isBrake(h.Needs) && l.now.Sub(h.createdAt) <= brakeStands {
			asked.Braked = true
		}
	}
	return asked, err
}

func isBrake(needs []guardrail.Need) bool {
	return slices.ContainsFunc(needs, func(n guardrail.Need) bool { return n.Rule == gate.BrakeRule })
}

// noteEdit ties an alert's watch to its edit, so that whoever lands or denies the edit ends its episodes.
func noteEdit(ctx context.Context, tx querier, p Push) error {
	r := p.Decision.Reservation
	if p.Request == nil || p.Request.Watch == "" || r.Edit == "" {
		return nil
	}
	braked := 0
	if p.Decision.Outcome == decision.Held && isBrake(r.Needs) {
		braked = 1
	}
	return exec(ctx, tx, "UPDATE watches SET edit = $2, braked = braked | $3 WHERE id = $1 AND (edit <> $2 OR braked < $3)", p.Request.Watch, r.Edit, braked)
}

// editLanded closes what still asks for an edit that has landed.
func editLanded(ctx context.Context, tx querier, repository string, d decision.Decision) error {
	edit, err := maybe(ctx, tx, column[string], "SELECT edit FROM uses WHERE decision_id = $1", d.ID)
	if edit == "" || err != nil {
		return err
	}
	err = exec(ctx, tx, "UPDATE holds SET used_at = $1 WHERE edit = $2 AND repository = $3 AND used_at = 0 AND denied_at = 0", micros(d.Time), edit, repository)
	if err == nil {
		err = exec(ctx, tx, "UPDATE watches SET next_at = 0 WHERE edit = $1 AND repository = $2", edit, repository)
	}
	if err != nil {
		return err
	}
	return endEpisodes(ctx, tx, Landed, d.ID, "edit = $3 AND repository = $4", edit, repository)
}

func editDenied(ctx context.Context, tx querier, h Hold, now time.Time) error {
	if err := exec(ctx, tx, "UPDATE holds SET expires_at = $1 WHERE id = $2 AND request <> ''", micros(now.Add(denialStands)), h.ID); err != nil {
		return err
	}
	return endEpisodes(ctx, tx, Denied, h.Decision.ID, "edit <> '' AND (edit, repository) = (SELECT edit, repository FROM holds WHERE id = $3)", h.ID)
}

// A Request is an action that the server performs in a token's name.
type Request struct {
	Repository string          `json:"repository"`
	TokenID    string          `json:"token_id"`
	Entry      string          `json:"entry"`
	IP         string          `json:"ip,omitempty"`
	Action     api.Action      `json:"action"`
	Alert      *decision.Alert `json:"alert,omitempty"`
	// Watch is the id of the alert's watch.
	Watch string `json:"watch,omitempty"`
	// Hold is the approved hold that it is being performed for.
	Hold string `json:"-"`
}

// ApprovedRequests lists the held requests that people have approved, oldest first.
func (s *Store) ApprovedRequests(ctx context.Context) (approved []Request, err error) {
	answered, err := list(ctx, s.db, func(r *Request) []any { return []any{&r.Hold, fromJSON(r)} },
		"SELECT id, request FROM holds WHERE expires_at >= $1 AND request <> '' AND used_at = 0 AND denied_at = 0 "+
			"AND EXISTS (SELECT 1 FROM approvals WHERE hold_id = holds.id) ORDER BY created_at", micros(time.Now()))
	for _, r := range answered {
		if is, err := s.IsApproved(ctx, r.Hold); err != nil {
			return nil, err
		} else if is {
			approved = append(approved, r)
		}
	}
	return approved, err
}

// IsApproved reports whether a hold has all its approvals, and is still to be used.
func (s *Store) IsApproved(ctx context.Context, hold string) (bool, error) {
	h, err := findHold(ctx, s.db, time.Now(), "WHERE id = $1", hold)
	return h.State == Approved, err
}

// CancelHold ends an approved hold that is no longer needed.
func (s *Store) CancelHold(ctx context.Context, id string) error {
	return s.write(ctx, func(tx querier) error { return cancelHold(ctx, tx, id) })
}

func cancelHold(ctx context.Context, tx querier, id string) error {
	return exec(ctx, tx, "UPDATE holds SET used_at = $1, cancelled = 1 WHERE id = $2 AND used_at = 0 AND denied_at = 0", micros(time.Now()), id)
}
