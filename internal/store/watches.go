package store

import (
	"context"
	"slices"
	"time"
)

// A watch is one thing that alerts ask for, and an episode is one firing of one of them.

// The states of an episode, which can also be Denied. All but Firing and Resolved are final.
const (
	Firing    = "firing"
	Resolved  = "resolved"
	Landed    = "landed"
	Unchanged = "unchanged"
)

// RememberEpisodes is how long an episode is kept after its last repeat.
const RememberEpisodes = 90 * 24 * time.Hour

// An Episode is what one alert in a delivery says.
type Episode struct {
	ID string
	// Request has its Watch set. It is nil for an alert that has resolved.
	Request *Request
	// NoteEpisodes sets these. DecisionID is the one that ended it.
	State, DecisionID string
}

// A Schedule says when a watch is judged again if nobody asks, and for how long.
type Schedule struct{ Every, For time.Duration }

// NoteEpisodes stores what a delivery says, before any of it is judged, so that a crash loses none of it.
func (s *Store) NoteEpisodes(ctx context.Context, episodes []*Episode, again Schedule) error {
	now := time.Now()
	// In batches, so that no push waits long for the lock.
	for batch := range slices.Chunk(episodes, 50) {
		err := s.write(ctx, func(tx querier) error {
			for _, e := range batch {
				if err := noteEpisode(ctx, tx, e, now, again); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func noteEpisode(ctx context.Context, tx querier, e *Episode, now time.Time, again Schedule) error {
	known, err := maybe(ctx, tx, func(e *Episode) []any { return []any{&e.State, &e.DecisionID} },
		"SELECT state, decision_id FROM episodes WHERE id = $1", e.ID)
	if err != nil {
		return err
	}
	if e.State, e.DecisionID = known.State, known.DecisionID; e.State != "" && e.State != Firing && e.State != Resolved {
		return exec(ctx, tx, "UPDATE episodes SET seen_at = $1 WHERE id = $2", micros(now), e.ID)
	} else if e.Request == nil {
		e.State = Resolved
		return exec(ctx, tx, "UPDATE episodes SET state = $1, seen_at = $2 WHERE id = $3", Resolved, micros(now), e.ID)
	}
	r, next, until := e.Request, micros(now.Add(again.Every)), micros(now.Add(again.For))
	err = exec(ctx, tx, "INSERT INTO watches (id, repository, request, run, next_at, until_at) VALUES ($1, $2, $3, $4, $5, $6) "+
		"ON CONFLICT (id) DO UPDATE SET request = $3, next_at = $5", r.Watch, r.Repository, encode(r), NewID("run"), next, until)
	if err == nil && known.State == "" {
		// A sender may never say that an alert has resolved, so a run also ends with its time.
		err = exec(ctx, tx, "UPDATE watches SET run = $2, braked = 0, edit = '' WHERE id = $1 AND "+
			"(until_at < $3 AND braked = 0 OR NOT EXISTS (SELECT 1 FROM episodes WHERE watch_id = $1 AND state = $4))",
			r.Watch, NewID("run"), micros(now), Firing)
	}
	if err == nil && known.State == "" {
		err = exec(ctx, tx, "UPDATE watches SET until_at = $2 WHERE id = $1", r.Watch, until)
	}
	if err != nil {
		return err
	}
	e.State = Firing
	return exec(ctx, tx, "INSERT INTO episodes (id, watch_id, state, seen_at) VALUES ($1, $2, $3, $4) "+
		"ON CONFLICT (id) DO UPDATE SET watch_id = $2, state = $3, seen_at = $4", e.ID, r.Watch, Firing, micros(now))
}

// A Watch is how an alert's request stands.
type Watch struct {
	Run    string
	Braked bool
	// State is Firing while any episode is, and otherwise that of the latest, with the decision that ended it.
	State, DecisionID string
}

// Watch reads one.
func (s *Store) Watch(ctx context.Context, id string) (Watch, error) {
	return maybe(ctx, s.db, func(w *Watch) []any { return []any{&w.Run, &w.Braked, &w.State, &w.DecisionID} },
		"SELECT run, braked <> 0, state, decision_id FROM watches JOIN episodes ON watch_id = watches.id WHERE watches.id = $1 "+
			"ORDER BY state = $2 DESC, seen_at DESC LIMIT 1", id, Firing)
}

// EndWatch ends a watch's episodes, so that their repeats do nothing.
func (s *Store) EndWatch(ctx context.Context, id, state, decisionID string) error {
	return s.write(ctx, func(tx querier) error { return endEpisodes(ctx, tx, state, decisionID, "id = $3", id) })
}

// endEpisodes ends resolved ones too, since an alert can resolve by mistake and then fire on as the same episode.
func endEpisodes(ctx context.Context, tx querier, state, decisionID, watches string, args ...any) error {
	return exec(ctx, tx, "UPDATE episodes SET state = $1, decision_id = $2 WHERE state IN ('"+Firing+"', '"+Resolved+"') "+
		"AND watch_id IN (SELECT id FROM watches WHERE "+watches+")", append([]any{state, decisionID}, args...)...)
}

// RestWatch stops a watch from being judged again until an alert asks.
func (s *Store) RestWatch(ctx context.Context, id string) error {
	// A landing has seen to it already, and then there is nothing to sync.
	return s.write(ctx, func(tx querier) error {
		return exec(ctx, tx, "UPDATE watches SET next_at = 0 WHERE id = $1 AND next_at <> 0", id)
	})
}

// DueWatches lists the requests that are to be judged again.
func (s *Store) DueWatches(ctx context.Context) ([]Request, error) {
	return list(ctx, s.db, func(r *Request) []any { return []any{fromJSON(r)} },
		"SELECT request FROM watches WHERE next_at > 0 AND next_at <= $1 ORDER BY next_at", micros(time.Now()))
}

// TakeWatch sets a due watch's next time, and reports whether it was this caller who did.
func (s *Store) TakeWatch(ctx context.Context, id string, again Schedule) (taken bool, err error) {
	now := time.Now()
	err = s.write(ctx, func(tx querier) error {
		ids, err := list(ctx, tx, column[string], "UPDATE watches SET next_at = CASE WHEN until_at >= $2 THEN $2 ELSE 0 END "+
			"WHERE id = $1 AND next_at > 0 AND next_at <= $3 RETURNING id", id, micros(now.Add(again.Every)), micros(now))
		taken = ids != nil
		return err
	})
	return taken, err
}

// Forget deletes the notices that have expired, and the episodes that nobody has repeated for long.
func (s *Store) Forget(ctx context.Context) error {
	now := time.Now()
	return s.write(ctx, func(tx querier) error {
		if err := exec(ctx, tx, "DELETE FROM notices WHERE expires_at < $1", micros(now)); err != nil {
			return err
		}
		if err := exec(ctx, tx, "DELETE FROM episodes WHERE seen_at < $1", micros(now.Add(-RememberEpisodes))); err != nil {
			return err
		}
		return exec(ctx, tx, "DELETE FROM watches WHERE NOT EXISTS (SELECT 1 FROM episodes WHERE watch_id = watches.id)")
	})
}
