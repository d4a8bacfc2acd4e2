package gate

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/plain"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// An agent is the state of the steps for an agent's push.
type agent struct {
	*judge
	// claim is what the trailers say. Until step 4 it only labels the
	// decision and chooses which action to try first.
	claim    trailers.Citation
	claimErr error
	claimed  actions.Key

	// rules has the policies and guardrails.
	rules  fs.FS
	policy *policies.Policy
	proved actions.Key
	effect actions.Effect
	// previous is set once a revert has asked for it.
	previous State
	// misclaimed says why the claimed action, though allowed, does not fit.
	misclaimed []Reason

	evidence policies.Evidence
	// late is why step 5 would have refused, but for approval_grace.
	late                   []Reason
	signer, signatureFault string
}

func (a *agent) readClaim() {
	if a.Commit == nil {
		return
	}
	if a.claim, a.claimErr = trailers.Parse(a.Commit.Message); a.claimErr == nil {
		a.claimed, _ = actions.ParseKey(a.claim.Action)
		finding := a.claim.Finding
		for _, text := range []*string{&finding.Source, &finding.Query, &finding.ThresholdsSource, &finding.KeyResult, &finding.Reproduce, &finding.Subject, &finding.Signature} {
			*text = plain.Cut(*text, 2*mostText)
		}
		a.d.Action, a.d.Agent, a.d.Finding = string(a.claimed), plain.Cut(a.claim.Agent, mostText), &finding
	}
}

// resolvePolicy reads the branch as it was, so a push cannot bring its own policy.
func (a *agent) resolvePolicy() ([]Reason, error) {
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
	if a.Pusher.Denied != nil {
		return []Reason{*a.Pusher.Denied}, nil
	}
	if a.Base == "" {
		return because("have a person push the first commit, or the operator install with the right --branch",
			"the protected branch %s does not exist, so it has no policies", a.Rules.Branch), nil
	}
	return fromPolicy(problems), nil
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
	if now, _ := proposed.ForToken(a.Pusher.TokenID); old != nil && now != nil && a.claim.Policy == old.Name {
		a.claim.Policy, a.claim.PolicyVersion = now.Name, a.claim.PolicyVersion+now.Version-old.Version
	}
	return proposed, nil
}

func (a *agent) checkNamespace() ([]Reason, error) {
	if a.Commit != nil && a.Unfit == nil {
		if err := a.compare(a.Before); IsUnfit(err) {
			a.Unfit = err
		} else if err != nil {
			return nil, err
		}
	}
	for _, name := range a.d.AllNamespaces() {
		if problems := a.policy.CheckNamespace(name); problems != nil {
			return fromPolicy(problems), nil
		}
	}
	return a.outOfReach(a.d.AllNamespaces()), nil
}

// checkDeclared is for formats whose files name a namespace of their own. That
// never stands in for the installation's name, but must be allowed too.
func (a *agent) checkDeclared() ([]Reason, error) {
	for _, t := range a.effect.Targets {
		if t.Namespace == "" {
			continue
		}
		if reasons := append(fromPolicy(a.policy.CheckNamespace(t.Namespace)), a.outOfReach([]string{t.Namespace})...); reasons != nil {
			return declaredBy(t.Flag, reasons), nil
		}
	}
	return nil, nil
}

func (a *agent) checkTrailers() ([]Reason, error) {
	if bad, ok := errors.AsType[*trailers.Error](a.claimErr); ok {
		var reasons []Reason
		for _, p := range bad.Problems {
			reasons = append(reasons, Reason{Message: p.Message, Field: p.Key, Hint: p.Hint})
		}
		return reasons, nil
	} else if a.claimErr != nil {
		return nil, a.claimErr
	}
	var reasons []Reason
	fail := func(key, value, format string, args ...any) {
		reasons = append(reasons, Reason{Field: key, Message: fmt.Sprintf(format, args...), Hint: "write " + key + ": " + value})
	}
	if _, err := actions.ParseKey(a.claim.Action); err != nil {
		fail("auto-action", string(a.proved), "auto-action: %v", err)
	} else if !slices.Contains(a.policy.AllowedActions, a.claimed) {
		fail("auto-action", string(a.proved), "auto-action names %s, which the policy does not allow; the change is %s", a.claimed, a.proved)
	} else if a.claimed != a.proved {
		fail("auto-action", string(a.proved), "auto-action names %s, but the change is %s", a.claimed, a.proved)
		reasons = append(reasons, a.misclaimed...)
	}
	active := fmt.Sprintf("%s@%d", a.policy.Name, a.policy.Version)
	switch cited := a.claim.PolicyVersion; {
	case a.claim.Policy != a.policy.Name:
		fail("policy", active, "the trailer names policy %.80q, but this token's policy is %s", a.claim.Policy, active)
	case cited > a.policy.Version:
		fail("policy", active, "the trailer names policy version %d, which does not exist yet; the active one is %s", cited, active)
	case cited < a.policy.Version:
		a.d.Warnings = append(a.d.Warnings, fmt.Sprintf("the trailer names policy version %d; the push was judged by %s", cited, active))
	}
	return reasons, nil
}

func (a *agent) matchTrigger() ([]Reason, error) {
	a.evidence = policies.Evidence{Finding: a.claim.Finding, Now: a.Time, Thresholds: a.citedThresholds()}
	a.d.Warnings = append(a.d.Warnings, policies.FindingWarnings(a.claim.Finding)...)
	problems, err := a.policy.CheckFinding(a.evidence)
	if problems == nil || err != nil {
		return nil, err
	}
	a.late = fromPolicy(problems)
	if graced, err := a.withinGrace(); graced || err != nil {
		return nil, err
	}
	return a.late, nil
}

func (a *agent) lint() ([]Reason, error) {
	ns := a.touched[0]
	if needed, err := a.needsLint(ns); !needed || err != nil {
		a.d.Linted = a.touched
		return a.lintErrors(manifest.Report{}), err
	}
	files, err := ns.Files(a.Commit.Files)
	if err != nil {
		return nil, err
	}
	own, err := a.Rules.Layout.Format.Lint(files)
	if err != nil {
		return nil, err
	}
	// A fault of the folder delays no rollback, but the next person must still meet it.
	folder, err := a.Rules.Layout.LintFolder(ns, files)
	if len(folder.Errors) == 0 {
		a.d.Linted = a.touched
	}
	var report manifest.Report
	report.Merge(ns.Dir, own)
	return a.lintErrors(report), err
}
