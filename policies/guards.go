package policies

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/serving"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Guards bound an agent that is wrong or compromised. The zero value has none.
type Guards struct {
	SingleUseFindings  bool
	FindingNamesTarget bool
	NoRevertOfAgent    bool
	CurrentThresholds  bool
	ExactPolicyVersion bool
	MustServeOff       bool
	// MaxActions is nil for no limit.
	MaxActions *guardrail.Rate
	// The allowed lists are nil if they allow all.
	AllowedFlags, ForbiddenFlags, AllowedEnvironments []string
	// SignedBy are SSH public keys, as type and base64 with no comment.
	SignedBy        []string
	RequireApproval []actions.Key
	ApprovalGrace   time.Duration
	Expires         time.Time
	// RestoreGrace is how long a measurement or an alert may not overrule a person who changed a flag after its rollback.
	RestoreGrace time.Duration
}

// An Act is a proved action, with the facts that the guards judge it by.
type Act struct {
	Namespace string
	Action    actions.Key
	Targets   []actions.Target
	Evidence
	// CitedVersion is the policy's, as the trailers have it.
	CitedVersion int64
	// Signer is the key whose signature on the finding holds. SignatureFault says why there is none.
	Signer, SignatureFault string
	// UndoesAgent means that it reverts an agent's push.
	UndoesAgent bool
	// Today returns the thresholds on the branch now.
	Today func() (Thresholds, error)
}

// CheckGuards applies the guards that need no record of the past. The caller
// applies SingleUseFindings, MaxActions, RestoreGrace and [Policy.Needs].
func (p *Policy) CheckGuards(a Act) ([]Problem, error) {
	g, f := p.Guards, a.Finding
	var problems []Problem
	failIf := func(failed bool, key, hint, format string, args ...any) {
		if failed {
			problems = append(problems, p.problem("guards."+key, hint, key+": "+format, args...))
		}
	}
	const askPerson = "ask a person to make this change"
	failIf(!g.Expires.IsZero() && a.Now.After(g.Expires), "expires", "have a person review the policy and extend it",
		"the policy expired at %s", g.Expires.Format(time.RFC3339))
	failIf(g.ExactPolicyVersion && a.CitedVersion != p.Version, "exact_policy_version", "fetch the policy, and cite its version",
		"the trailer names version %d, and the active one is %d", a.CitedVersion, p.Version)
	failIf(g.NoRevertOfAgent && a.UndoesAgent, "no_revert_of_agent", askPerson, "the version to undo was an agent's push")

	names := func(t actions.Target) bool { return Names(f.Subject, a.Namespace, t) }
	naming := "add finding-subject: NAMESPACE/FLAG for the flag that the finding is about"
	if f.Signature != "" {
		naming = "act on the flag that the finding is about, and have it signed with gatekeeper finding sign --namespace " + a.Namespace
	}
	failIf(g.FindingNamesTarget && !slices.ContainsFunc(a.Targets, names), "finding_names_target", naming,
		"finding-subject is %.200q, which is no flag that the change affects in namespace %q", f.Subject, a.Namespace)
	failIf(g.SignedBy != nil && !slices.Contains(g.SignedBy, a.Signer), "signed_by", "have the detector sign the finding with gatekeeper finding sign",
		"%s", finding.Explain(a.Signer, a.SignatureFault))

	failIf(len(a.Targets) == 0 && g.AllowedFlags != nil, "allowed_flags", askPerson, "the change affects no flag, so none that is allowed")
	failIf(len(a.Targets) == 0 && g.AllowedEnvironments != nil, "allowed_environments", askPerson, "the change affects no environment, so none that is allowed")
	seen := map[[2]string]bool{}
	first := func(kind, name string) (is bool) {
		is, seen[[2]string{kind, name}] = !seen[[2]string{kind, name}], true
		return is
	}
	for _, t := range a.Targets {
		for _, t := range inEachSet(t) {
			if first("flag", t.Namespace+t.Set+"\x00"+t.Flag) {
				// A slash in a name must not take it out of a forbidden pattern's *.
				flat := t
				flat.Flag, flat.Set = strings.ReplaceAll(t.Flag, "/", "_"), strings.ReplaceAll(t.Set, "/", "_")
				failIf(a.fits(g.ForbiddenFlags, t) || a.fits(g.ForbiddenFlags, flat),
					"forbidden_flags", askPerson, "the change affects flag %q, which is forbidden", t.Name(a.Namespace))
				failIf(g.AllowedFlags != nil && !a.fits(g.AllowedFlags, t), "allowed_flags", askPerson,
					"the change affects flag %q; the policy allows %s", t.Name(a.Namespace), strings.Join(g.AllowedFlags, ", "))
			}
		}
		if s := t.Aim(a.Action); g.MustServeOff && !s.IsOff() && first("callers", t.Name("")+"\x00"+t.Environment) {
			failIf(true, "must_serve_off", offHint(a.Action, t), "callers of flag %q in environment %q may get %s, and must get an off variant",
				t.Name(a.Namespace), t.Environment, serving.Words(decision.Served{Variants: s.NotOff, CodeDefault: s.CodeDefault}))
		}
		if first("environment", t.Environment) {
			failIf(!g.AllowsEnvironment(t.Environment), "allowed_environments", "act in one allowed environment, or "+askPerson,
				"the change affects environment %q of flag %q; the policy allows %s", t.Environment, t.Flag, strings.Join(g.AllowedEnvironments, ", "))
		}
	}
	if !g.CurrentThresholds {
		return problems, nil
	}
	why, err := staleThresholds(a)
	failIf(why != "", "current_thresholds", "run the query with today's thresholds, and cite them", "%s", why)
	return problems, err
}

