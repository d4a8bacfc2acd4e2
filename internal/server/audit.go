package server

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// longestScan bounds the work for a token that may see few of the decisions.
const longestScan = 10_000

func (c *call) maySee(d decision.Decision) bool { return c.pusher().Sees(d) }

var auditParameters = []string{"namespace", "policy", "flag", "token_id", "outcome", "since", "until", "before", "limit"}

// decisions reads the page of the audit trail that the parameters ask for.
func (s *Server) decisions(c *call, param func(string) string) (page api.Decisions, err error) {
	f := store.Filter{
		Namespace: param("namespace"), Policy: param("policy"), Flag: param("flag"), TokenID: param("token_id"),
		Outcome: decision.Outcome(param("outcome")), Before: param("before"),
	}
	if f.Outcome != "" && !slices.Contains(decision.Outcomes(), f.Outcome) {
		return page, badRequest("outcome must be one of %v", decision.Outcomes())
	}
	if f.Namespace != "" && !c.pusher().Reaches(f.Namespace) {
		return page, c.forbidden(f.Namespace)
	}
	for name, to := range map[string]*time.Time{"since": &f.Since, "until": &f.Until} {
		if param(name) != "" {
			if *to, err = duration.Moment(param(name), time.Now(), -1); err != nil {
				return page, badRequest("%s: %v", name, err)
			}
		}
	}
	size, err := pageSize(param("limit"))
	if err != nil {
		return page, err
	}
	page.Decisions = []decision.Decision{}
	scanned, last := 0, ""
	for d, err := range s.State.Store.Decisions(c.ctx, f) {
		if scanned++; err != nil || scanned > longestScan || len(page.Decisions) == size && c.maySee(d) {
			page.NextBefore = last
			return page, err
		}
		if last = d.ID; c.maySee(d) {
			page.Decisions = append(page.Decisions, d)
		}
	}
	return page, nil
}

func (s *Server) audit(c *call) error {
	param, err := c.query(auditParameters...)
	if err != nil {
		return err
	}
	page, err := s.decisions(c, param)
	if err != nil {
		return err
	}
	return reply(c, page)
}

// findDecision reads the route's decision. One out of reach reads as missing.
func (s *Server) findDecision(c *call) (found api.Decision, err error) {
	id := chi.URLParam(c.r, "id")
	if found.Decision, err = s.State.Store.Decision(c.ctx, id); err != nil || !c.maySee(found.Decision) {
		return found, cmp.Or(err, fmt.Errorf("decision %q: %w", id, store.ErrNotFound))
	}
	deliveries, err := s.State.Store.Deliveries(c.ctx, store.DeliveryFilter{DecisionID: id})
	found.Deliveries = append([]store.Delivery{}, deliveries...)
	return found, err
}

func (s *Server) decision(c *call) error {
	found, err := s.findDecision(c)
	if err != nil {
		return err
	}
	return reply(c, found)
}
