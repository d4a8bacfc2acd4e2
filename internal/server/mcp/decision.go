package mcp

import (
	"errors"
	"net/http"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

type decisionArguments struct {
	ID string `json:"id"`
}

type decided struct {
	verdict
	// HoldState is how the hold stands now. The decision stays as it was made.
	HoldState string            `json:"hold_state,omitempty"`
	Decision  decision.Decision `json:"decision"`
}

// getDecision reads one that is out of the token's reach as missing.
func getDecision(c *call.Call, in decisionArguments) (out decided, _ error) {
	d, err := c.State.Store.Decision(c.Ctx, safetext.Line(in.ID))
	if errors.Is(err, store.ErrNotFound) || err == nil && !c.Pusher().Sees(d) {
		return out, call.Problem(http.StatusNotFound, "not_found", "there is no decision %.60q; act gives the id as decision.id, except in a dry run", in.ID)
	} else if err != nil {
		return out, err
	}
	out.Decision, out.Summary = d, "The outcome was "+string(d.Outcome)+"."
	if d.Outcome == decision.Held && d.Hold != nil {
		h, err := c.State.Store.Hold(c.Ctx, c.Pusher(), d.Hold.ID)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return out, err
		} else if err == nil {
			out.HoldState, out.Decision.Hold = h.State, &h.Hold
			out.Summary += " The hold is now " + h.State + "; only used means that the action landed."
		}
	}
	out.Summary = strings.Join(append([]string{out.Summary}, d.Lines()...), "\n")
	return out, nil
}
