package store

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A Filter chooses decisions. A zero field lets all through.
type Filter struct {
	Namespace, Flag string
	Policy, TokenID string
	Outcome         decision.Outcome
	Since, Until    time.Time
	// Before is the id of the last decision on the page before.
	Before string
}

// Decisions yields decisions, newest first. It reads a page at a time, so a
// long record needs little memory.
func (s *Store) Decisions(ctx context.Context, f Filter) iter.Seq2[decision.Decision, error] {
	return func(yield func(decision.Decision, error) bool) {
		for {
			const size = 200
			page, err := s.decisionPage(ctx, f, size)
			if err != nil {
				yield(decision.Decision{}, err)
			}
			for _, d := range page {
				if f.Before = d.ID; err != nil || !yield(d, nil) {
					return
				}
			}
			if len(page) < size {
				return
			}
		}
	}
}

func (s *Store) decisionPage(ctx context.Context, f Filter, size int) ([]decision.Decision, error) {
	var w where
	w.addIf(f.Namespace != "", "(repository = ? OR EXISTS (SELECT 1 FROM subjects WHERE decision_id = d.id AND namespace = ?))", f.Namespace)
	w.addIf(f.Flag != "", "EXISTS (SELECT 1 FROM subjects WHERE decision_id = d.id AND flag = ?)", f.Flag)
	policy, _, _ := strings.Cut(f.Policy, "@") // as messages write it
	w.addIf(f.Policy != "", "policy = ?", policy)
	w.addIf(f.TokenID != "", "token_id = ?", f.TokenID)
	w.addIf(f.Outcome != "", "outcome = ?", f.Outcome)
	w.addIf(!f.Since.IsZero(), "decided_at >= ?", micros(f.Since))
	w.addIf(!f.Until.IsZero(), "decided_at <= ?", micros(f.Until))
	if f.Before != "" {
		seq, err := one(ctx, s.db, fmt.Sprintf("decision %q", f.Before), column[int64], "SELECT seq FROM decisions WHERE id = $1", safetext.Line(f.Before))
		if err != nil {
			return nil, err
		}
		w.addIf(true, "seq < ?", seq)
	}
	return list(ctx, s.db, decisionFields, "SELECT body FROM decisions d"+w.newestFirst(size), w.args...)
}

func decisionFields(d *decision.Decision) []any { return []any{fromJSON(d)} }

// Decision finds one decision.
func (s *Store) Decision(ctx context.Context, id string) (decision.Decision, error) {
	return one(ctx, s.db, fmt.Sprintf("decision %q", id), decisionFields, "SELECT body FROM decisions WHERE id = $1", safetext.Line(id))
}

// Evidence returns what was kept of a decision's push.
func (s *Store) Evidence(ctx context.Context, id string) (Evidence, error) {
	return one(ctx, s.db, fmt.Sprintf("decision %q", id), func(e *Evidence) []any { return []any{fromJSON(e)} },
		"SELECT evidence FROM decisions WHERE id = $1", id)
}

// RepositoryOf returns where a decision was made, if that is still gated.
func (s *Store) RepositoryOf(ctx context.Context, id string) (Repository, error) {
	return one(ctx, s.db, "its repository", repositoryFields,
		"SELECT id, path, branch FROM repositories WHERE id = (SELECT repository FROM decisions WHERE id = $1)", id)
}
