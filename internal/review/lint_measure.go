package review

import (
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/policies"
)

// measured warns of a measure that proves less than it seems to, or cannot be used.
func (l *linter) measured(p *policies.Policy, sources measure.Sources) {
	for i, t := range p.Triggers {
		m := t.Measure
		if m == nil {
			// An agent chooses which diagnostic to cite, unless a detector must sign it.
			like, _ := counterpart(policies.Trigger{Diagnostic: t.Diagnostic, Measure: &policies.Measure{}}, p)
			l.warnIf(isMeasured(like) || measures(p) && p.Guards.SignedBy == nil, "G120", p.File, t.Line(),
				"trigger %d has no measure, so an agent that cites %s is taken at its word, whatever the other triggers measure; "+
					"measure it too, or move it to another agent's policy", i+1, t.Diagnostic)
			continue
		}
		l.warnIf(!template(m.Value).Uses(query.Flag), "G121", p.File, m.Line,
			"the %s trigger's value has no $flag, so a breach blames every flag alike", t.Diagnostic)
		l.warnIf(m.Samples != "" && !template(m.Samples).Uses(query.Flag), "G121", p.File, m.Line,
			"the %s trigger's samples has no $flag, so other flags' traffic counts towards min_sample_size", t.Diagnostic)
		l.warnIf(sources != nil && sources[m.Source] == nil, "G123", p.File, m.Line,
			"the config in this home has no [sources.%q], and without it the %s trigger blocks every push", m.Source, t.Diagnostic)
	}
	l.warnIf(measures(p) && !takesOwn(p), "G122", p.File, p.Line("guards.signed_by"),
		"the server signs no finding, so signed_by refuses every alert, and every request that brings no finding")
}
