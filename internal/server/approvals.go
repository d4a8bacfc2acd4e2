package server

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (s *Server) holds(c *call) error {
	param, err := c.query("all")
	if err != nil {
		return err
	}
	holds, err := s.State.Store.Holds(c.ctx, c.pusher(), param("all") == "true")
	if err != nil {
		return err
	}
	return reply(c, api.Holds{Approvals: append([]store.Hold{}, holds...)})
}

func (s *Server) hold(c *call) error {
	h, err := s.State.Store.Hold(c.ctx, c.pusher(), chi.URLParam(c.r, "hold"))
	if err != nil {
		return err
	}
	return reply(c, h)
}

func (s *Server) answerHold(approve bool) func(*call) error {
	return func(c *call) error {
		var answer api.Answer
		if err := json.NewDecoder(io.LimitReader(c.r.Body, 64<<10)).Decode(&answer); err != nil && !errors.Is(err, io.EOF) {
			return badRequest(`the body must be empty, or JSON such as {"note": "why"}`)
		}
		h, err := s.State.Store.Answer(c.ctx, c.token, chi.URLParam(c.r, "hold"), approve, answer.Note)
		if err != nil {
			return err
		}
		return reply(c, h)
	}
}

// suspend lets an admin stop an agent without a shell on the server. Resuming
// takes one.
func (s *Server) suspend(c *call) error {
	if c.token.Kind != decision.Admin || c.token.Namespaces != nil {
		return problem(http.StatusForbidden, "forbidden", "suspending an agent takes an admin token for every namespace")
	}
	t, err := s.State.Store.Token(c.ctx, chi.URLParam(c.r, "token"))
	if err == nil && t.Kind != decision.Agent {
		err = problem(http.StatusForbidden, "forbidden", "token %s is not an agent's", t.ID)
	}
	if err == nil {
		err = s.State.Store.Suspend(c.ctx, t.ID, true)
	}
	if err != nil {
		return err
	}
	return reply(c, status{"suspended"})
}
