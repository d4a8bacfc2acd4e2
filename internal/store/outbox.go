package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/process"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// The states of a delivery.
const (
	Queued    = "queued"
	Delivered = "delivered"
	Failed    = "failed"
	Dropped   = "dropped"
)

// lease is how long a sender that we cannot see keeps a delivery to itself.
const lease = webhook.Timeout + 10*time.Second

// A Delivery is what clients see of one, with what only its sender needs.
type Delivery struct {
	api.Delivery
	// QueuedAt is CreatedAt, or the time of the last retry by hand.
	QueuedAt time.Time `json:"-"`
	// HeldUntil is a sender's lease or a receiver's Retry-After. Unlike NextAt,
	// nobody may jump it.
	HeldUntil time.Time `json:"-"`
	heldBy    string
	data      string
}

// InFlight reports whether a sender has leased the delivery and not finished.
func (d Delivery) InFlight() bool { return d.heldBy != "" }

// Event returns what is to be sent.
func (d Delivery) Event() webhook.Event {
	return webhook.Event{ID: d.EventID, Type: d.Type, Time: d.CreatedAt, Data: []byte(d.data)}
}

const selectDeliveries = "SELECT id, channel, decision_id, event_id, type, created_at, state, attempts, next_at, last_error, " +
	"queued_at, held_until, held_by, data FROM deliveries"

func deliveryFields(d *Delivery) []any {
	return []any{&d.ID, &d.Channel, &d.DecisionID, &d.EventID, &d.Type, instant{&d.CreatedAt}, &d.State, &d.Attempts,
		instant{&d.NextAt}, &d.LastError, instant{&d.QueuedAt}, instant{&d.HeldUntil}, &d.heldBy, &d.data}
}

// enqueue makes one event, with one delivery for each channel.
func enqueue(ctx context.Context, tx querier, eventType string, d decision.Decision, channels []string) error {
	event, data := "evt"+strings.TrimPrefix(d.ID, "dec"), encode(d)
	if eventType == webhook.HoldEnded {
		event += "_end"
	}
	for _, channel := range slices.Compact(slices.Sorted(slices.Values(channels))) {
		err := exec(ctx, tx, "INSERT INTO deliveries (id, channel, decision_id, event_id, type, created_at, queued_at, data, state) "+
			"VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)", NewID("dlv"), channel, d.ID, event, eventType, micros(d.Time), micros(time.Now()), data, Queued)
		if err != nil {
			return err
		}
	}
	return nil
}

// enqueueMissing is enqueue for those of the channels that do not have the event yet.
func enqueueMissing(ctx context.Context, tx querier, eventType string, d decision.Decision, channels []string) error {
	have, err := list(ctx, tx, column[string], "SELECT channel FROM deliveries WHERE decision_id = $1 AND type = $2", d.ID, eventType)
	if err != nil {
		return err
	}
	return enqueue(ctx, tx, eventType, d, slices.DeleteFunc(slices.Clone(channels), func(c string) bool { return slices.Contains(have, c) }))
}

// Forward queues a delivery's event on more channels.
func (s *Store) Forward(ctx context.Context, d Delivery, channels []string) error {
	var decision decision.Decision
	if err := json.Unmarshal([]byte(d.data), &decision); err != nil {
		return err
	}
	return s.write(ctx, func(tx querier) error { return enqueueMissing(ctx, tx, d.Type, decision, channels) })
}

// QueuedChannels lists the channels with something to send.
func (s *Store) QueuedChannels(ctx context.Context) ([]string, error) {
	return list(ctx, s.db, column[string], "SELECT DISTINCT channel FROM deliveries WHERE state = $1", Queued)
}

