package intake

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/plain"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// Identify finds who is pushing through a hook. Nobody, or somebody unknown,
// is a Pusher that the gate will refuse; an error is a fault.
func (r *Repo) Identify(ctx context.Context, getenv func(string) string, now time.Time) (gate.Pusher, error) {
	who, err := hooks.Identify(r.Settings.Identity, getenv)
	if err != nil {
		hint := "ask the operator to check how this host identifies pushers"
		if r.Settings.Identity == hooks.Token {
			hint = "put a token's secret in GATEKEEPER_TOKEN; gatekeeper token create makes one"
		}
		return denied("", err.Error(), hint), nil
	}
	token, err := r.tokenOf(ctx, who)
	account := plain.Cut(who.Account, 200)
	switch {
	case err == nil:
		pusher := token.Pusher(now)
		pusher.IP = address(r.Settings.Identity, getenv)
		return pusher, nil
	case !errors.Is(err, store.ErrNotFound):
		return gate.Pusher{}, err
	case strings.HasPrefix(who.Secret, "tok_"):
		return denied("", "GATEKEEPER_TOKEN holds a token's id, not its secret", "use the secret that gatekeeper token create or rotate printed"), nil
	case who.Account == "":
		return denied("", "GATEKEEPER_TOKEN holds a secret that no token has", "check that it is complete and has not been rotated"), nil
	case r.Settings.UnboundArePeople && !who.DeployKey:
		return gate.Pusher{Name: account, Kind: gate.Write}, nil
	}
	return denied(account, fmt.Sprintf("account %q is not bound to a token", account), "ask the operator to bind it, with gatekeeper token bind"), nil
}

func (r *Repo) tokenOf(ctx context.Context, who hooks.Identity) (store.Token, error) {
	switch {
	case r.State == nil:
		for account, bound := range r.Settings.Accounts {
			if strings.EqualFold(account, who.Account) {
				return store.Token{ID: bound.TokenID, Name: account, Kind: gate.Kind(bound.Kind)}, nil
			}
		}
		return store.Token{}, store.ErrNotFound
	case who.Account != "":
		return r.State.Store.TokenByAccount(ctx, who.Account)
	}
	return r.State.Store.TokenBySecret(ctx, who.Secret)
}

// address is where a push comes from, if the host sets a variable that the
// client cannot. Behind a proxy it is the proxy's.
func address(source hooks.Source, getenv func(string) string) string {
	variable := map[hooks.Source]string{hooks.RemoteUser: "REMOTE_ADDR", hooks.SSH: "SSH_CONNECTION", hooks.Gitolite: "SSH_CONNECTION", hooks.GitHub: "GITHUB_USER_IP"}[source]
	ip, _, _ := strings.Cut(getenv(variable), " ")
	return ip
}

func denied(name, message, hint string) gate.Pusher {
	return gate.Pusher{Name: name, Denied: &gate.Reason{Message: message, Hint: hint}}
}
