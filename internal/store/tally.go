package store

import (
	"context"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

// Decisions are made in many short-lived processes, and are pruned, so their
// counts are kept here.

// Bounds are the upper ends of the latency buckets, in microseconds. A slower
// decision has the bound 0.
var Bounds = []int64{1e3, 2.5e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, 2.5e5, 5e5, 1e6, 2.5e6, 5e6}

// A Tally counts the decisions of one kind in one latency bucket.
type Tally struct {
	Entry, Outcome, Step string
	Bound, Count, Micros int64
}

func tally(ctx context.Context, tx querier, d decision.Decision) error {
	took, bound := int64(d.Milliseconds*1000), int64(0)
	if i, _ := slices.BinarySearch(Bounds, took); i < len(Bounds) {
		bound = Bounds[i]
	}
	return exec(ctx, tx, "INSERT INTO tallies (entry, outcome, step, bound, total, micros) VALUES ($1, $2, $3, $4, 1, $5) "+
		"ON CONFLICT (entry, outcome, step, bound) DO UPDATE SET total = tallies.total + 1, micros = tallies.micros + $5",
		d.Entry, d.Outcome, d.Step, bound, took)
}

// Tallies returns the counts of every decision that has ended.
func (s *Store) Tallies(ctx context.Context) ([]Tally, error) {
	return list(ctx, s.db, func(t *Tally) []any { return []any{&t.Entry, &t.Outcome, &t.Step, &t.Bound, &t.Count, &t.Micros} },
		"SELECT entry, outcome, step, bound, total, micros FROM tallies ORDER BY entry, outcome, step")
}

// A VerdictTally counts the measurements at one source that had one verdict.
type VerdictTally struct {
	Source  string
	Verdict decision.Verdict
	Count   int64
}

// tallyVerdicts also counts a repeated answer, which makes no decision, so that a source's trouble shows for as long as it lasts.
func tallyVerdicts(ctx context.Context, tx querier, measurements []decision.Measurement) error {
	for _, m := range measurements {
		err := exec(ctx, tx, "INSERT INTO verdicts (source, verdict, total) VALUES ($1, $2, 1) "+
			"ON CONFLICT (source, verdict) DO UPDATE SET total = verdicts.total + 1", m.Source, m.Verdict)
		if err != nil {
			return err
		}
	}
	return nil
}

// VerdictTallies returns the counts of every measurement that a push was judged by.
func (s *Store) VerdictTallies(ctx context.Context) ([]VerdictTally, error) {
	return list(ctx, s.db, func(t *VerdictTally) []any { return []any{&t.Source, &t.Verdict, &t.Count} }, "SELECT source, verdict, total FROM verdicts")
}

// A Backlog is the deliveries in one state, Queued or Failed.
type Backlog struct {
	Count  int64
	Oldest time.Time
}

// Backlog measures the deliveries in a state.
func (s *Store) Backlog(ctx context.Context, state string) (Backlog, error) {
	return one(ctx, s.db, "backlog", func(b *Backlog) []any { return []any{&b.Count, instant{&b.Oldest}} },
		"SELECT count(*), coalesce(min(queued_at), 0) FROM deliveries WHERE state = $1", state)
}