// Lease takes a channel's oldest delivery, if it is due. Later ones wait
// behind it, which keeps the order. With early set, its backoff is ignored.
func (s *Store) Lease(ctx context.Context, channel string, early bool) (d Delivery, leased bool, err error) {
	due := func(q querier) (bool, error) {
		var err error
		d, err = one(ctx, q, "delivery", deliveryFields, selectDeliveries+" WHERE state = $1 AND channel = $2 ORDER BY seq LIMIT 1", Queued, channel)
		if errors.Is(err, ErrNotFound) {
			return false, nil
		}
		now := time.Now()
		free := !d.HeldUntil.After(now) || process.Gone(d.heldBy)
		return err == nil && free && (early || !d.NextAt.After(now)), err
	}
	if ready, err := due(s.db); !ready {
		return d, false, err
	}
	err = s.write(ctx, func(tx querier) (err error) {
		if leased, err = due(tx); !leased {
			return err
		}
		d.Attempts++
		return exec(ctx, tx, "UPDATE deliveries SET attempts = $1, held_until = $2, held_by = $3 WHERE id = $4",
			d.Attempts, micros(time.Now().Add(lease)), process.Self(), d.ID)
	})
	return d, leased && err == nil, err
}

// Finish stores how a leased attempt ended. It changes nothing if another
// sender has taken over since, or the delivery was dropped.
func (s *Store) Finish(ctx context.Context, d Delivery) error {
	return s.write(ctx, func(tx querier) error {
		return exec(ctx, tx, "UPDATE deliveries SET state = $1, next_at = $2, held_until = $3, held_by = '', last_error = $4 "+
			"WHERE id = $5 AND attempts = $6 AND state <> $7",
			d.State, micros(d.NextAt), micros(d.HeldUntil), d.LastError, d.ID, d.Attempts, Dropped)
	})
}

// A DeliveryFilter chooses deliveries. A zero field lets all through.
type DeliveryFilter struct {
	ID, State, Channel, DecisionID string
	Limit                          int
}

func (f DeliveryFilter) where() *where {
	w := &where{}
	w.addIf(f.ID != "", "id = ?", f.ID)
	w.addIf(f.State != "", "state = ?", f.State)
	w.addIf(f.Channel != "", "channel = ?", f.Channel)
	w.addIf(f.DecisionID != "", "decision_id = ?", f.DecisionID)
	return w
}

// Retry queues deliveries again: the failed ones that fit the filter or, if it
// has an ID, that one even though it was delivered. It returns how many.
func (s *Store) Retry(ctx context.Context, f DeliveryFilter) (n int64, err error) {
	w := f.where()
	w.addIf(f.ID == "", "state = ?", Failed)
	w.addIf(f.ID != "", "state <> ?", Queued)
	err = s.write(ctx, func(tx querier) error {
		requeue := fmt.Sprintf("UPDATE deliveries SET state = '%s', queued_at = $%d, next_at = 0, held_until = 0%s RETURNING id", Queued, len(w.args)+1, w)
		ids, err := list(ctx, tx, column[string], requeue, append(w.args, micros(time.Now()))...)
		n = int64(len(ids))
		return err
	})
	return n, err
}

// Drop gives up on the queued and failed deliveries that fit the filter, and returns them.
func (s *Store) Drop(ctx context.Context, f DeliveryFilter) (dropped []Delivery, err error) {
	w := f.where()
	w.addIf(true, "state <> ?", Delivered)
	w.addIf(true, "state <> ?", Dropped)
	err = s.write(ctx, func(tx querier) error {
		if dropped, err = list(ctx, tx, deliveryFields, selectDeliveries+w.newestFirst(0), w.args...); err != nil {
			return err
		}
		for i := range dropped {
			dropped[i].State, dropped[i].NextAt = Dropped, time.Time{}
		}
		return exec(ctx, tx, fmt.Sprintf("UPDATE deliveries SET state = '%s', next_at = 0, held_by = ''%s", Dropped, w), w.args...)
	})
	return dropped, err
}

// Deliveries lists deliveries, newest first.
func (s *Store) Deliveries(ctx context.Context, f DeliveryFilter) ([]Delivery, error) {
	w := f.where()
	return list(ctx, s.db, deliveryFields, selectDeliveries+w.newestFirst(f.Limit), w.args...)
}
