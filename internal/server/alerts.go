package server

import (
	"net/http"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/alert"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

func (s *Server) deliverAlerts(c *call.Call) error {
	from, err := c.Request(admit.Alert)
	if err != nil {
		return err
	}
	body, err := c.Body()
	if err != nil {
		return turnAway(c, c.NS.ID, err)
	}
	release, err := c.ParsingTurn(len(body))
	if err != nil {
		return err
	}
	delivery, err := alert.Parse(body)
	if err != nil {
		return turnAway(c, c.NS.ID, err)
	}
	answers, complaint, err := s.alerts.Deliver(c.Ctx, from, delivery, release)
	if err == nil && complaint != nil {
		err = c.Reject(c.NS, admit.Alert, complaint)
	}
	if err != nil {
		return err
	}
	status, reply := http.StatusOK, api.AlertResults{Results: make([]api.AlertResult, len(answers))}
	for i, answer := range answers {
		result := api.AlertResult{Outcome: answer.Outcome, Message: strings.TrimPrefix(strings.Join(answer.Lines, "\n"), "gatekeeper: "), Hold: answer.Hold}
		if answer.Fault != nil {
			// Alertmanager tries again at once only after a 5xx.
			e := c.Explain(answer.Fault)
			status, result = max(status, e.Status, http.StatusInternalServerError), api.AlertResult{Outcome: decision.Fault, Message: e.Message}
		} else if answer.Decision != nil {
			done := call.Acted(answer.Result)
			result.DecisionID, result.Commit, result.CommitURL = answer.Decision.ID, done.Commit, done.CommitURL
		}
		result.Fingerprint = delivery.Alerts[i].Fingerprint
		reply.Results[i] = result
	}
	return call.SendJSON(c, status, reply)
}
