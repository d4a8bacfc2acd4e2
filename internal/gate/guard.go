package gate

import (
	"errors"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// applyGuards runs the policy's own guards, and then the guardrails.
func (a *agent) applyGuards() ([]decision.Reason, error) {
	a.signer, a.signatureFault = finding.Verify(a.cited.Finding.Canonical(), a.cited.Finding.Signature)
	a.d.Reservation = Reservation{Finding: a.cited.Finding, SingleUse: a.policy.Guards.SingleUseFindings, Needs: a.policy.Needs(a.proved)}
	if rate := a.policy.Guards.MaxActions; rate != nil {
		a.d.Reservation.Rates = []guardrail.Rate{*rate}
	}
	a.d.MayChange = a.doubt != nil
	for _, check := range []func() ([]decision.Reason, error){a.checkGuards, a.checkCaution, a.checkPast, a.checkGuardrails, a.checkDenials, a.checkHold} {
		reasons, err := check()
		if errors.Is(err, errNoRecord) {
			return because("use the server, or a policy and guardrails with no single use, rate or approval", "a guard cannot be checked: %v", err), nil
		}
		if reasons != nil || err != nil {
			return reasons, err
		}
	}
	return nil, nil
}

func (a *agent) checkGuards() ([]decision.Reason, error) {
	problems, err := a.policy.CheckGuards(policies.Act{
		Namespace: a.d.Namespace, Action: a.proved, Targets: a.effect.Targets, Evidence: a.evidence, CitedVersion: a.cited.PolicyVersion,
		Signer: a.signer, SignatureFault: a.signatureFault, UndoesAgent: a.proved == actions.RevertToPreviousVersion && a.previous.LeftByAgent,
		Today: func() (policies.Thresholds, error) { return policies.ReadThresholds(a.Before) },
	})
	return problems, err
}

func (a *agent) checkPast() ([]decision.Reason, error) {
	rate, why, err := a.d.Reservation.Spent(a.ledger(), a.Time)
	switch {
	case why == "" || err != nil:
		return nil, err
	case rate != nil:
		a.d.MayChange = true
		return []decision.Reason{{
			Message: "max_actions: " + why, File: rate.File, Line: rate.Line, Field: "guards.max_actions", Hint: "wait, or ask a person to make this change",
		}}, nil
	}
	const key = "guards.single_use_findings"
	return []decision.Reason{{
		Message: "single_use_findings: " + why, File: a.policy.File, Line: a.policy.Line(key), Field: key, Hint: "run the query again and cite the new finding",
	}}, nil
}
