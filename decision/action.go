package decision

import (
	"io/fs"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// An Action names a kind of change, as in a policy's allowed_actions.
type Action string

const (
	DisableFlag             Action = "disable_flag"
	SetRolloutToZero        Action = "set_rollout_percentage_to_zero"
	SetVariantDefault       Action = "set_variant_default"
	RevertToPreviousVersion Action = "revert_to_previous_version"
)

// ID is the action's name in guardrails, such as flag:disable.
func (a Action) ID() string {
	return map[Action]string{
		DisableFlag: "flag:disable", SetRolloutToZero: "segment:zero-rollout",
		SetVariantDefault: "flag:set-default", RevertToPreviousVersion: "manifest:revert",
	}[a]
}

// OtherEnvironments names, as one, the environments that have no name.
const OtherEnvironments = guardrail.Unnamed

// A Request asks for an action.
type Request struct {
	Action      Action
	Key         string // the flag or segment
	Environment string // "" for all
	Variant     string // "" lets the format choose, where it can
	File        string // where a flag of one name is in several files
	Previous    fs.FS  // the version that a revert restores
	// UseSwitch asks a disable for the flag system's own switch, in place of serving an off variant.
	UseSwitch bool
	// OffVariants returns the variants that count as off for a flag, or nil for the usual ones.
	OffVariants func(flag string) []string
}

// An Effect is what a change was proved to do.
type Effect struct {
	// Key is the flag or segment acted on. A revert has none.
	Key     string
	Segment bool
	Targets []Target
	// Basis, if set, is a digest of all in the changed file that bears on the action. The file's other flags do not.
	Basis string
}

// A Target is one flag in one environment that a change affects. The
// environment "_" stands for all that have no name of their own.
type Target struct {
	Flag        string   `json:"flag"`
	Environment string   `json:"environment"`
	Variant     string   `json:"variant,omitempty"`
	Owner       string   `json:"owner,omitempty"`
	Tags        []string `json:"tags,omitempty"`
	// Namespace is the one that the flag's file declares, as Flipt's do.
	Namespace string `json:"namespace,omitempty"`
	// Set is the flag set that it is in, as flagd's may be.
	Set string `json:"flag_set,omitempty"`
	// File and Object say where this definition of the flag is, in a format that may have several. File is from
	// the namespace's root, and Object names a Kubernetes object and its data key.
	File   string `json:"file,omitempty"`
	Object string `json:"object,omitempty"`
	// FormerSet is the one that the change takes it out of, if it moves. That may be "", for no set.
	FormerSet *string `json:"-"`
	// NewlyServed are the variants that some caller may get afterwards and did not get before.
	NewlyServed []string `json:"newly_served,omitempty"`
	// Callers is what the flag's callers may get afterwards. Moved is the same for those whom
	// the change moves: the callers of a zeroed share, or else those whose answer changes.
	Callers Served `json:"callers,omitzero"`
	Moved   Served `json:"moved,omitzero"`
	// SwitchesOn means that some caller who gets off may get a variant that is on, or the default in their code.
	SwitchesOn bool `json:"switches_on,omitempty"`
	// NoOffVariant means that none of the flag's variants is known to be off.
	NoOffVariant bool `json:"no_off_variant,omitempty"`
	// Values sums up the values of Callers.NotOff, and is "" if there are none.
	Values string `json:"-"`
	// Doubts say why a cluster may not serve the flag as it is written.
	Doubts []string `json:"-"`
	// Except, for the environment "_", are the named environments that it is known not to stand for.
	Except []string `json:"-"`
}

// Aim is what the callers whom an action aims at get: all of them for a disable, else those moved.
func (t Target) Aim(action Action) Served {
	if action == DisableFlag {
		return t.Callers
	}
	return t.Moved
}

// Served is what some callers may get. Rules are never run, so it may list too much, but never too little.
type Served struct {
	Variants []string `json:"variants,omitempty"`
	// NotOff are those of Variants that are not off variants.
	NotOff []string `json:"not_off,omitempty"`
	// CodeDefault means that callers may get no variant, and so the default in their own code.
	CodeDefault bool `json:"code_default,omitempty"`
}

// IsOff reports whether every one of the callers is sure to get an off variant.
func (s Served) IsOff() bool { return len(s.NotOff) == 0 && !s.CodeDefault }

// Name is the flag's key, below its flag set or the namespace that its file
// declares. It leaves out a namespace that is "default" or is known already.
func (t Target) Name(known string) string {
	switch {
	case t.Set != "":
		return t.Set + "/" + t.Flag
	case t.Flag == "" || t.Namespace == "" || t.Namespace == "default" || t.Namespace == known:
		return t.Flag
	}
	return t.Namespace + "/" + t.Flag
}
