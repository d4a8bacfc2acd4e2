package store

import (
	"context"
	"fmt"
	"time"
)

// guardsRecall is how long the guards may read a rollback's decision, or a hold that the server's own request got.
const guardsRecall = 48 * time.Hour

// Prune deletes the decisions from before a time, with their evidence and deliveries. It spares any that is unsettled,
// has an event still to send, may yet be approved, or that a guard may read. Versions and uses are never pruned.
func (s *Store) Prune(ctx context.Context, before time.Time) error {
	// An alert that is still open must not lose the record that will resolve it.
	if _, err := s.ResolveAlerts(ctx); err != nil {
		return err
	}
	// In batches, so that no push waits long for the lock.
	const old = "SELECT id FROM decisions d WHERE decided_at < $1 AND id NOT IN (SELECT decision_id FROM unsettled) " +
		"AND id NOT IN (SELECT decision_id FROM holds WHERE expires_at >= $2 OR edit <> '' AND created_at >= $3) " +
		"AND id NOT IN (SELECT decision_id FROM uses WHERE used_at >= $3) " +
		"AND NOT EXISTS (SELECT 1 FROM deliveries WHERE decision_id = d.id AND state = 'queued') ORDER BY seq LIMIT 500"
	now := time.Now()
	times := []any{micros(before), micros(now), micros(now.Add(-guardsRecall))}
	for {
		if ids, err := list(ctx, s.db, column[string], old, times...); len(ids) == 0 {
			return err
		}
		err := s.write(ctx, func(tx querier) error {
			for _, rows := range []string{
				"approvals WHERE hold_id IN (SELECT id FROM holds WHERE decision_id IN (%s))", "holds WHERE decision_id IN (%s)",
				"subjects WHERE decision_id IN (%s)", "deliveries WHERE decision_id IN (%s)", "decisions WHERE id IN (%s)",
			} {
				if err := exec(ctx, tx, "DELETE FROM "+fmt.Sprintf(rows, old), times...); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
}