func offHint(action actions.Key, t actions.Target) string {
	switch {
	case t.NoOffVariant:
		return "the flag has no off variant; have a person name one under [off_variants] in the policy, or make this change"
	case action == actions.DisableFlag:
		return "serve an off variant to everyone, as gatekeeper act does without --use-switch, or ask a person to make this change"
	}
	return "use disable_flag, or ask a person to make this change"
}

// inEachSet repeats a target for the flag set that it leaves, whose callers lose the flag.
func inEachSet(t actions.Target) []actions.Target {
	if t.FormerSet == nil {
		return []actions.Target{t}
	}
	former := t
	former.Set = *t.FormerSet
	return []actions.Target{t, former}
}

func (a Act) fits(patterns []string, t actions.Target) bool {
	return slices.ContainsFunc(append(a.fullNames(t), t.Flag), func(name string) bool { return glob.MatchAny(patterns, name) })
}

// Names reports whether a finding's subject is the flag of a target in a namespace.
func Names(subject, namespace string, t actions.Target) bool {
	return slices.Contains(Act{Namespace: namespace}.fullNames(t), subject)
}

// fullNames gives a flag's key below the namespace, and below the namespace or flag set that its file declares.
func (a Act) fullNames(t actions.Target) []string {
	names := []string{a.Namespace + "/" + t.Flag}
	if group := cmp.Or(t.Namespace, t.Set); group != "" {
		names = append(names, group+"/"+t.Flag, a.Namespace+"/"+group+"/"+t.Flag)
	}
	return names
}

func staleThresholds(a Act) (string, error) {
	cited, err := a.Thresholds()
	var today Thresholds
	if err == nil {
		today, err = a.Today()
		if file, _ := a.Finding.Thresholds(); file == "" && errors.Is(err, fs.ErrNotExist) {
			return "", nil // with no file, the built-in values are today's
		}
	}
	if bad, ok := errors.AsType[*Error](err); ok {
		return bad.Problems[0].Message, nil
	} else if errors.Is(err, fs.ErrNotExist) {
		return "the branch no longer has " + ThresholdsFile, nil
	} else if err != nil {
		return "", err
	}
	if d := cited.differences(today); len(d) > 0 {
		return fmt.Sprintf("%s is %s in the cited thresholds, and %s today", d[0].Path, d[0].Old, d[0].New), nil
	}
	return "", nil
}

// Needs returns the approvals that the policy itself asks for an action.
func (p *Policy) Needs(action actions.Key) []guardrail.Need {
	if !slices.Contains(p.Guards.RequireApproval, action) {
		return nil
	}
	return []guardrail.Need{{Rule: "require_approval", Place: guardrail.Place{File: p.File, Line: p.lines["guards.require_approval"]}}}
}

// AllowsEnvironment applies allowed_environments. "_" may be any environment, so
// a pattern must name it or the list allow all: "[!p]*" fits it only by chance.
func (g Guards) AllowsEnvironment(name string) bool {
	allowed := g.AllowedEnvironments
	if allowed == nil || name != guardrail.Unnamed || !glob.MatchAny(allowed, name) {
		return allowed == nil || glob.MatchAny(allowed, name)
	}
	spellsIt := func(pattern string) bool { return glob.Match(pattern, name) && !glob.Match(pattern, "~") }
	return slices.ContainsFunc(allowed, spellsIt) || vocabulary.FitsEveryName(allowed)
}
