package webhook_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/webhook"
)

func Example() {
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Printf("%s %s\n", r.Header.Get("webhook-id"), bytes.TrimSpace(body))
		w.Header().Set("Retry-After", "30")
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer receiver.Close()

	channel, err := webhook.Open("webhook:ops", webhook.Settings{"url": receiver.URL, "secret": "whsec_" + strings.Repeat("demo", 8)})
	if err != nil {
		log.Fatal(err)
	}
	event := webhook.Event{ID: "evt_1", Type: webhook.Test, Time: time.Date(2026, 5, 8, 14, 0, 0, 0, time.UTC), Data: []byte(`{}`)}
	err = channel.Send(context.Background(), event)
	if failure, ok := errors.AsType[*webhook.Error](err); ok && !failure.Permanent {
		fmt.Printf("%v; try again in %s\n", failure, failure.RetryAfter)
	}
	// Output:
	// evt_1 {"type":"test","timestamp":"2026-05-08T14:00:00Z","data":{},"summary":"A test event from Gatekeeper"}
	// the receiver answered 503 Service Unavailable; try again in 30s
}
