package call

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/act"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/finding"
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
	s.Turns.Queue(n, ChangeLane(decision.Agent, r.Action.DryRun), 0)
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

// Act does the [api.Action] whose JSON read gives, in the caller's name. A refusal is an outcome, and no error.
func (c *Call) Act(entry string, read func() ([]byte, error)) (api.Acted, error) {
	request, err := c.Request(entry)
	if err != nil {
		return api.Acted{}, err
	}
	var result remote.Result
	if request.Action, err = c.readAction(read); err == nil {
		result, err = c.Perform(c.Ctx, request)
	}
	if err != nil && request.Action.DryRun {
		return api.Acted{}, err
	} else if err != nil {
		return api.Acted{}, c.TurnAway(c.NS.ID, entry, err)
	}
	return Acted(result), nil
}

func (c *Call) readAction(read func() ([]byte, error)) (api.Action, error) {
	body, err := read()
	if err != nil {
		return api.Action{}, err
	}
	release, err := c.ParsingTurn(len(body))
	if err != nil {
		return api.Action{}, err
	}
	defer release()
	if !json.Valid(body) {
		if body, err = finding.Clean(body); err != nil {
			return api.Action{}, BadRequest("the body: %v", err)
		}
	}
	return Decode[api.Action]("the body", body, `{"action": "disable_flag", "key": "FLAG"}`)
}

// TurnAway returns the cause, having told an agent's team that its push to a namespace was blocked.
func (c *Call) TurnAway(id, entry string, cause error) error {
	e := Classify(cause)
	if c.Token.Kind != decision.Agent || e == nil || e.Status >= http.StatusTooManyRequests || e.Status == http.StatusConflict {
		return cause
	}
	if !c.Token.RevokedAt.IsZero() && !c.MayReportRevoked() {
		return cause
	}
	n, err := hosted.Find(c.State, id)
	if err == nil {
		err = c.Reject(n, entry, errors.New(e.Message))
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		c.Cause = err
	}
	return cause
}

// Reject is [hosted.Namespace.Reject] in a turn.
func (c *Call) Reject(n *hosted.Namespace, entry string, cause error) error {
	release, err := c.Turn(Rejections, 0)
	if err != nil {
		return err
	}
	defer release()
	return n.Reject(c.Ctx, entry, c.Pusher(), cause)
}

// Acted is a result as the API gives it.
func Acted(r remote.Result) api.Acted {
	done := api.Acted{Outcome: r.Outcome, DryRun: r.DryRun, Decision: r.Decision, Lines: r.Lines, Proposal: api.Proposal{Files: r.Files, Message: r.Message}}
	if r.Outcome == decision.Held {
		done.Hold = r.Decision.Hold
	} else if r.Outcome == remote.Unchanged || r.Outcome == decision.Accepted && !r.DryRun {
		done.Commit, done.Version = r.Commit, r.Version
	}
	if r.Decision != nil {
		done.CommitURL = r.Decision.CommitLink()
	}
	return done
}
