// Package gate decides whether a push may land. Every entry calls [Decide]
// with the same facts, and so gets the same answer. The gate opens no network,
// database or clock, and knows no flag format.
package gate

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// A Step is one check of a push. Its run returns the reasons to refuse, or none to go on.
type Step struct {
	Name decision.Step
	Code string
	run  func() ([]decision.Reason, error)
	// Title and Asks are for people. A step without them finishes the work of an earlier one.
	Title, Asks string
}

func (a *agent) steps() []Step {
	const code = decision.CodeAgent
	return []Step{
		{decision.StepPolicy, code, a.resolvePolicy, "Policy", "The token has exactly one policy"},       // 1.
		{decision.StepNamespace, code, a.checkNamespace, "Namespace", "The policy covers the namespace"}, // 2.
		{decision.StepAction, code, a.proveAction, "Action", "The change is one allowed action"},         // 3.
		{decision.StepNamespace, code, a.checkDeclared, "", ""},                                          // 2 again, for any namespace that its flags declare.
		{decision.StepTrailers, code, a.checkTrailers, "Trailers", "The commit cites a finding"},         // 4. The trailers must name that action too.
		{decision.StepTrigger, code, a.matchTrigger, "Trigger", "A trigger admits the finding"},          // 5.
		{decision.StepGuard, code, a.applyGuards, "Guards", "No guard or guardrail objects"},             // Only if there are any.
		{decision.StepLint, "", a.lint, "Lint", "No error is added or in the way"},                       // 6.
	}
}

func (p *person) steps() []Step {
	return []Step{
		{decision.StepPolicy, decision.CodeNoIdentity, p.identify, "Token", "The token may write"},
		{decision.StepPolicy, decision.CodeForbidden, p.mayWrite, "", ""},
		{decision.StepAction, decision.CodeBadInput, p.findChanges, "Files", "The change is fit to take"},
		{decision.StepAction, decision.CodeNotByUpload, p.keepToManifest, "", ""},
		{decision.StepNamespace, decision.CodeForbidden, p.checkReach, "Namespace", "The token reaches what it changes"},
		{decision.StepNamespace, decision.CodeForbidden, p.checkDeclared, "", ""},
		{decision.StepAction, decision.CodeBranch, p.protectBranch, "Branch", "The branch only moves forward"},
		{decision.StepLint, "", p.lint, "Lint", "No error is added"},
	}
}

// Steps lists, in order, the titled steps that a kind of pusher goes through.
func Steps(kind decision.Kind) []Step {
	steps := new(person).steps()
	if kind == decision.Agent {
		steps = new(agent).steps()
	}
	return slices.DeleteFunc(steps, func(s Step) bool { return s.Title == "" })
}

// Decide judges a push. A refusal is a Decision; an error is a fault, which
// must block the push too. If it wraps query.ErrUnavailable, the Decision describes it.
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
	if push.Own != nil {
		j.d.OwnFinding, j.d.Alert = true, push.Own.Alert
	}
	if a.readCitation(); push.OnlyEvidence {
		return a.weighEvidence()
	}
	err := j.run(a.steps())
	if err == nil {
		err = a.awaitApproval()
	}
	a.observe()
	a.describe()
	return j.d, err
}

func (j *judge) run(steps []Step) error {
	for _, s := range steps {
		reasons, err := s.run()
		if IsBadInput(err) {
			reasons, err = badInput(err), nil
		}
		if err != nil {
			return fmt.Errorf("at %s: %w", s.Name.Title(), err)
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
	if reason, is := errors.AsType[*decision.Reason](err); is {
		return []decision.Reason{*reason}
	} else if over, is := errors.AsType[*limit.Error](err); is {
		return []decision.Reason{{Message: err.Error(), Hint: over.Hint}}
	} else if err == nil {
		return nil
	}
	return []decision.Reason{{Message: err.Error()}}
}
