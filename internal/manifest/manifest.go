// Package manifest says what the rest of the program needs to know about a
// flag format. Each subpackage implements [Format] for one flag system, and
// the formats package finds one by name.
//
// Every fs.FS here is rooted at one namespace, and every path is relative to it.
package manifest

import (
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// UnknownAction is a format's answer to any but the actions that edit one file.
// A revert is the same in every format.
func UnknownAction(name decision.Action) error {
	return &decision.Reason{
		Message: fmt.Sprintf("unknown action %q", name),
		Hint:    fmt.Sprintf("use one of: %s, %s, %s", decision.DisableFlag, decision.SetRolloutToZero, decision.SetVariantDefault),
	}
}

// Unknown refuses a request for a flag, or another noun, that is not among the known ones. The file may be "".
func Unknown(file, noun, name string, known []string) *decision.Reason {
	hint := "use one of: " + safetext.Few(known, doc.QuoteKey)
	if len(known) == 0 {
		hint = "there are none; check that this is the right namespace, and have the operator run gatekeeper doctor if a flag file has moved"
	}
	return &decision.Reason{File: file, Message: fmt.Sprintf("unknown %s %q%s", noun, name, doc.Suggest(name, known...)), Hint: hint}
}

// A Format knows what one flag system's files mean.
type Format interface {
	// Owns reports whether a file at this path is part of the manifest.
	Owns(path string) bool
	// Holds reports whether dir is the root of a manifest, and not a folder above one.
	Holds(dir fs.FS) (bool, error)
	// Flags lists the flags, in the order of their files. What cannot be read is for Lint to report.
	Flags(ns fs.FS, off OffVariants) ([]Flag, error)
	// Lint checks the whole manifest. An error means it could not be read.
	Lint(ns fs.FS) (Report, error)
	// LintChange is the Lint of after, which differs from before in these files.
	// If the flag system serves healthy flags beside a broken one, it gives each error its Age.
	LintChange(before, after fs.FS, files []string) (Report, error)
	// StaysClean reports whether a manifest that had no errors is sure to have
	// none after a change to these files. When in doubt it says no.
	StaysClean(before, after fs.FS, files []string) (bool, error)
	// Judge proves that c is exactly the action, or returns a *decision.Reason.
	Judge(action decision.Action, c Change) (decision.Effect, error)
	// Reach lists whom a change to these files can affect.
	Reach(before, after fs.FS, files []string) ([]decision.Target, error)
	// Serving says what the flag that a request names serves now. It is empty for a segment.
	Serving(ns fs.FS, r decision.Request) ([]decision.Target, error)
	// Edit makes the smallest edit for a request, or returns a *decision.Reason.
	// The path is "" if the action already holds.
	Edit(ns fs.FS, r decision.Request) (path string, content []byte, err error)
}

// A Wrapper is a Format whose files may hold more than flags.
type Wrapper interface {
	// OnlyFlags returns a *decision.Reason if the files differ in anything else, such as a workload or a new byte-order mark.
	OnlyFlags(before, after fs.FS, files []string) error
	// Extract gives a file with nothing but its flags. The document's name chooses among several, and may be "".
	// The error wraps fs.ErrNotExist if there are no such flags, and is a *doc.Error if they cannot be given alone.
	Extract(ns fs.FS, file, document string) ([]byte, doc.Syntax, error)
}

// Options configure a Format.
type Options struct {
	// Strict rejects the fields that the format's own tools do not read.
	Strict bool
	// Globs, if any, choose the manifest files in place of the format's usual names.
	Globs []string
	// Environments gives the files that match a pattern an environment.
	Environments map[string]string
	// Off is what Reach takes for the off variants.
	Off OffVariants
}

// OffVariants returns a policy's own list of a flag's off variants, or nil.
// The func itself may be nil.
type OffVariants func(flag string) []string

// IsOff reports whether serving a variant counts as off.
func (o OffVariants) IsOff(flag, variant string, boolean, isFalse bool) bool {
	if o != nil {
		if names := o(flag); names != nil {
			return slices.Contains(names, variant)
		}
	}
	if boolean {
		return isFalse
	}
	return variant == "off" || variant == "control"
}

// Choose picks the one of a flag's off variants that a disable serves, or "" if there is none:
// its present default, else the first that the policy lists, else off, else the first.
func (o OffVariants) Choose(flag, present string, off []string) string {
	preferred := []string{present}
	if o != nil {
		preferred = append(preferred, o(flag)...)
	}
	for _, name := range slices.Concat(preferred, []string{"off"}, off) {
		if slices.Contains(off, name) {
			return name
		}
	}
	return ""
}

// A Change is an edit to the content of one manifest file. No other file differs.
type Change struct {
	Before, After fs.FS
	File          string
	Off           OffVariants
}

// The hints that every format gives.
const (
	HintRepair = "correct the file; gatekeeper lint lists its faults"
	HintUndo   = "undo this part of the change"
	HintHolds  = "if the action already holds, there is nothing to push"
)
