package ui

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
)

type stepView struct {
	gate.Step
	// State is passed, failed, held or not reached.
	State string
}

// stepsOf works out how far a push got, since a decision records only where it
// stopped. It is empty for a change that the gate did not judge.
func stepsOf(d decision.Decision) []stepView {
	if d.Entry == admit.Import || d.Entry == admit.Recovered {
		return nil
	}
	steps := gate.Steps(d.Kind)
	if d.Hold != nil {
		steps = append(steps, gate.Step{Title: "Approval", Asks: "People have approved"})
	}
	if d.Step == decision.StepUpstream {
		steps = append(steps, gate.Step{Name: decision.StepUpstream, Title: "Upstream", Asks: "The fronted server takes it"})
	}

	stop, state := len(steps), "failed"
	switch {
	case d.Outcome == decision.Held:
		stop, state = len(steps)-1, "held"
	case d.Outcome == decision.Refused && d.Code == decision.CodeBranch:
		stop = slices.IndexFunc(steps, func(s gate.Step) bool { return s.Code == d.Code })
	case d.Outcome == decision.Refused || d.Step == decision.StepUpstream:
		stop = slices.IndexFunc(steps, func(s gate.Step) bool { return s.Name == d.Step })
	}
	views := make([]stepView, len(steps))
	for i, s := range steps {
		// The namespaces that flags declare are checked after the action is proved.
		proved := d.Step == decision.StepNamespace && s.Name == decision.StepAction && s.Code != decision.CodeBranch && len(d.Targets) > 0
		switch {
		case i < stop || proved:
			views[i] = stepView{s, "passed"}
		case i == stop:
			views[i] = stepView{s, state}
		default:
			views[i] = stepView{s, "not reached"}
		}
	}
	return views
}
