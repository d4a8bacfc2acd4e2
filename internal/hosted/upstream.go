package hosted

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// An Upstream is the server that a namespace fronts. Its write token is named
// here, never stored.
type Upstream struct {
	URL       string `toml:"url"`
	TokenEnv  string `toml:"token_env,omitempty"`
	TokenFile string `toml:"token_file,omitempty"`
	Timeout   string `toml:"timeout,omitempty"`
}

// ErrUpstream is wrapped when the fronted server cannot be read or gives no clear answer.
var ErrUpstream = errors.New("the upstream server")

// Client returns a client with the upstream's token.
func (u *Upstream) Client() (api.Client, error) {
	token, err := secret.Read("token", "", u.TokenEnv, u.TokenFile)
	if err != nil {
		return api.Client{}, fmt.Errorf("%w has no token: %w", ErrUpstream, err)
	}
	timeout, err := duration.Parse(cmp.Or(u.Timeout, "20s"))
	return api.Client{URL: u.URL, Token: token, Timeout: min(timeout, 40*time.Second)}, err
}

// describe gives an error's text without the token: net/http quotes a
// malformed answer, which may echo the request.
func describe(client api.Client, err error) string {
	return safetext.Line(client.Redact(err.Error()))
}

// unreadable does not wrap err, whose status and limits are not the pusher's.
func unreadable(client api.Client, err error) error {
	return fmt.Errorf("%w cannot be read: %s", ErrUpstream, describe(client, err))
}
