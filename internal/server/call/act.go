package call

import (
	"context"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/act"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// Perform does a request for an action, whether a caller waits for it or it was stored.
func (s *Shared) Perform(ctx context.Context, r store.Request) (remote.Result, error) {
	n, err := hosted.Find(s.State, r.Repository)
	if err != nil {
		return remote.Result{}, err
	}
	result, err := act.Perform(ctx, n, r)
	if result.Outcome == decision.Accepted {
		s.Pushed.Store(n.ID, n)
	}
	return result, err
}

// Request starts one in the caller's name. The server acts only for agents, as only they have a policy to be judged by.
func (c *Call) Request(entry string) (store.Request, error) {
	if c.Token.Kind != decision.Agent {
		return store.Request{}, Forbidden("only an agent's token can ask for an action, and %s is of kind %s; "+
			"a person pushes with git or gatekeeper manifest push", c.Token.ID, c.Token.Kind)
	}
	return store.Request{Repository: c.NS.ID, TokenID: c.Token.ID, Entry: entry, IP: c.Pusher().IP}, nil
}

// Acted is a result as the API gives it.
func Acted(r remote.Result) api.Acted {
	done := api.Acted{Outcome: r.Outcome, DryRun: r.DryRun, Decision: r.Decision, Lines: r.Lines, Proposal: api.Proposal{Files: r.Files, Message: r.Message}}
	if r.Outcome == decision.Held {
		done.Hold = r.Decision.Hold
	} else if r.Outcome == remote.Unchanged || r.Outcome == decision.Accepted && !r.DryRun {
		done.Commit, done.Version = r.Commit, r.Version
	}
	return done
}
