package server

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/intake"
)

type stepView struct {
	step gate.Step
	// State is passed, failed, held or not reached.
	Title, Asks, State string
}

// stepsOf works out how far a push got, since a decision records only where it
// stopped. It is empty for a change that the gate did not judge.
func stepsOf(d gate.Decision) []stepView {
	if d.Entry == intake.Import || d.Entry == intake.Recovered {
		return nil
	}
	steps := []stepView{
		{step: gate.StepPolicy, Title: "Policy", Asks: "The token has exactly one policy"},
		{step: gate.StepNamespace, Title: "Namespace", Asks: "The policy covers the namespace"},
		{step: gate.StepAction, Title: "Action", Asks: "The change is one allowed action"},
		{step: gate.StepTrailers, Title: "Trailers", Asks: "The commit cites a finding"},
		{step: gate.StepTrigger, Title: "Trigger", Asks: "A trigger admits the finding"},
		{step: gate.StepGuard, Title: "Guards", Asks: "No guard or guardrail objects"},
	}
	if d.Kind != gate.Agent {
		steps = []stepView{
			{step: gate.StepPolicy, Title: "Token", Asks: "The token may write"},
			{step: gate.StepAction, Title: "Files", Asks: "The change is fit to take"},
			{step: gate.StepNamespace, Title: "Namespace", Asks: "The token reaches what it changes"},
			{Title: "Branch", Asks: "The branch only moves forward"},
		}
	}
	steps = append(steps, stepView{step: gate.StepLint, Title: "Lint", Asks: "The manifest has no errors"})
	if d.Hold != nil {
		steps = append(steps, stepView{Title: "Approval", Asks: "People have approved"})
	}
	if d.Step == gate.StepUpstream {
		steps = append(steps, stepView{step: gate.StepUpstream, Title: "Upstream", Asks: "The fronted server takes it"})
	}

	stop, state := len(steps), "failed"
	switch {
	case d.Outcome == gate.Held:
		stop, state = len(steps)-1, "held"
	case d.Outcome == gate.Refused && d.Code == gate.CodeBranch:
		stop = slices.IndexFunc(steps, func(s stepView) bool { return s.Title == "Branch" })
	case d.Outcome == gate.Refused || d.Step == gate.StepUpstream:
		stop = slices.IndexFunc(steps, func(s stepView) bool { return s.step == d.Step })
	}
	for i := range steps {
		// The namespaces that flags declare are checked after the action is proved.
		proved := d.Step == gate.StepNamespace && steps[i].step == gate.StepAction && len(d.Targets) > 0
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
