package ui

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
)

type stepView struct {
	step decision.Step
	// State is passed, failed, held or not reached.
	Title, Asks, State string
}

// stepsOf works out how far a push got, since a decision records only where it
// stopped. It is empty for a change that the gate did not judge.
func stepsOf(d decision.Decision) []stepView {
	if d.Entry == admit.Import || d.Entry == admit.Recovered {
		return nil
	}
	steps := []stepView{
		{step: decision.StepPolicy, Title: "Policy", Asks: "The token has exactly one policy"},
		{step: decision.StepNamespace, Title: "Namespace", Asks: "The policy covers the namespace"},
		{step: decision.StepAction, Title: "Action", Asks: "The change is one allowed action"},
		{step: decision.StepTrailers, Title: "Trailers", Asks: "The commit cites a finding"},
		{step: decision.StepTrigger, Title: "Trigger", Asks: "A trigger admits the finding"},
		{step: decision.StepGuard, Title: "Guards", Asks: "No guard or guardrail objects"},
	}
	if d.Kind != decision.Agent {
		steps = []stepView{
			{step: decision.StepPolicy, Title: "Token", Asks: "The token may write"},
			{step: decision.StepAction, Title: "Files", Asks: "The change is fit to take"},
			{step: decision.StepNamespace, Title: "Namespace", Asks: "The token reaches what it changes"},
			{Title: "Branch", Asks: "The branch only moves forward"},
		}
	}
	steps = append(steps, stepView{step: decision.StepLint, Title: "Lint", Asks: "The manifest has no errors"})
	if d.Hold != nil {
		steps = append(steps, stepView{Title: "Approval", Asks: "People have approved"})
	}
	if d.Step == decision.StepUpstream {
		steps = append(steps, stepView{step: decision.StepUpstream, Title: "Upstream", Asks: "The fronted server takes it"})
	}

	stop, state := len(steps), "failed"
	switch {
	case d.Outcome == decision.Held:
		stop, state = len(steps)-1, "held"
	case d.Outcome == decision.Refused && d.Code == decision.CodeBranch:
		stop = slices.IndexFunc(steps, func(s stepView) bool { return s.Title == "Branch" })
	case d.Outcome == decision.Refused || d.Step == decision.StepUpstream:
		stop = slices.IndexFunc(steps, func(s stepView) bool { return s.step == d.Step })
	}
	for i := range steps {
		// The namespaces that flags declare are checked after the action is proved.
		proved := d.Step == decision.StepNamespace && steps[i].step == decision.StepAction && len(d.Targets) > 0
		switch {
		case i < stop || proved:
			steps[i].State = "passed"
		case i == stop:
			steps[i].State = state
		default:
			steps[i].State = "not reached"
		}
	}
	return steps
}
