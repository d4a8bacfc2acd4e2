package ui

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
)

type stepView struct {
	gate.Step
	// State is passed, not reached, or how the push stopped there.
	State string
}

// stepsOf works out how far a push got, since a decision records only where it
// stopped. It is empty for a change that the gate did not judge.
func stepsOf(d decision.Decision) []stepView {
	if d.Entry == admit.Import || d.Entry == admit.Recovered || d.Code == decision.CodeNoHost {
		return nil
	}
	steps := gate.Steps(d.Kind)
	if d.Hold != nil || d.WouldBe == decision.Held {
		steps = append(steps, gate.Step{Title: "Approval", Asks: "People have approved"})
	}
	if d.Outcome == decision.Observed {
		steps = append(steps, gate.Step{Title: "Mode", Asks: "The policy lets it land"})
	}
	if d.Step == decision.StepUpstream {
		steps = append(steps, gate.Step{Name: decision.StepUpstream, Title: "Upstream", Asks: "The git host or fronted server takes it"})
	}

	stop, state := len(steps), "failed"
	switch {
	case d.Outcome == decision.Held:
		stop, state = len(steps)-1, "held"
	case d.Outcome == decision.Observed:
		stop, state = len(steps)-1, "observed"
	case d.Outcome == decision.Fault:
		stop, state = slices.IndexFunc(steps, func(s gate.Step) bool { return s.Name == d.Step }), "no answer"
	case d.Outcome == decision.Refused && d.Code == decision.CodeBranch:
		stop = slices.IndexFunc(steps, func(s gate.Step) bool { return s.Code == d.Code })
	case d.Outcome == decision.Refused || d.Step == decision.StepUpstream:
		stop = slices.IndexFunc(steps, func(s gate.Step) bool { return s.Name == d.Step })
	}
	views := make([]stepView, len(steps))
	for i, s := range steps {
		// The namespaces that flags declare are checked after the action is proved.
		proved := d.Step == decision.StepNamespace && s.Name == decision.StepAction && s.Code != decision.CodeBranch && len(d.Targets) > 0
		measured := s.Name == decision.StepTrigger && d.Measurements != nil
		if measured {
			s.Asks = "The metric is past its bound"
		}
		switch {
		case i < stop && measured && d.Decisive().Verdict == decision.Inconclusive:
			views[i] = stepView{s, "inconclusive"} // it was left to a person
		case i == stop-1 && d.WouldBe == decision.Held:
			views[i] = stepView{s, "would hold"}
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
