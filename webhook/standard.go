package webhook

import (
	"context"
	"encoding/base64"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/gatekeeper/gatekeeper/internal/endpoint"
)

var standardKind = kind{secrets: []string{"url", "secret", "previous_secret"}, open: openStandard}

// A standard channel signs events as Standard Webhooks 1.0.
type standard struct {
	route   route
	url     string
	signers []*standardwebhooks.Webhook
}

func openStandard(_ string, r *endpoint.Reader) Channel {
	c := &standard{route: route{r.Client()}, url: r.Address("url", "")}
	c.addSigner(r, "secret", r.Required("secret"))
	if previous := r.Secret("previous_secret"); previous != "" {
		c.addSigner(r, "previous_secret", previous)
	}
	return c
}

func (c *standard) addSigner(r *endpoint.Reader, key, secret string) {
	raw, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	if err != nil || len(raw) < 24 || len(raw) > 64 {
		r.Failf("%s must be whsec_ and 24 to 64 bytes in base64, as from: echo whsec_$(openssl rand -base64 32)", key)
		return
	}
	signer, err := standardwebhooks.NewWebhookRaw(raw)
	if err != nil {
		r.Failf("%s: %w", key, err)
	}
	c.signers = append(c.signers, signer)
}

func (c *standard) Send(ctx context.Context, e Event) error {
	if s, err := tell(e); err == nil { // a receiver takes any data, and not only a decision
		e.Summary = s.headline
	}
	body, err := e.encode()
	if err != nil {
		return &Error{Message: err.Error(), Permanent: true}
	}
	now := time.Now()
	var signatures []string
	for _, signer := range c.signers {
		signature, err := signer.Sign(e.ID, now, body)
		if err != nil {
			return err
		}
		signatures = append(signatures, signature)
	}
	header := http.Header{}
	header.Set("webhook-id", e.ID)
	header.Set("webhook-timestamp", strconv.FormatInt(now.Unix(), 10))
	header.Set("webhook-signature", strings.Join(signatures, " "))
	a, err := c.route.post(ctx, c.url, header, body)
	if err != nil || a.ok() {
		return err
	}
	// These will never take the event. Any other 4xx may be a bad deploy, and the standard has it retried.
	final := []int{http.StatusGone, http.StatusRequestEntityTooLarge, http.StatusUnsupportedMediaType, http.StatusUnprocessableEntity}
	return a.failure(slices.Contains(final, a.status), "")
}
