package demo

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/gatekeeper/gatekeeper/decision"
)

// A receiver is the team's webhook endpoint.
type receiver struct {
	secret   string
	verifier *standardwebhooks.Webhook
	events   chan string
}

func newReceiver() (r *receiver, err error) {
	r = &receiver{secret: "whsec_" + base64.StdEncoding.EncodeToString([]byte(rand.Text())), events: make(chan string, 100)}
	r.verifier, err = standardwebhooks.NewWebhook(r.secret)
	return r, err
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	var event struct {
		Type string
		Data decision.Decision
	}
	body, err := io.ReadAll(io.LimitReader(req.Body, 1<<20))
	if err := errors.Join(err, r.verifier.Verify(body, req.Header), json.Unmarshal(body, &event)); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	select {
	case r.events <- fmt.Sprintf("%-9s  signature verified  %s", event.Type, event.Data.Headline()):
	default: // nobody is watching any more
	}
}

func (r *receiver) print(s *stage, count int) {
	for i := 0; i < count && s.err == nil; i++ {
		select {
		case line := <-r.events:
			s.print(line)
		case <-s.ctx.Done():
			s.err = s.ctx.Err()
		case <-time.After(30 * time.Second):
			s.err = fmt.Errorf("only %d of %d webhooks arrived", i, count)
		}
	}
}
