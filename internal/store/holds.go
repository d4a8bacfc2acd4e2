package store

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// ErrForbidden is wrapped when a token may not do what was asked.
var ErrForbidden = errors.New("forbidden")

// The states of a hold.
const (
	Waiting  = "waiting"
	Approved = "approved"
	Denied   = "denied"
	Expired  = "expired"
	Used     = "used"
	// Cancelled was approved, but by then there was no cause or no way to act.
	Cancelled = "cancelled"
)

// IsOpen reports whether a hold in a state may still be answered, or land.
func IsOpen(state string) bool { return state == Waiting || state == Approved }

// A Hold is what clients see of a held push, with the times that its state follows from.
type Hold struct {
	api.HeldPush
	createdAt, usedAt, deniedAt time.Time
	cancelled                   bool
}

// HeldPushes returns what clients see of holds. It is never nil.
func HeldPushes(holds []Hold) []api.HeldPush {
	pushes := make([]api.HeldPush, len(holds))
	for i, h := range holds {
		pushes[i] = h.HeldPush
	}
	return pushes
}

const selectHolds = "SELECT id, needs, created_at, expires_at, used_at, denied_at, denied_by, note, cancelled <> 0, " +
	"(SELECT body FROM decisions d WHERE d.id = holds.decision_id) FROM holds "

func holdFields(h *Hold) []any {
	return []any{&h.ID, fromJSON(&h.Needs), instant{&h.createdAt}, instant{&h.ExpiresAt}, instant{&h.usedAt}, instant{&h.deniedAt},
		&h.DeniedBy, &h.Note, &h.cancelled, fromJSON(&h.Decision)}
}

func findHold(ctx context.Context, q querier, now time.Time, where string, args ...any) (Hold, error) {
	h, err := one(ctx, q, "the held push", holdFields, selectHolds+where, args...)
	if err == nil {
		err = h.complete(ctx, q, now)
	}
	return h, err
}

// complete reads the approvals by their tokens as those are now, so that
// revoking a person, or taking their role, takes their approval back.
func (h *Hold) complete(ctx context.Context, q querier, now time.Time) error {
	type given struct {
		tokenID string
		at      time.Time
	}
	all, err := list(ctx, q, func(g *given) []any { return []any{&g.tokenID, instant{&g.at}} },
		"SELECT token_id, given_at FROM approvals WHERE hold_id = $1 ORDER BY given_at", h.ID)
	for _, g := range all {
		t, err := token(ctx, q, g.tokenID)
		if err != nil {
			return err
		}
		if t.Status(now) == Active || !h.usedAt.IsZero() {
			h.Approvals = append(h.Approvals, h.approvalBy(t, g.at))
		}
	}
	switch gate.ApplyTimeouts(&h.Hold, h.createdAt, now); {
	case h.cancelled:
		h.State = Cancelled
	case !h.usedAt.IsZero():
		h.State = Used
	case h.DeniedBy != "":
		h.State = Denied
	case now.After(h.ExpiresAt):
		h.State = Expired
	case guardrail.AllMet(h.Needs, h.Approvals, now):
		h.State = Approved
	default:
		h.State = Waiting
	}
	return err
}

func (h *Hold) approvalBy(t Token, at time.Time) guardrail.Approval {
	return guardrail.Approval{By: t.Name, Roles: t.Attributes.Roles, Groups: t.Attributes.Groups, Time: at, AskedAt: h.createdAt}
}

// openHold gives a held decision its hold. If the change is waiting already,
// it takes that hold and its decision's id, and there is nothing new to record.
func openHold(ctx context.Context, tx querier, p Push) (first bool, err error) {
	d := p.Decision
	request := ""
	if p.Request != nil {
		request = encode(p.Request)
	}
	open, err := findHold(ctx, tx, d.Time, "WHERE digest = $1 AND repository = $2 AND used_at = 0 ORDER BY created_at DESC LIMIT 1",
		d.Reservation.Change, p.Repository.ID)
	if err == nil && !d.Time.After(open.ExpiresAt) {
		d.ID, d.Hold.ID, d.Hold.ExpiresAt = open.Decision.ID, open.ID, open.ExpiresAt
		// A guardrail may have changed what it needs, and another alert may be the one that asks.
		return false, exec(ctx, tx, "UPDATE holds SET needs = $1, request = $3 WHERE id = $2 AND (needs <> $1 OR request <> $3)",
			encode(d.Hold.Needs), open.ID, request)
	} else if err != nil && !errors.Is(err, ErrNotFound) {
		return false, err
	}
	d.Hold.ID, d.Hold.Approvals = NewID("hold"), nil
	defer gate.ApplyTimeouts(d.Hold, d.Time, d.Time)
	return true, exec(ctx, tx, "INSERT INTO holds (id, decision_id, repository, digest, needs, created_at, expires_at, edit, request) "+
		"VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
		d.Hold.ID, d.ID, p.Repository.ID, d.Reservation.Change, encode(d.Hold.Needs), micros(d.Time), micros(d.Hold.ExpiresAt), d.Reservation.Edit, request)
}

