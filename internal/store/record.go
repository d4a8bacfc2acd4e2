package store

import (
	"context"
	"errors"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// ErrMoved means that another push landed while this one was being judged.
var ErrMoved = errors.New("the branch moved during the push")

// A Branch is the protected branch as git has it at this moment.
type Branch interface {
	Head() (string, error)
	// Contains reports whether commit is head or one of its ancestors.
	Contains(head, commit string) (bool, error)
}

// Evidence is what git discards with a push that does not land.
type Evidence struct {
	Message []byte `json:"message,omitempty"`
	// Files has the changed files as pushed, with nil for a deleted one.
	Files map[string][]byte `json:"files,omitempty"`
	// Partial means that these do not rebuild the push: it was too large, was
	// not one commit on the branch, or had more than plain files in it.
	Partial bool `json:"partial,omitempty"`
}

// A Push is a judged push, about to be recorded.
type Push struct {
	Repository Repository
	Branch     Branch
	Decision   *gate.Ruling
	Evidence   Evidence
	// Process is the one that will move the ref, if known.
	Process string
	// Clean has a stamp for each namespace that passed lint.
	Clean map[string]string
	// Once keeps a push that does not land from being recorded and told over and over.
	Once Once
	// Request is what the server is to perform if the push is held and then approved.
	Request *Request
	// Cancels is an approved hold that this push was to use, and which ends if it does not.
	Cancels string
}

// Record stores a decision and gives it an id. A refusal or a hold is final, and its
// event is queued with it. An accepted push is stored as pending, because git
// can still fail it; [Store.Settle] finishes the job.
func (s *Store) Record(ctx context.Context, p Push) error {
	p.Decision.ID = NewID("dec")
	d := *p.Decision
	return s.write(ctx, func(tx querier) error {
		if err := register(ctx, tx, p.Repository); err != nil {
			return err
		}
		if err := noteEdit(ctx, tx, p); err != nil {
			return err
		}
		if err := tallyVerdicts(ctx, tx, d.Measurements); err != nil {
			return err
		}
		if d.Outcome != decision.Accepted {
			return recordStopped(ctx, tx, p)
		}
		// Settling under the same lock keeps versions in the order of landing.
		head, err := settle(ctx, tx, p.Repository.ID, p.Branch)
		if err != nil {
			return err
		}
		if head != d.Base {
			return ErrMoved
		}
		if d.Kind == decision.Agent {
			if err := reserve(ctx, tx, p.Repository.ID, d); err != nil {
				return err
			}
		}
		d.Outcome = decision.Pending
		if err := insertDecision(ctx, tx, p, d); err != nil {
			return err
		}
		return exec(ctx, tx, "INSERT INTO unsettled (decision_id, repository, process, versioned, channels, clean) VALUES ($1, $2, $3, $4, $5, $6)",
			d.ID, p.Repository.ID, p.Process, encode(d.Versioned), encode(d.Notify.OnAction), encode(p.Clean))
	})
}

// recordStopped stores a push that does not land, with its event, unless it is on record already.
func recordStopped(ctx context.Context, tx querier, p Push) (err error) {
	d, first := p.Decision, true
	if d.Outcome == decision.Held {
		first, err = openHold(ctx, tx, p)
	} else if p.Once.Key != "" {
		first, err = notice(ctx, tx, p.Once, &d.Decision)
	}
	if err == nil && p.Cancels != "" && d.Outcome != decision.Fault && (d.Outcome != decision.Held || d.Hold.ID != p.Cancels) {
		err = cancelHold(ctx, tx, p.Cancels)
	}
	if err == nil && (first || d.Outcome == decision.Fault) {
		err = tally(ctx, tx, d.Decision)
	}
	if err != nil || !first {
		return err
	}
	if err := insertDecision(ctx, tx, p, *d); err != nil {
		return err
	}
	switch d.Outcome {
	case decision.Held:
		return enqueue(ctx, tx, webhook.OnHold, d.Decision, d.Notify.OnHold)
	case decision.Observed:
		return enqueue(ctx, tx, webhook.OnObserve, d.Decision, d.Notify.OnObserve)
	}
	return enqueue(ctx, tx, webhook.OnBlock, d.Decision, d.Notify.OnBlock)
}

// Once names something that is told at most once in a time.
type Once struct {
	Key string
	For time.Duration
}

// notice reports whether it is the first time. If not, the decision takes the id of the one that was recorded.
func notice(ctx context.Context, tx querier, o Once, d *decision.Decision) (first bool, err error) {
	key := gate.Digest([]byte(o.Key))
	told, err := maybe(ctx, tx, column[string], "SELECT decision_id FROM notices WHERE id = $1 AND expires_at > $2", key, micros(d.Time))
	if told != "" || err != nil {
		d.ID = told
		return false, err
	}
	return true, exec(ctx, tx, "INSERT INTO notices (id, decision_id, expires_at) VALUES ($1, $2, $3) "+
		"ON CONFLICT (id) DO UPDATE SET decision_id = $2, expires_at = $3", key, d.ID, micros(d.Time.Add(o.For)))
}

// Adopt records as landed a commit that the branch is at already.
func (s *Store) Adopt(ctx context.Context, repository string, d gate.Ruling, clean map[string]string) error {
	d.ID = NewID("dec")
	return s.write(ctx, func(tx querier) error {
		if err := insertDecision(ctx, tx, Push{Repository: Repository{ID: repository}}, d); err != nil {
			return err
		}
		return land(ctx, tx, repository, unsettled{decision: d.Decision, versioned: d.Versioned, clean: clean})
	})
}

func insertDecision(ctx context.Context, tx querier, p Push, d gate.Ruling) error {
	err := exec(ctx, tx, "INSERT INTO decisions (id, repository, decided_at, outcome, policy, token_id, body, evidence) "+
		"VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
		d.ID, p.Repository.ID, micros(d.Time), d.Outcome, d.Policy, d.TokenID, encode(d.Decision), encode(p.Evidence))
	if err != nil {
		return err
	}
	for _, namespace := range d.AllNamespaces() {
		for _, flag := range append([]string{""}, d.Flags...) {
			// A refused push may name anything, and PostgreSQL takes only text.
			err := exec(ctx, tx, "INSERT INTO subjects (decision_id, namespace, flag) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
				d.ID, safetext.Line(namespace), safetext.Line(flag))
			if err != nil {
				return err
			}
		}
	}
	return nil
}
