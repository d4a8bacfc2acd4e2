package demo

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

// A receiver is the team's webhook endpoint, on loopback.
type receiver struct {
	server   *http.Server
	verifier *standardwebhooks.Webhook
	events   chan string
}

// startReceiver listens, and writes a config that names it as webhook:ops.
func startReceiver(dir string) (*receiver, error) {
	secret := "whsec_" + base64.StdEncoding.EncodeToString([]byte(rand.Text()))
	verifier, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &receiver{verifier: verifier, events: make(chan string, 100)}
	r.server = &http.Server{Handler: r, ReadHeaderTimeout: 5 * time.Second}
	go func() { _ = r.server.Serve(listener) }()
	config := fmt.Sprintf("[channels.\"webhook:ops\"]\nurl = \"http://%s\"\nsecret = %q\n", listener.Addr(), secret)
	h := filepath.Join(dir, "home")
	return r, errors.Join(os.Mkdir(h, 0o700), os.WriteFile(filepath.Join(h, home.ConfigFile), []byte(config), 0o600))
}

func (r *receiver) close() { _ = r.server.Close() }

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
