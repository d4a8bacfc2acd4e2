package admit

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const hintBind = "ask the operator to make it a token with gatekeeper token create --account, or to add it to one with gatekeeper token bind"

// identify finds who is pushing through a hook. Nobody, or somebody unknown,
// is a Pusher that the gate will refuse; an error is a fault.
func identify(ctx context.Context, settings hooks.Settings, state *home.State, getenv func(string) string, now time.Time) (gate.Pusher, error) {
	who, err := hooks.Identify(settings.Identity, getenv)
	if err != nil {
		hint := "ask the operator to check how this host identifies pushers"
		switch settings.Identity {
		case hooks.Token:
			hint = "put a token's secret in GATEKEEPER_TOKEN; gatekeeper token create makes one"
		case hooks.SSH:
			hint = `ask the operator to give your key the forced command "gatekeeper ssh ACCOUNT" in authorized_keys`
		}
		return denied("", err.Error(), hint), nil
	}
	token, err := tokenOf(ctx, settings, state, who)
	account := safetext.Cut(who.Account, 200)
	switch {
	case err == nil:
		pusher := token.Pusher(now)
		pusher.IP = address(settings.Identity, getenv)
		return pusher, nil
	case !errors.Is(err, store.ErrNotFound):
		return gate.Pusher{}, err
	case strings.HasPrefix(who.Secret, "tok_"):
		return denied("", "GATEKEEPER_TOKEN holds a token's id, not its secret", "use the secret that gatekeeper token create or rotate printed"), nil
	case who.Account == "":
		return denied("", "GATEKEEPER_TOKEN holds a secret that no token has", "check that it is complete and has not been rotated"), nil
	case who.System:
		message := fmt.Sprintf("account %q is not bound to a token, and as one of the host's system users it is no person", account)
		return denied(account, message, hintBind), nil
	case settings.UnboundArePeople && !who.DeployKey:
		return gate.Pusher{Name: account, Kind: decision.Write}, nil
	}
	return denied(account, fmt.Sprintf("account %q is not bound to a token", account), hintBind), nil
}

func tokenOf(ctx context.Context, settings hooks.Settings, state *home.State, who hooks.Identity) (store.Token, error) {
	switch {
	case state == nil:
		for account, bound := range settings.Accounts {
			if strings.EqualFold(account, who.Account) {
				return store.Token{ID: bound.TokenID, Name: account, Kind: decision.Kind(bound.Kind)}, nil
			}
		}
		return store.Token{}, store.ErrNotFound
	case who.Account != "":
		return state.Store.TokenByAccount(ctx, who.Account)
	}
	return state.Store.TokenBySecret(ctx, who.Secret)
}

// address is where a push comes from, if the host sets a variable that the
// client cannot. Behind a proxy it is the proxy's.
func address(source hooks.Source, getenv func(string) string) string {
	variable := map[hooks.Source]string{
		hooks.RemoteUser: "REMOTE_ADDR", hooks.SSH: "SSH_CONNECTION", hooks.Gitolite: "SSH_CONNECTION", hooks.GitHub: "GITHUB_USER_IP",
	}[source]
	ip, _, _ := strings.Cut(getenv(variable), " ")
	return ip
}

func denied(name, message, hint string) gate.Pusher {
	return gate.Pusher{Name: name, Denied: &decision.Reason{Message: message, Hint: hint}}
}
