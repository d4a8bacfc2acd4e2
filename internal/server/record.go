package server

import (
	"encoding/json"
	"errors"
	"io"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func audit(c *call.Call) error {
	page, err := c.Decisions(c.Param)
	return call.Reply(c, page, err)
}

func oneDecision(c *call.Call) error {
	found, err := c.Decision()
	return call.Reply(c, found, err)
}

func holds(c *call.Call) error {
	if _, err := c.Turn(call.Reads, 0); err != nil {
		return err
	}
	holds, err := c.State.Store.Holds(c.Ctx, c.Pusher(), c.Param("all") == "true")
	return call.Reply(c, api.Holds{Approvals: store.HeldPushes(holds)}, err)
}

func hold(c *call.Call) error {
	h, err := c.State.Store.Hold(c.Ctx, c.Pusher(), chi.URLParam(c.R, "hold"))
	return call.Reply(c, h.HeldPush, err)
}

func answerHold(approve bool) func(*call.Call) error {
	return func(c *call.Call) error {
		var answer api.Answer
		if err := json.NewDecoder(io.LimitReader(c.R.Body, 64<<10)).Decode(&answer); err != nil && !errors.Is(err, io.EOF) {
			return call.BadRequest(`the body must be empty, or JSON such as {"note": "why"}`)
		}
		h, err := c.State.Store.Answer(c.Ctx, c.Token, chi.URLParam(c.R, "hold"), approve, answer.Note)
		return call.Reply(c, h.HeldPush, err)
	}
}

// suspend lets an admin stop an agent without a shell on the server. Resuming
// takes one.
func suspend(c *call.Call) error {
	if c.Token.Kind != decision.Admin || c.Token.Namespaces != nil {
		return call.Forbidden("suspending an agent takes an admin token for every namespace")
	}
	t, err := c.State.Store.Token(c.Ctx, chi.URLParam(c.R, "token"))
	if err == nil && t.Kind != decision.Agent {
		err = call.Forbidden("token %s is not an agent's", t.ID)
	}
	if err == nil {
		err = c.State.Store.Suspend(c.Ctx, t.ID, true)
	}
	return call.Reply(c, status{"suspended"}, err)
}
