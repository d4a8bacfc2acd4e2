package gate

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// An agent is the state of the steps for an agent's push.
type agent struct {
	*judge
	// cited is what the trailers say. Until step 4 it only labels the
	// decision and chooses which action to try first.
	cited    trailers.Citation
	citedErr error
	named    actions.Key

	// rules has the policies and guardrails.
	rules  fs.FS
	policy *policies.Policy
	proved actions.Key
	effect actions.Effect
	// previous is set once a revert has asked for it.
	previous State
	// misnamed says why the named action, though allowed, does not fit.
	misnamed []decision.Reason

	evidence policies.Evidence
	// late is why step 5 would have refused, but for approval_grace.
	late                   []decision.Reason
	signer, signatureFault string
	// automatic means that the action rests on a measurement or an alert.
	automatic bool
	// doubt is the approval that an inconclusive measurement needs.
	doubt []guardrail.Need
	// whyHeld explains the needs that the gate adds itself, by rule.
	whyHeld map[string]string
}

func (a *agent) readCitation() {
	if a.Commit == nil {
		return
	}
	if a.cited, a.citedErr = trailers.Parse(a.Commit.Message); a.citedErr == nil {
		a.named, _ = actions.ParseKey(a.cited.Action)
		f := a.cited.Finding
		for _, text := range []*string{&f.Source, &f.Query, &f.ThresholdsSource, &f.KeyResult, &f.Reproduce, &f.Subject, &f.Signature} {
			*text = safetext.Cut(*text, 2*mostText)
		}
		a.d.Action, a.d.Agent, a.d.Finding = a.named, safetext.Cut(a.cited.Agent, mostText), &f
	}
}

// resolvePolicy reads the branch as it was, so a push cannot bring its own policy.
func (a *agent) resolvePolicy() ([]decision.Reason, error) {
	set, err := policies.Load(a.Before)
	if err != nil {
		return nil, err
	}
	if a.rules = a.Before; a.Proposed != nil {
		if set, err = a.propose(set); err != nil {
			return nil, err
		}
	}
	var problems []policies.Problem
	if a.policy, problems = set.ForToken(a.Pusher.TokenID); a.policy != nil {
		a.d.Policy, a.d.PolicyVersion = a.policy.Name, a.policy.Version
	}
	if reasons := a.Pusher.refusal(); reasons != nil {
		return reasons, nil
	}
	if a.Base == "" {
		return because("have a person push the first commit, or the operator install with the right --branch",
			"the protected branch %s does not exist, so it has no policies", a.Rules.Branch), nil
	}
	return problems, nil
}

// propose swaps in the proposed policies. An agent that cited its policy
// rightly would have cited the proposed one just as rightly.
func (a *agent) propose(then *policies.Set) (*policies.Set, error) {
	a.rules = a.Proposed
	proposed, err := policies.Load(a.Proposed)
	if err != nil {
		return nil, err
	}
	old, _ := then.ForToken(a.Pusher.TokenID)
	if now, _ := proposed.ForToken(a.Pusher.TokenID); old != nil && now != nil && a.cited.Policy == old.Name {
		a.cited.Policy, a.cited.PolicyVersion = now.Name, a.cited.PolicyVersion+now.Version-old.Version
	}
	return proposed, nil
}

func (a *agent) checkNamespace() ([]decision.Reason, error) {
	if a.Commit != nil && a.BadInput == nil {
		if err := a.compare(a.Before); IsBadInput(err) {
			a.BadInput = err
		} else if err != nil {
			return nil, err
		}
	}
	for _, name := range a.d.AllNamespaces() {
		if problems := a.policy.CheckNamespace(name); problems != nil {
			return problems, nil
		}
	}
	return a.outOfReach(a.d.AllNamespaces()), nil
}

// checkDeclared is for formats whose files name a namespace of their own. That
// never stands in for the installation's name, but must be allowed too.
func (a *agent) checkDeclared() ([]decision.Reason, error) {
	for _, t := range a.effect.Targets {
		if t.Namespace == "" {
			continue
		}
		if reasons := append(a.policy.CheckNamespace(t.Namespace), a.outOfReach([]string{t.Namespace})...); reasons != nil {
			return declaredBy(t.Flag, reasons), nil
		}
	}
	return nil, nil
}

func (a *agent) checkTrailers() ([]decision.Reason, error) {
	if bad, ok := errors.AsType[*trailers.Error](a.citedErr); ok {
		var reasons []decision.Reason
		for _, p := range bad.Problems {
			reasons = append(reasons, decision.Reason{Message: p.Message, Field: p.Key, Hint: p.Hint})
		}
		return reasons, nil
	} else if a.citedErr != nil {
		return nil, a.citedErr
	}
	var reasons []decision.Reason
	fail := func(key, value, format string, args ...any) {
		reasons = append(reasons, decision.Reason{Field: key, Message: fmt.Sprintf(format, args...), Hint: "write " + key + ": " + value})
	}
	if _, err := actions.ParseKey(a.cited.Action); err != nil {
		fail("auto-action", string(a.proved), "auto-action: %v", err)
	} else if !slices.Contains(a.policy.AllowedActions, a.named) {
		fail("auto-action", string(a.proved), "auto-action names %s, which the policy does not allow; the change is %s", a.named, a.proved)
	} else if a.named != a.proved {
		fail("auto-action", string(a.proved), "auto-action names %s, but the change is %s", a.named, a.proved)
		reasons = append(reasons, a.misnamed...)
	}
	active := fmt.Sprintf("%s@%d", a.policy.Name, a.policy.Version)
	switch cited := a.cited.PolicyVersion; {
	case a.cited.Policy != a.policy.Name:
		fail("policy", active, "the trailer names policy %.80q, but this token's policy is %s", a.cited.Policy, active)
	case cited > a.policy.Version:
		fail("policy", active, "the trailer names policy version %d, which does not exist yet; the active one is %s", cited, active)
	case cited < a.policy.Version:
		a.d.Warnings = append(a.d.Warnings, fmt.Sprintf("the trailer names policy version %d; the push was judged by %s", cited, active))
	}
	return reasons, nil
}

func (a *agent) lint() ([]decision.Reason, error) {
	ns := a.touched[0]
	if needed, err := a.needsLint(ns); !needed || err != nil {
		a.d.Linted = a.touched
		return a.lintErrors(manifest.Report{}), err
	}
	files, err := ns.Files(a.Commit.Files)
	if err != nil {
		return nil, err
	}
	own, err := a.lintChange(ns, files)
	if err != nil {
		return nil, err
	}
	// A fault of the folder delays no rollback, but the next person must still meet it.
	folder, err := a.Rules.Layout.LintFolder(ns, files)
	if own.Passed() && folder.Passed() {
		a.d.Linted = a.touched
	}
	var report manifest.Report
	report.Merge(ns.Dir, own)
	return a.lintErrors(report), err
}

// observe keeps what would have landed, or been held, from doing either.
func (a *agent) observe() {
	if a.policy == nil || !a.policy.Observe || a.d.Outcome != decision.Accepted && a.d.Outcome != decision.Held {
		return
	}
	a.d.WouldBe, a.d.Outcome, a.d.Code, a.d.Hold, a.d.MayChange = a.d.Outcome, decision.Observed, decision.CodeObserved, nil, false
	a.d.Reasons = append(a.d.Reasons, decision.Reason{
		Message: `the policy has mode = "observe"`, File: a.policy.File, Line: a.policy.Line("mode"), Field: "mode",
		Hint: "if the change is needed, ask a person to make it",
	})
}
