package review

import (
	"fmt"

	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// A guard is one key of [guards], as a reviewer meets it.
type guard struct {
	key string
	// rule words it, and is "" if it is not set.
	rule func(policies.Guards) string
	// within reports whether a is sure to allow nothing that b does not.
	within func(a, b policies.Guards) bool
}

type set = policies.Guards

// unguarded is what a policy with no [guards] has.
var unguarded = set{RestoreGrace: policies.DefaultRestoreGrace}

func (g guard) change(old, now set) string {
	switch was, is := g.rule(old), g.rule(now); {
	case was == "":
		return fmt.Sprintf("Guard %s is new: %s.", g.key, is)
	case is == "":
		return fmt.Sprintf("Guard %s is gone; before, %s.", g.key, was)
	default:
		return fmt.Sprintf("Guard %s: now %s; before, %s.", g.key, is, was)
	}
}

func when(isSet bool, format string, args ...any) string {
	if !isSet {
		return ""
	}
	return fmt.Sprintf(format, args...)
}

func toggle(key, rule string, on func(set) bool) guard {
	return guard{key, func(a set) string { return when(on(a), "%s", rule) }, func(a, b set) bool { return on(a) || !on(b) }}
}

// allowList is for patterns of which none means all. Even "**" is narrower than
// none: it refuses a change that affects no flag.
func allowList(key, noun string, list func(set) []string) guard {
	return guard{key, func(a set) string { return when(list(a) != nil, "only %s %s", noun, quoted(list(a))) }, func(a, b set) bool {
		return list(b) == nil || list(a) != nil && covered(list(a), list(b))
	}}
}

// allowedEnvironments asks about "_" apart, since a pattern that fits that name need not allow it.
func allowedEnvironments() guard {
	g := allowList("allowed_environments", "environments", func(a set) []string { return a.AllowedEnvironments })
	return guard{g.key, g.rule, func(a, b set) bool {
		return g.within(a, b) && (!a.AllowsEnvironment(guardrail.Unnamed) || b.AllowsEnvironment(guardrail.Unnamed))
	}}
}

func covered(inner, outer []string) bool {
	_, found := glob.Search("", [][]string{inner, outer}, func(in []bool) bool { return in[0] && !in[1] })
	return !found
}

func guards() []guard {
	return []guard{
		toggle("single_use_findings", "each finding may be used once", func(a set) bool { return a.SingleUseFindings }),
		toggle("finding_names_target", "the finding must name an affected flag", func(a set) bool { return a.FindingNamesTarget }),
		toggle("no_revert_of_agent", "it may not undo an agent's push", func(a set) bool { return a.NoRevertOfAgent }),
		toggle("current_thresholds", "the cited thresholds must be today's", func(a set) bool { return a.CurrentThresholds }),
		toggle("exact_policy_version", "it must cite the active policy version", func(a set) bool { return a.ExactPolicyVersion }),
		toggle("must_serve_off", "the callers that it aims at must get an off variant, not the default in their code",
			func(a set) bool { return a.MustServeOff }),
		allowList("allowed_flags", "flags", func(a set) []string { return a.AllowedFlags }),
		allowedEnvironments(),
		{
			"forbidden_flags", func(a set) string { return when(a.ForbiddenFlags != nil, "never flags %s", quoted(a.ForbiddenFlags)) },
			func(a, b set) bool { return covered(b.ForbiddenFlags, a.ForbiddenFlags) },
		},
		{
			"max_actions", func(a set) string {
				if a.MaxActions == nil {
					return ""
				}
				return fmt.Sprintf("at most %d actions in %s", a.MaxActions.Count, duration.Format(a.MaxActions.Per))
			},
			func(a, b set) bool {
				x, y := a.MaxActions, b.MaxActions
				return y == nil || x != nil && x.Count <= y.Count && x.Per >= y.Per
			},
		},
		{
			"signed_by", func(a set) string {
				var prints []string
				for _, key := range a.SignedBy {
					prints = append(prints, finding.Fingerprint(key))
				}
				return when(prints != nil, "the finding must be signed by one of %s", quoted(prints))
			},
			func(a, b set) bool { return b.SignedBy == nil || a.SignedBy != nil && subset(a.SignedBy, b.SignedBy) },
		},
		{
			"require_approval", func(a set) string {
				return when(a.RequireApproval != nil, "it needs a person's approval to %s", deeds(a.RequireApproval))
			},
			func(a, b set) bool { return subset(b.RequireApproval, a.RequireApproval) },
		},
		{
			"approval_grace", func(a set) string {
				return when(a.ApprovalGrace > 0, "a held finding may outlive its window by %s", duration.Format(a.ApprovalGrace))
			},
			func(a, b set) bool { return a.ApprovalGrace <= b.ApprovalGrace },
		},
		{
			"restore_grace", func(a set) string {
				const whom = "a person who changed a flag after its rollback"
				if a.RestoreGrace == 0 {
					return "a measurement or an alert may at once overrule " + whom
				}
				return fmt.Sprintf("for %s, a measurement or an alert needs approval to overrule %s", duration.Format(a.RestoreGrace), whom)
			},
			func(a, b set) bool { return a.RestoreGrace >= b.RestoreGrace },
		},
		{
			"expires", func(a set) string { return when(!a.Expires.IsZero(), "the policy ends at %s", stamp(a.Expires)) },
			func(a, b set) bool { return b.Expires.IsZero() || !a.Expires.IsZero() && !a.Expires.After(b.Expires) },
		},
	}
}
