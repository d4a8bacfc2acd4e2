package store

import (
	"context"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// An alert is a hold's page, for which no end has been queued.
type alert struct{ decisionID, channel, state string }

func openAlerts(ctx context.Context, q querier) ([]alert, error) {
	// The state is tested here: in the query, it would make SQLite read every delivered event.
	all, err := list(ctx, q, func(a *alert) []any { return []any{&a.decisionID, &a.channel, &a.state} },
		"SELECT decision_id, channel, state FROM deliveries d WHERE decision_id IN (SELECT decision_id FROM holds) "+
			"AND type = $1 AND channel LIKE 'pagerduty:%' AND NOT EXISTS "+
			"(SELECT 1 FROM deliveries e WHERE e.decision_id = d.decision_id AND e.channel = d.channel AND e.type = $2)",
		webhook.OnHold, webhook.HoldEnded)
	return slices.DeleteFunc(all, func(a alert) bool { return a.state != Delivered }), err
}

// ResolveAlerts queues the end of each alert whose hold waits for nobody any more,
// and reports whether it found any alert open. A hold can end by the clock alone,
// so senders ask, and no answer has to tell them.
func (s *Store) ResolveAlerts(ctx context.Context) (found bool, err error) {
	alerts, err := openAlerts(ctx, s.db)
	for _, a := range alerts {
		h, err := findHold(ctx, s.db, time.Now(), "WHERE decision_id = $1", a.decisionID)
		if err == nil && h.State != Waiting {
			end := decision.Decision{ID: a.decisionID, Time: time.Now().UTC(), Hold: &decision.Hold{ID: h.ID}}
			err = s.write(ctx, func(tx querier) error { return enqueueMissing(ctx, tx, webhook.HoldEnded, end, []string{a.channel}) })
		}
		if err != nil {
			return true, err
		}
	}
	return len(alerts) > 0, err
}
