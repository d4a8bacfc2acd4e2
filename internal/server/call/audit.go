package call

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// longestScan bounds the work for a token that may see few of the decisions.
const longestScan = 10_000

// AuditParameters are those that Decisions reads.
var AuditParameters = []string{"namespace", "policy", "flag", "token_id", "outcome", "since", "until", "before", "limit"}

// Decisions reads the page of the audit trail that the parameters ask for.
func (c *Call) Decisions(param func(string) string) (page api.Decisions, err error) {
	f := store.Filter{
		Namespace: param("namespace"), Policy: param("policy"), Flag: param("flag"), TokenID: param("token_id"),
		Outcome: decision.Outcome(param("outcome")), Before: param("before"),
	}
	if f.Outcome != "" && !slices.Contains(decision.Outcomes(), f.Outcome) {
		return page, BadRequest("outcome must be one of %v", decision.Outcomes())
	}
	// The filter also takes tenant/namespace, and a token's patterns have no tenant.
	_, name, hosted := strings.Cut(f.Namespace, "/")
	if err := c.CheckReach(f.Namespace); err != nil && (!hosted || name == "" || c.CheckReach(name) != nil) {
		return page, err
	}
	for name, to := range map[string]*time.Time{"since": &f.Since, "until": &f.Until} {
		if param(name) != "" {
			if *to, err = duration.Moment(param(name), time.Now(), -1); err != nil {
				return page, BadRequest("%s: %v", name, err)
			}
		}
	}
	size, err := PageSize(param("limit"))
	if err != nil {
		return page, err
	}
	if _, err := c.Turn(Reads, 0); err != nil {
		return page, err
	}
	page.Decisions = []decision.Decision{}
	scanned, last := 0, ""
	for d, err := range c.State.Store.Decisions(c.Ctx, f) {
		if scanned++; err != nil || scanned > longestScan || len(page.Decisions) == size && c.Pusher().Sees(d) {
			page.NextBefore = last
			return page, err
		}
		if last = d.ID; c.Pusher().Sees(d) {
			page.Decisions = append(page.Decisions, d)
		}
	}
	return page, nil
}

// Decision reads the route's decision. One out of reach reads as missing.
func (c *Call) Decision() (found api.Decision, err error) {
	id := chi.URLParam(c.R, "id")
	if found.Decision, err = c.State.Store.Decision(c.Ctx, id); err != nil || !c.Pusher().Sees(found.Decision) {
		return found, cmp.Or(err, fmt.Errorf("decision %q: %w", id, store.ErrNotFound))
	}
	deliveries, err := c.State.Store.Deliveries(c.Ctx, store.DeliveryFilter{DecisionID: id})
	found.Deliveries = make([]api.Delivery, len(deliveries))
	for i, d := range deliveries {
		found.Deliveries[i] = d.Delivery
	}
	return found, err
}
