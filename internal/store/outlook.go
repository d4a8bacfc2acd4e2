package store

import (
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Outlook tells an approver what comes of a hold next, or what came of it. It is empty where the state says all.
func Outlook(h api.HeldPush) string {
	again := "judges it again"
	if h.Decision.Measurements != nil {
		again = "measures again"
	}
	switch {
	case IsOpen(h.State) && !h.Decision.OwnFinding:
		return "Once approved, it lands when the agent pushes again."
	case h.State == Waiting && h.Decision.Measurements != nil:
		return "Approving lands it, and nobody pushes again. The server first measures again, and cancels it if the metric is healthy."
	case h.State == Waiting:
		return "Approving lands it, and nobody pushes again."
	case h.State == Approved:
		return "It has not landed yet. The server now " + again + ", and then lands it or cancels it."
	case h.State == Cancelled:
		return "It was approved, but by then the action was no longer needed or allowed, so this approval changed nothing."
	case h.State == Used:
		return "It has landed."
	}
	return ""
}

// WhyNeeded gives the cause that the gate named for one of a hold's needs, if it named one.
func WhyNeeded(h api.HeldPush, n guardrail.Need) string {
	for _, r := range h.Decision.Reasons {
		if _, why, found := strings.Cut(r.Message, n.String()+", as "); found && r.Field == n.Rule {
			return why
		}
	}
	return ""
}
