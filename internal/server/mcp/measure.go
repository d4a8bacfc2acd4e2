package mcp

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/policies"
)

type measureArguments struct {
	Flag        string `json:"flag"`
	Environment string `json:"environment"`
	Trigger     string `json:"trigger"`
}

type measured struct {
	verdict
	Measurements []decision.Measurement `json:"measurements"`
}

func measureFlag(c *call.Call, in measureArguments) (out measured, _ error) {
	err := look(c, func(v view) (err error) {
		out.Measurements, err = v.plan(c.NS.Settings.Namespace, in)
		return err
	})
	if err != nil {
		return out, err
	}
	// The repository is closed by now, so a slow source delays nobody else.
	if err := gate.Read(new(measure.Sheet).Live(c.Ctx, c.State.Config.Sources, false), out.Measurements); err != nil {
		return out, err
	}
	var lines []string
	for _, m := range out.Measurements {
		lines, out.failed = append(lines, m.Trigger+": "+m.Words()), out.failed || m.Verdict == decision.Unavailable
	}
	if out.failed {
		lines = append(lines, "A source gave no answer. That says nothing about the flag, so try again.")
	}
	out.Summary = strings.Join(lines, "\n")
	return out, nil
}

// plan writes the policy's queries for a flag that the manifest has.
func (v view) plan(namespace string, in measureArguments) (plans []decision.Measurement, _ error) {
	if v.policy == nil {
		return nil, v.noPolicy
	} else if err := forbidden(v.policy.CheckNamespace(namespace)); err != nil {
		return nil, err
	}
	triggers, err1 := measuredTriggers(v.policy, in.Trigger)
	flags, err2 := v.flags()
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	targets, err := targetsOf(flags, in)
	for _, target := range targets {
		for _, t := range triggers {
			plans = append(plans, t.Plan(namespace, target.flag, target.environment))
		}
	}
	return plans, err
}

func measuredTriggers(p *policies.Policy, wanted string) (triggers []policies.Trigger, _ error) {
	var codes []string
	for _, t := range p.Triggers {
		if t.Measure == nil {
			continue
		}
		if codes = append(codes, t.Diagnostic); wanted == "" || wanted == t.Diagnostic {
			triggers = append(triggers, t)
		}
	}
	if codes == nil {
		return nil, call.BadRequest("policy %s has no measured trigger, so there is nothing to measure; act needs a detector's finding", p.Name)
	} else if triggers == nil {
		return nil, call.BadRequest("policy %s does not measure %.40q, only: %s", p.Name, wanted, strings.Join(codes, ", "))
	}
	return triggers, nil
}

type target struct{ flag, environment string }

// longestEnvironment bounds the one part of a query that need not come from a file.
const longestEnvironment = 200

func targetsOf(flags []manifest.Flag, in measureArguments) (targets []target, _ error) {
	if in.Flag == "" {
		return nil, call.BadRequest("the flag is missing; list_flags has the keys")
	} else if len(in.Environment) > longestEnvironment {
		return nil, call.BadRequest("the environment is over %d bytes", longestEnvironment)
	}
	var keys, known []string
	for _, f := range flags {
		if keys = append(keys, f.Name); f.Name != in.Flag && f.Key != in.Flag {
			continue
		}
		environments := f.Environments
		if known = append(known, environments...); f.AnyEnvironment && in.Environment != "" {
			environments = []string{in.Environment}
		}
		for _, env := range environments {
			if t := (target{f.Key, env}); (in.Environment == "" || in.Environment == env) && !slices.Contains(targets, t) {
				targets = append(targets, t)
			}
		}
	}
	if slices.Sort(known); targets != nil {
		return targets, nil
	} else if known != nil {
		return nil, call.BadRequest("flag %q is not in environment %q, only in: %s", in.Flag, in.Environment, strings.Join(slices.Compact(known), ", "))
	}
	return nil, call.BadRequest("unknown flag %.200q%s", in.Flag, cmp.Or(doc.Suggest(in.Flag, keys...), "; list_flags has the keys"))
}
