package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const webhookSecret = "whsec_c2lnbmluZyBrZXkgZm9yIHRoZSB0ZXN0cyBvbmx5"

type event struct {
	ID   string `json:"-"`
	Type string
	URL  string
	Data decision.Decision
}

// A receiver takes webhooks whose signature verifies, and keeps repeats too.
type receiver struct {
	url string
	// down makes it answer 503.
	down atomic.Bool

	mu       sync.Mutex
	received []event
}

func newReceiver(t testing.TB) *receiver {
	verifier, err := standardwebhooks.NewWebhook(webhookSecret)
	if err != nil {
		t.Fatal(err)
	}
	r := &receiver{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, err := io.ReadAll(req.Body)
		if r.down.Load() || err != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		e := event{ID: req.Header.Get("webhook-id")}
		if err := errors.Join(verifier.Verify(body, req.Header), json.Unmarshal(body, &e)); err != nil {
			t.Errorf("bad webhook: %v\n%s", err, body)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.received = append(r.received, e)
	}))
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func downReceiver(t testing.TB) *receiver {
	r := newReceiver(t)
	r.down.Store(true)
	return r
}

func (r *receiver) config(channel string) string {
	return fmt.Sprintf("[channels.%q]\nurl = %q\nsecret = %q\n", channel, r.url, webhookSecret)
}

func (r *receiver) events() []event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.received)
}

// events waits for n events to arrive unaided, then has deliver send any
// others, so that a surplus shows.
func (w *world) events(n int) []event {
	w.t.Helper()
	w.eventually(fmt.Sprintf("%d events", n), func() bool { return len(w.receiver.events()) >= n })
	w.run(".", "gatekeeper", "deliver")
	events := w.receiver.events()
	if len(events) != n {
		w.t.Fatalf("got %d events, want %d: %+v", len(events), n, events)
	}
	return events
}

func (w *world) deliveries(flags ...string) []store.Delivery {
	w.t.Helper()
	return decode[store.Delivery](w.t, w.must(".", append([]string{"gatekeeper", "deliveries", "list", "--format", "json"}, flags...)...))
}

func (w *world) awaitDeliveries() {
	w.t.Helper()
	w.eventually("an empty outbox", func() bool { return len(w.deliveries("--state", store.Queued)) == 0 })
}

// awaitFailure waits until the oldest delivery has been tried in vain.
func (w *world) awaitFailure() {
	w.t.Helper()
	w.eventually("a failed attempt", func() bool {
		queued := w.deliveries("--state", store.Queued)
		return len(queued) > 0 && queued[len(queued)-1].LastError != ""
	})
}

// hears fails unless the event with a number, from 1, is the last, and has the type and each text.
func (w *world) hears(n int, kind string, texts ...string) decision.Decision {
	w.t.Helper()
	e := w.events(n)[n-1]
	for _, text := range append(texts, "") {
		if said := e.Data.Code + "\n" + strings.Join(e.Data.Lines(), "\n"); e.Type != kind || !strings.Contains(said, text) {
			w.t.Fatalf("event %d is %s: %s\nwant %s with %q", n, e.Type, said, kind, text)
		}
	}
	return e.Data
}
