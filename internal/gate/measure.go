package gate

import (
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// best orders the verdicts, from the one that admits a push to the one that most surely does not.
var best = []decision.Verdict{decision.Breach, decision.Unmeasured, decision.Unavailable, decision.Inconclusive, decision.Healthy}

func rank(m decision.Measurement) int { return slices.Index(best, m.Verdict) }

func byRank(a, b decision.Measurement) int { return rank(a) - rank(b) }

// measure admits a push if the gate's own readings breach the bound of any one of the triggers.
func (a *agent) measure(triggers []policies.Trigger) ([]decision.Reason, error) {
	suspects, reasons := a.suspects()
	if reasons != nil {
		return reasons, nil
	}
	var all []decision.Measurement
	for _, s := range suspects {
		for _, t := range triggers {
			all = append(all, t.Plan(a.d.Namespace, s.Flag, s.Environment))
		}
	}
	if err := Read(a.Meter, all); err != nil {
		return nil, err
	}
	a.d.Measurements = slices.SortedStableFunc(slices.Values(all), byRank)[:min(len(all), mostQueries)]

	var down *decision.Measurement
	for i, t := range triggers {
		var own []decision.Measurement
		for j := i; j < len(all); j += len(triggers) {
			own = append(own, all[j])
		}
		m := weakest(own)
		place := guardrail.Place{File: a.policy.File, Line: t.Measure.Line}
		switch {
		case m.Verdict == decision.Breach:
			a.doubt = nil
			return nil, nil
		case m.Verdict == decision.Unmeasured:
			a.d.Warnings, a.doubt = append(a.d.Warnings, m.Words()+"; a real push must measure "+m.Bound.Words()), nil
			return nil, nil
		case m.Verdict == decision.Unavailable:
			down = &m
		case m.Verdict == decision.Inconclusive && t.Measure.HoldInconclusive:
			a.doubt = []guardrail.Need{{Rule: "inconclusive", Place: place}}
			a.because("inconclusive", m.Words())
		}
		reasons = append(reasons, decision.Reason{
			Message: t.Diagnostic + ": " + m.Words(), File: place.File, Line: place.Line, Field: "measure", Hint: measureHint(m),
		})
	}
	if a.d.MayChange = true; down != nil {
		return nil, a.sourceFault(*down)
	} else if a.doubt != nil {
		return nil, nil
	}
	return reasons, nil
}

// suspects lists the flags to measure, each once in each environment. If there are too many,
// the first are spread over the environments. Where the finding's subject is affected, it stands alone.
func (a *agent) suspects() (suspects []decision.Target, _ []decision.Reason) {
	subject := a.cited.Finding.Subject
	named := func(t decision.Target) bool { return subject == t.Flag || policies.Names(subject, a.d.Namespace, t) }
	if len(a.effect.Targets) == 0 {
		return nil, because("ask a person to make this change", "%s: the change affects no flag, so there is nothing to measure", a.cited.Finding.Trigger)
	}
	hasSubject := map[string]bool{}
	for _, t := range a.effect.Targets {
		hasSubject[t.Environment] = hasSubject[t.Environment] || named(t)
	}
	if subject != "" && !slices.ContainsFunc(a.effect.Targets, named) {
		return nil, because("act on the flag that the finding is about",
			"%s: finding-subject is %.200q, which is no flag that the change affects in namespace %q",
			a.cited.Finding.Trigger, subject, a.d.Namespace)
	}
	turn, count := map[[2]string]int{}, map[string]int{}
	for _, t := range a.effect.Targets {
		if key := [2]string{t.Flag, t.Environment}; turn[key] == 0 && (named(t) || !hasSubject[t.Environment]) {
			count[t.Environment]++
			turn[key], suspects = count[t.Environment], append(suspects, t)
		}
	}
	slices.SortStableFunc(suspects, func(x, y decision.Target) int {
		return turn[[2]string{x.Flag, x.Environment}] - turn[[2]string{y.Flag, y.Environment}]
	})
	return suspects, nil
}

// weakest returns the measurement that decides: of each environment's best, the worst.
// Waiting for a source is pointless if another environment's answer already stands in the way.
func weakest(measurements []decision.Measurement) decision.Measurement {
	var bests []decision.Measurement
	for _, m := range slices.SortedStableFunc(slices.Values(measurements), byRank) {
		if !slices.ContainsFunc(bests, func(b decision.Measurement) bool { return b.Environment == m.Environment }) {
			bests = append(bests, m)
		}
	}
	worst := slices.MaxFunc(bests, byRank)
	// A person is not asked to settle a doubt while part of the answer is only missing.
	unavailable := func(m decision.Measurement) bool { return m.Verdict == decision.Unavailable }
	if i := slices.IndexFunc(bests, unavailable); i >= 0 && worst.Verdict != decision.Healthy {
		return bests[i]
	}
	return worst
}

func measureHint(m decision.Measurement) string {
	switch {
	case m.Verdict == decision.Healthy:
		return "the gate goes by its own measurement, and not by the finding; try again if it worsens, or ask a person"
	case m.Time.IsZero(): // it was never asked
		return "act in one named environment, on the flag that the finding is about, or ask a person"
	}
	return "wait for more data, or ask a person; the query was " + m.Query
}

// sourceFault describes the fault in the decision, for the team to hear of.
func (a *agent) sourceFault(m decision.Measurement) error {
	err := fmt.Errorf("%w %s could not measure flag %q: %s", query.ErrUnavailable, m.Source, m.Flag, m.Why)
	a.d.Outcome, a.d.Step, a.d.Code = decision.Fault, decision.StepTrigger, decision.CodeNoSource
	a.d.Reasons = because("rollbacks under this policy are blocked until the source answers; gatekeeper doctor tries it", "%v", err)
	return err
}
