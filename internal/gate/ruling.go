package gate

import (
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A Ruling is a decision, with what the gate learnt that recording it takes.
type Ruling struct {
	decision.Decision

	Reservation Reservation `json:"-"`
	// Linted are the namespaces that are clean in every way, if the push is accepted.
	Linted []layout.Namespace `json:"-"`
	// Lint is nil if the push did not get that far. It leaves out a namespace that was known to stay clean.
	Lint *manifest.Report `json:"-"`
	// Paths are the files that the push changes on the protected branch.
	Paths []string `json:"-"`
	// Flags are all the flags that it affects or, if refused, seems to aim at.
	Flags []string `json:"-"`
	// Versioned are the namespaces whose manifest files it changes.
	Versioned []string `json:"-"`
	// Notify has the channels of an agent's policy.
	Notify policies.Notifications `json:"-"`
}
