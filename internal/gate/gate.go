// Package gate decides whether a push may land. Every entry calls [Decide]
// with the same facts, and so gets the same answer. The gate opens no network,
// database or clock, and knows no flag format.
package gate

import (
	"errors"
	"fmt"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// A step returns the reasons to refuse, or none to go on.
type step struct {
	name decision.Step
	code string
	run  func() ([]decision.Reason, error)
}

func (a *agent) steps() []step {
	return []step{
		{decision.StepPolicy, decision.CodeAgent, a.resolvePolicy},     // 1. The token has exactly one policy.
		{decision.StepNamespace, decision.CodeAgent, a.checkNamespace}, // 2. The policy covers the namespace.
		{decision.StepAction, decision.CodeAgent, a.proveAction},       // 3. The diff is exactly one allowed action.
		{decision.StepNamespace, decision.CodeAgent, a.checkDeclared},  //    Step 2 again, for any namespace that its flags declare.
		{decision.StepTrailers, decision.CodeAgent, a.checkTrailers},   // 4. The trailers cite a finding, and name that action.
		{decision.StepTrigger, decision.CodeAgent, a.matchTrigger},     // 5. A trigger admits the finding.
		{decision.StepGuard, decision.CodeAgent, a.applyGuards},        //    The policy's guards and the guardrails allow it, if there are any.
		{decision.StepLint, "", a.lint},                                // 6. The manifest has no errors.
	}
}

func (p *person) steps() []step {
	return []step{
		{decision.StepPolicy, decision.CodeNoIdentity, p.identify},
		{decision.StepPolicy, decision.CodeForbidden, p.mayWrite},
		{decision.StepAction, decision.CodeBadInput, p.findChanges},
		{decision.StepAction, decision.CodeNotByUpload, p.keepToManifest},
		{decision.StepNamespace, decision.CodeForbidden, p.checkReach},
		{decision.StepNamespace, decision.CodeForbidden, p.checkDeclared},
		{decision.StepAction, decision.CodeBranch, p.protectBranch},
		{decision.StepLint, "", p.lint},
	}
}

// Decide judges a push. A refusal is a Decision; an error is a fault, which
// must block the push too.
func Decide(push Push) (Ruling, error) {
	j := &judge{Push: push, d: Ruling{Decision: decision.Decision{
		Time: push.Time.UTC(), Base: push.Base, Namespace: push.Rules.Layout.Name,
		TokenID: push.Pusher.TokenID, Pusher: push.Pusher.Name, Kind: push.Pusher.Kind, IP: push.Pusher.IP,
	}}}
	if push.Commit != nil {
		j.d.Commit = push.Commit.ID
	} else if len(push.Refs) > 0 {
		j.d.Commit = push.Refs[0].New
	}
	if push.Pusher.Kind != decision.Agent {
		err := j.run((&person{judge: j}).steps())
		return j.d, err
	}
	a := &agent{judge: j}
	a.readCitation()
	err := j.run(a.steps())
	if err == nil {
		err = a.awaitApproval()
	}
	a.describe()
	return j.d, err
}

func (j *judge) run(steps []step) error {
	for _, s := range steps {
		reasons, err := s.run()
		if IsBadInput(err) {
			reasons, err = badInput(err), nil
		}
		if err != nil {
			return fmt.Errorf("at %s: %w", s.name.Title(), err)
		}
		if len(reasons) > 0 {
			j.refuse(s, reasons)
			return nil
		}
	}
	j.d.Outcome = decision.Accepted
	return nil
}

// IsBadInput tells what the pusher did from what went wrong here.
func IsBadInput(err error) bool {
	_, over := errors.AsType[*limit.Error](err)
	return over || errors.Is(err, gitrepo.ErrMalformed) || errors.Is(err, gitrepo.ErrNotCommit)
}

func badInput(err error) []decision.Reason {
	if err == nil {
		return nil
	}
	return []decision.Reason{{Message: err.Error()}}
}
