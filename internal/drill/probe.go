package drill

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
)

// These bound what a drill asks of the sources. A case is a flag in an environment, and takes up to two queries.
const (
	casesPerMeasure = 50
	casesInAll      = 200
	casesAtOnce     = 10
)

// A probe tries one measure on the flags that the rehearsed rollbacks reach.
type probe struct {
	Options
	policy  *policies.Policy
	trigger policies.Trigger
}

func probeAll(all []*policies.Policy, rollbacks []Result, o Options) (results []Result, _ error) {
	var probes []probe
	for _, p := range all {
		for _, t := range p.Triggers {
			if t.Measure != nil {
				probes = append(probes, probe{o, p, t})
			}
		}
	}
	for _, p := range probes {
		cases, blind := p.cases(rollbacks)
		result, err := p.try(cases, min(casesPerMeasure, max(1, casesInAll/len(probes))))
		if err != nil {
			return nil, err
		}
		if results = append(results, result); blind != nil {
			r := p.result()
			r.Hint = "take $environment out of the query, or have the manifest name each environment that the rollback reaches"
			results = append(results, r.ending(decision.Refused, "%s can never be conclusive for %d of the rollbacks, such as %s %s: %s",
				p.name(), len(blind), blind[0].Action, blind[0].Flag, p.trigger.Plan("", "", decision.OtherEnvironments).Why))
		}
	}
	return results, nil
}

func (p probe) name() string {
	return fmt.Sprintf("the %s measure at %s", p.trigger.Diagnostic, decision.Place(p.policy.File, p.trigger.Measure.Line))
}

func (p probe) result() Result {
	return Result{Policy: p.policy.Name, File: p.policy.File, Trigger: p.trigger.Diagnostic, Source: p.trigger.Measure.Source}
}

// cases lists the different measurements that the rollbacks need, and the rollbacks that are stopped for want of one.
func (p probe) cases(rollbacks []Result) (cases []decision.Measurement, blind []Result) {
	seen := map[[2]string]bool{}
	for _, r := range rollbacks {
		if r.Policy != p.policy.Name {
			continue
		}
		unwritten := false
		for _, t := range r.reached {
			if t.Flag != r.Flag {
				continue
			}
			m := p.trigger.Plan(r.Namespace, t.Flag, t.Environment)
			if key := [2]string{m.Query, m.SamplesQuery}; m.Verdict != "" {
				unwritten = true
			} else if !seen[key] {
				seen[key], cases = true, append(cases, m)
			}
		}
		if unwritten && r.blind {
			blind = append(blind, r)
		}
	}
	return cases, blind
}

// try asks about at most some of the cases, spread evenly over them.
func (p probe) try(cases []decision.Measurement, most int) (Result, error) {
	r := p.result()
	if p.Meter == nil {
		return r.ending(NotTried, "could not try %s: there is no home with a config here; pass --home", p.name()), nil
	}
	// A made-up flag can still show that the source answers, and takes the query.
	chosen := []decision.Measurement{p.trigger.Plan("drill", "drill", "drill")}
	if n := min(most, len(cases)); n > 0 {
		chosen = nil
		for i := range n {
			chosen = append(chosen, cases[i*len(cases)/n])
		}
	}
	var flaws []string
	// The first goes alone, so that a source that is down is not asked again.
	for _, batch := range slices.AppendSeq([][]decision.Measurement{chosen[:1]}, slices.Chunk(chosen[1:], casesAtOnce)) {
		queries := gate.AddQueries(nil, batch...)
		_, readings, err := p.Meter(queries)
		if err != nil {
			return r, err
		}
		if skipped := readings[0].Skipped; skipped != "" {
			return p.unconfigured(skipped), nil
		}
		r.Queries += len(queries)
		for _, m := range batch {
			flaw := ""
			for _, q := range gate.AddQueries(nil, m) {
				switch reading := readings[slices.Index(queries, q)]; {
				case reading.Fault != "":
					r.Hint = "mend the source or its settings, or the query if that is what the source objects to; it was " + q.Text
					return r.ending(decision.Refused, "%s gets no value from %s: %s", p.name(), m.Source, reading.Fault), nil
				case !slices.Contains([]string{"", query.NotANumber, query.Infinite}, reading.Unclear):
					flaw = cmp.Or(flaw, fmt.Sprintf("for flag %q, %s: %s", m.Flag, reading.Unclear, q.Text))
				}
			}
			if flaw != "" {
				flaws = append(flaws, flaw)
			}
		}
	}
	if cases == nil {
		return r.ending(NotTried, "could not try %s on a real flag, as no rollback needs it now; %s takes its queries", p.name(), r.Source), nil
	}
	tried := fmt.Sprintf("tried %d of %d cases, in %d queries to %s", len(chosen), len(cases), r.Queries, r.Source)
	if len(flaws) == len(chosen) {
		r.Hint = "check the metric's name and labels, and sum the query down to one series for each flag"
		if len(chosen) < len(cases) {
			r.Hint += "; if only a few flags have series, they may be among those not tried"
		}
		return r.ending(decision.Refused, "%s: %s, and none can be conclusive; %s", p.name(), tried, flaws[0]), nil
	}
	r.Warnings = flaws
	return r.ending(Measured, "%s: %s, and %d can be conclusive", p.name(), tried, len(chosen)-len(flaws)), nil
}

// unconfigured is a fault only in the gate's own home, which is the one that has the policy's token.
func (p probe) unconfigured(why string) Result {
	r, outcome := p.result(), NotTried
	if slices.ContainsFunc(p.Tokens, func(t store.Token) bool { return t.ID == p.policy.TokenID }) {
		outcome, r.Hint = decision.Refused, fmt.Sprintf("add [sources.%q] to gatekeeper.toml", r.Source)
	}
	return r.ending(outcome, "could not try %s: %s", p.name(), why)
}
