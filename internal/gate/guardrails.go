package gate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// checkGuardrails asks every language about every flag, environment and variant that the change affects.
func (a *agent) checkGuardrails() ([]decision.Reason, error) {
	rails, err := policies.LoadGuardrails(a.rules)
	if bad, ok := errors.AsType[*policies.Error](err); ok {
		reasons := bad.Problems
		for i := range reasons {
			reasons[i].Message = "a guardrail that does not parse refuses every agent: " + reasons[i].Message
			reasons[i].Hint = "have a person repair the guardrail"
		}
		return reasons, nil
	} else if err != nil || rails == nil {
		return nil, err
	}
	base, unrecorded, err := a.request()
	if err != nil {
		return nil, err
	}
	targets := a.effect.Targets
	if len(targets) == 0 {
		targets = []actions.Target{{}} // a change that affects no flag is still an action
	}
	// Each language's record is of the request that it liked least.
	a.d.Guardrails = make([]guardrail.Verdict, len(rails))
	var reasons []decision.Reason
	for _, t := range a.byNamespace(byVariant(targets)) {
		for i, v := range rails.Evaluate(a.about(base, t)) {
			if kept := a.d.Guardrails[i].Decision; kept == "" || kept == guardrail.Allow && v.Decision != kept || v.Decision == guardrail.Deny {
				a.d.Guardrails[i] = v
			}
			a.d.Warnings = addNew(a.d.Warnings, v.Warnings, func(w string) string { return w })
			a.d.Reservation.Needs = addNew(a.d.Reservation.Needs, v.Needs, func(n guardrail.Need) string { return fmt.Sprintf("%#v", n) })
			a.d.Reservation.Rates = addNew(a.d.Reservation.Rates, v.Rates, func(r guardrail.Rate) string { return fmt.Sprintf("%#v", r) })
			if v.Decision != guardrail.Allow && v.Decision != guardrail.Hold {
				reasons = append(reasons, decision.Reason{
					Message: fmt.Sprintf("%s denies %s on flag %q in environment %q: %s", v.Language, a.proved, t.Flag, t.Environment, v.Reason),
					File:    v.File, Line: v.Line, Field: v.Rule, Hint: "ask a person to make this change, or to change the guardrail",
				})
			}
		}
		if reasons != nil {
			a.d.MayChange = true // a guardrail may go by a rate, or by the hour
			return reasons, nil
		}
	}
	if unrecorded && len(a.d.Reservation.Rates) > 0 {
		return nil, errNoRecord
	}
	return nil, nil
}

// byVariant gives a target for each variant that is newly served. A default that
// stays as it was is left out then, as a rule against it would refuse a rollback.
func byVariant(targets []actions.Target) (all []actions.Target) {
	for _, t := range targets {
		if len(t.NewlyServed) == 0 {
			all = append(all, t)
		}
		for _, t.Variant = range t.NewlyServed {
			all = append(all, t)
		}
	}
	return all
}

// byNamespace sets each target's namespace to the installation's, and repeats the
// target for one that its file declares. A file that declares none is in "default".
func (a *agent) byNamespace(targets []actions.Target) (all []actions.Target) {
	for _, t := range targets {
		declared := t
		t.Namespace = a.d.Namespace
		if all = append(all, t); !slices.Contains([]string{"", "default", t.Namespace}, declared.Namespace) {
			all = append(all, declared)
		}
	}
	return all
}

func addNew[T any](list, more []T, key func(T) string) []T {
	seen := map[string]bool{}
	return slices.DeleteFunc(append(list, more...), func(item T) (known bool) {
		name := key(item)
		known, seen[name] = seen[name], true
		return known
	})
}

// request has the facts that every request shares. With no record it has no past,
// which does no harm unless a rate applies.
func (a *agent) request() (r guardrail.Request, unrecorded bool, err error) {
	r = guardrail.Request{
		Principal: "bot://" + a.policy.Name, Action: a.proved.ID(), ActionKey: string(a.proved), Agent: a.Pusher.Attributes, Time: a.Time, IP: a.Pusher.IP,
	}
	if !slices.ContainsFunc(r.Agent.Scopes, func(scope string) bool { return !strings.HasPrefix(scope, "!") }) {
		r.Agent.Scopes = slices.Clone(r.Agent.Scopes)
		for _, key := range a.policy.AllowedActions {
			r.Agent.Scopes = append(r.Agent.Scopes, key.ID())
		}
	}
	if r.Uses, err = a.ledger().Uses(a.Time.Add(-24 * time.Hour)); errors.Is(err, errNoRecord) {
		return r, true, nil
	} else if err != nil {
		return r, false, err
	}
	hold, err := a.hold()
	if hold != nil {
		r.Approvals = hold.Approvals
	}
	if a.signer != "" && err == nil {
		r.SignerRoles, err = a.ledger().SignerRoles(a.signer)
	}
	return r, false, err
}

func (a *agent) about(r guardrail.Request, t actions.Target) guardrail.Request {
	r.Resource = r.Action + "/" + t.Namespace + "/" + cmp.Or(a.effect.Key, t.Flag)
	r.ExceptEnvironments = t.Except
	r.Parameters = map[string]guardrail.Value{"record_count": guardrail.Int(a.cited.Finding.RecordCount), "tags": guardrail.Strings(t.Tags...)}
	texts := map[string]string{
		"namespace": t.Namespace, "flag": t.Flag, "environment": t.Environment, "variant": t.Variant, "owner": t.Owner, "trigger": a.cited.Finding.Trigger,
	}
	if a.effect.Segment {
		texts["segment"] = a.effect.Key
	}
	for name, text := range texts {
		if text != "" {
			r.Parameters[name] = guardrail.String(text)
		}
	}
	return r
}
