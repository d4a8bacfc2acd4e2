package server

import (
	"net/http"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

func action(c *call.Call) error {
	done, err := c.Act(admit.Action, c.Body)
	if err != nil {
		return err
	}
	switch done.Outcome {
	case decision.Refused:
		return refusal(*done.Decision, done.Proposal)
	case decision.Held:
		return call.SendJSON(c, http.StatusAccepted, done)
	}
	return call.Reply(c, done, nil)
}