// mostClosed bounds the holds that are listed although nobody can answer them.
const mostClosed = 500

// Holds lists all the open holds that a token may see, newest first. With all,
// it adds the latest 500 of those that were used, denied or have expired.
func (s *Store) Holds(ctx context.Context, viewer gate.Pusher, all bool) (holds []Hold, err error) {
	now, closed := time.Now(), 0
	// In pages, since what the viewer may see is only known from each decision.
	for at, id := int64(math.MaxInt64), ""; ; {
		page, err := list(ctx, s.db, holdFields, selectHolds+"WHERE ($1 OR (expires_at >= $2 AND used_at = 0 AND denied_at = 0)) "+
			"AND (created_at, id) < ($3, $4) ORDER BY created_at DESC, id DESC LIMIT 200", all && closed < mostClosed, micros(now), at, id)
		if len(page) == 0 || err != nil {
			return holds, err
		}
		for _, h := range page {
			if at, id = micros(h.createdAt), h.ID; !viewer.Sees(h.Decision) {
				continue
			}
			if err := h.complete(ctx, s.db, now); err != nil {
				return nil, err
			}
			if IsOpen(h.State) {
				holds = append(holds, h)
			} else if closed++; all && closed <= mostClosed {
				holds = append(holds, h)
			}
		}
	}
}

// Hold finds a hold by its id or its decision's. One out of the token's reach reads as missing.
func (s *Store) Hold(ctx context.Context, viewer gate.Pusher, id string) (Hold, error) {
	return visibleHold(ctx, s.db, viewer, id)
}

func visibleHold(ctx context.Context, q querier, viewer gate.Pusher, id string) (Hold, error) {
	h, err := findHold(ctx, q, time.Now(), "WHERE id = $1 OR decision_id = $1", safetext.Line(id))
	if errors.Is(err, ErrNotFound) || err == nil && !viewer.Sees(h.Decision) {
		return Hold{}, fmt.Errorf("held push %.60q: %w", id, ErrNotFound)
	}
	return h, err
}

// MayAnswer says why a token cannot approve or deny the hold now, if it cannot.
func (h Hold) MayAnswer(t Token, now time.Time) error {
	mine := h.approvalBy(t, now)
	switch {
	case !t.Kind.IsPerson() || t.Status(now) != Active:
		return fmt.Errorf("%w: only a person's valid token (kind write or admin) answers a held push, and %s is %s, of kind %s",
			ErrForbidden, t.ID, t.Status(now), t.Kind)
	case h.State == Used:
		return fmt.Errorf("%w: %s is used, which means that its action has already landed", ErrConflict, h.ID)
	case !IsOpen(h.State):
		return fmt.Errorf("%w: %s is %s", ErrConflict, h.ID, h.State)
	case slices.ContainsFunc(h.Needs, func(n guardrail.Need) bool { return n.Accepts(mine, now) }):
		return nil
	}
	if mine.AskedAt = now; slices.ContainsFunc(h.Needs, func(n guardrail.Need) bool { return n.Accepts(mine, now) }) {
		return fmt.Errorf("%w: the time to answer %s has run out", ErrConflict, h.ID)
	}
	return fmt.Errorf("%w: the push needs %s, and %s has the roles %q and the groups %q",
		ErrForbidden, h.Needs[0], t.Name, t.Attributes.Roles, t.Attributes.Groups)
}

// Answer approves or denies a hold in a person's name. A denial also takes back
// an approval that has not been used yet.
func (s *Store) Answer(ctx context.Context, t Token, id string, approve bool, note string) (h Hold, err error) {
	now := time.Now()
	err = s.write(ctx, func(tx querier) error {
		if h, err = visibleHold(ctx, tx, t.Pusher(now), id); err == nil {
			err = h.MayAnswer(t, now)
		}
		switch {
		case err != nil:
		case approve:
			err = exec(ctx, tx, "INSERT INTO approvals (hold_id, token_id, given_at) VALUES ($1, $2, $3) "+
				"ON CONFLICT (hold_id, token_id) DO UPDATE SET given_at = $3", h.ID, t.ID, micros(now))
		default:
			err = exec(ctx, tx, "UPDATE holds SET denied_at = $1, denied_by = $2, note = $3 WHERE id = $4",
				micros(now), t.Name, safetext.Cut(safetext.Line(note), 500), h.ID)
			if err == nil {
				err = editDenied(ctx, tx, h, now)
			}
		}
		if err == nil {
			h, err = findHold(ctx, tx, now, "WHERE id = $1", h.ID)
		}
		return err
	})
	return h, err
}
