// Package policies reads agent policies and answers what they allow.
//
// A policy is agent-policies/<name>.toml in the manifest repository. [Load]
// reads them all, [Set.ForToken] finds an agent's, [Policy.CheckNamespace]
// says where it may write and [Policy.CheckFinding] on what evidence. A check
// returns the reasons to refuse, so an empty answer allows.
package policies

import (
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/glob"
)

// A Policy bounds what one agent may do.
type Policy struct {
	File                string
	Name                string
	Version             int64
	Description         string
	TokenID             string
	AllowedActions      []actions.Key
	AllowedNamespaces   []string
	ForbiddenNamespaces []string
	Triggers            []Trigger
	// OffVariants overrides which variants count as off, by flag pattern.
	OffVariants   map[string][]string
	Notifications Notifications
	Guards        Guards
	// Observe records what the agent would have done, and lets none of it land.
	Observe bool

	lines map[string]int
}

// A Trigger admits findings with one diagnostic. Zero fields set no condition.
type Trigger struct {
	Diagnostic         string
	RequiredThresholds []Threshold
	MinSampleSize      int64
	Window             time.Duration
	// Measure, if set, must be breached too, and MinSampleSize then applies to it.
	Measure *Measure

	lines map[string]int
}

// Notifications name channels, whose addresses only the server's config knows.
type Notifications struct {
	OnAction, OnBlock []string
	// OnHold is nil if the policy leaves held pushes to OnBlock.
	OnHold []string
	// OnObserve is nil if it leaves observed pushes to OnAction.
	OnObserve []string
}

// A Problem is a fault in a policy file, or a reason why a policy refuses.
type Problem = decision.Reason

// An Error lists every fault in a file.
type Error struct{ Problems []Problem }

func (e *Error) Error() string {
	var lines []string
	for _, p := range e.Problems {
		lines = append(lines, p.String())
	}
	return strings.Join(lines, "\n")
}

// Line returns where a key such as "version" or "guards.expires" stands in the policy's file, or 0.
func (p *Policy) Line(key string) int { return p.lines[key] }

func (p *Policy) problem(key, hint, format string, args ...any) Problem {
	return Problem{File: p.File, Line: p.lines[key], Field: key, Message: fmt.Sprintf(format, args...), Hint: hint}
}

// CheckNamespace allows a namespace that is allowed and not forbidden.
func (p *Policy) CheckNamespace(name string) []Problem {
	const hint = "ask a person to make this change, or to widen the policy"
	for _, pattern := range p.ForbiddenNamespaces {
		if glob.Match(pattern, name) {
			return []Problem{p.problem("forbidden_namespaces", hint, "namespace %q is forbidden by the pattern %q", name, pattern)}
		}
	}
	if !glob.MatchAny(p.AllowedNamespaces, name) {
		return []Problem{p.problem("allowed_namespaces", hint,
			"namespace %q is not allowed; the policy allows %s", name, strings.Join(p.AllowedNamespaces, ", "))}
	}
	return nil
}

// OffVariantsOf returns the policy's own off variants for a flag, or nil. The
// flag's exact key wins, then the longest pattern, then the first in byte order.
// The flag may be given as SET/KEY.
func (p *Policy) OffVariantsOf(flag string) []string {
	pattern := glob.Closest(p.OffVariants, flag)
	// A pattern such as ** says nothing of the set, so it must not beat the key itself.
	if _, key, inSet := strings.Cut(flag, "/"); inSet && pattern != "" && glob.Match(pattern, key) {
		pattern = glob.Closest(p.OffVariants, key)
	}
	return p.OffVariants[pattern]
}
