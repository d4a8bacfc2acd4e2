package gate

import (
	"errors"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/policies"
)

// matchTrigger is step 5.
func (a *agent) matchTrigger() ([]decision.Reason, error) {
	a.evidence = policies.Evidence{Finding: a.cited.Finding, Now: a.Time, Thresholds: a.citedThresholds()}
	a.d.Warnings = append(a.d.Warnings, policies.FindingWarnings(a.cited.Finding)...)
	policy := *a.policy
	if a.automatic = a.Own != nil; a.automatic {
		if policy.Triggers = OwnTriggers(a.policy, a.cited.Finding.Trigger, a.Own.Alert != nil); policy.Triggers == nil {
			return a.noOwnTrigger(), nil
		}
	}
	met, unmet, err := policy.Triggered(a.evidence)
	for i, r := range unmet {
		if r.Field == "min_sample_size" && a.Own != nil && a.Own.Alert != nil && a.cited.Finding.RecordCount == 0 {
			unmet[i].Hint = "an alert gives its number of records in gatekeeper_samples; add that to the alert's rule, or drop min_sample_size"
		}
	}
	var graced []policies.Trigger
	if unmet != nil && err == nil && a.Own == nil {
		if graced, err = a.withinGrace(); graced != nil && (met == nil || graced[0].Measure == nil) {
			met, a.late = graced, unmet
		}
	}
	if met == nil || err != nil {
		return unmet, err
	} else if met[0].Measure == nil {
		return nil, nil
	}
	a.automatic = true
	reasons, err := a.measure(met)
	if reasons != nil && len(graced) > len(met) { // it may have been held under one whose window has ended since
		a.late = unmet
		reasons, err = a.measure(graced)
	}
	if reasons != nil {
		reasons = append(reasons, unmet...)
	}
	return reasons, err
}

// weighEvidence runs the steps up to the trigger's. A measurement that a person must settle reads as Held.
func (a *agent) weighEvidence() (Ruling, error) {
	steps := a.steps()
	err := a.run(steps[:1+slices.IndexFunc(steps, func(s Step) bool { return s.Name == decision.StepTrigger })])
	if a.d.Targets = a.effect.Targets; a.d.Outcome == decision.Accepted && a.doubt != nil {
		a.d.Outcome = decision.Held
	}
	return a.d, err
}

// OwnTriggers lists the triggers that a finding by the server may rest on, with one diagnostic or,
// for "", with any. The server vouches only for what it measures. An alert counts where nothing is measured.
func OwnTriggers(p *policies.Policy, diagnostic string, alert bool) (triggers []policies.Trigger) {
	for _, measured := range []bool{true, false} {
		for _, t := range p.Triggers {
			if (diagnostic == "" || t.Diagnostic == diagnostic) && (t.Measure != nil) == measured {
				triggers = append(triggers, t)
			}
		}
		if triggers != nil || !alert {
			break
		}
	}
	return triggers
}

func (a *agent) noOwnTrigger() []decision.Reason {
	code := a.cited.Finding.Trigger
	reason := decision.Reason{
		Message: code + ": the request has no finding, and the policy has no measured trigger with this diagnostic",
		Hint:    "send a finding, or have a person add [triggers.measure] to the policy",
		File:    a.policy.File, Line: a.policy.Line("triggers"), Field: "triggers",
	}
	if !slices.ContainsFunc(a.policy.Triggers, func(t policies.Trigger) bool { return t.Diagnostic == code }) {
		reason.Message, reason.Hint = code+": the policy has no trigger for this diagnostic", "name no trigger, or one that the policy has"
	}
	return []decision.Reason{reason}
}

// withinGrace returns the triggers that a finding meets if it was held before
// its window ended, and is still within approval_grace. A push that was held on a
// measurement was too old for any unmeasured trigger by then, so those get no grace.
func (a *agent) withinGrace() ([]policies.Trigger, error) {
	late := a.evidence
	if late.Grace = a.policy.Guards.ApprovalGrace; late.Grace == 0 {
		return nil, nil
	}
	met, _, err := a.policy.Triggered(late)
	if met == nil || err != nil {
		return nil, err
	}
	hold, err := a.hold()
	if errors.Is(err, errNoRecord) {
		return nil, nil
	} else if hold == nil || err != nil {
		return nil, err
	} else if hold.Measured {
		policy := *a.policy
		policy.Triggers = OwnTriggers(a.policy, late.Finding.Trigger, false)
		met, _, err = policy.Triggered(late)
	}
	return met, err
}
