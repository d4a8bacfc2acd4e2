package store

import (
	"context"
	"time"
)

// Prune deletes the decisions from before a time, with their evidence and
// deliveries. It spares any that is unsettled or has an event still to send.
// Versions are never pruned: reverts rest on them.
func (s *Store) Prune(ctx context.Context, before time.Time) error {
	// In batches, so that no push waits long for the lock.
	const old = "SELECT id FROM decisions d WHERE decided_at < $1 AND id NOT IN (SELECT decision_id FROM unsettled) " +
		"AND NOT EXISTS (SELECT 1 FROM deliveries WHERE decision_id = d.id AND state = 'queued') ORDER BY seq LIMIT 500"
	for {
		if ids, err := list(ctx, s.db, column[string], old, micros(before)); len(ids) == 0 {
			return err
		}
		err := s.write(ctx, func(tx querier) error {
			for _, from := range []string{"subjects WHERE decision_id", "deliveries WHERE decision_id", "decisions WHERE id"} {
				if err := exec(ctx, tx, "DELETE FROM "+from+" IN ("+old+")", micros(before)); err != nil {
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
