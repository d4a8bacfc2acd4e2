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
)

// The actions that edit one file. A revert is the same in every format.
const (
	Disable     = "disable_flag"
	ZeroRollout = "set_rollout_percentage_to_zero"
	SetDefault  = "set_variant_default"
)

// UnknownAction is a format's answer to any other action.
func UnknownAction(name string) error {
	return &Misfit{Message: fmt.Sprintf("unknown action %q", name), Hint: "use one of: " + Disable + ", " + ZeroRollout + ", " + SetDefault}
}

// OtherEnvironments names, as one, the environments that have no name.
const OtherEnvironments = "_"

// A Format knows what one flag system's files mean.
type Format interface {
	// Owns reports whether a file at this path is part of the manifest.
	Owns(path string) bool
	// Holds reports whether dir is the root of a manifest, and not a folder above one.
	Holds(dir fs.FS) (bool, error)
	// Lint checks the whole manifest. An error means it could not be read.
	Lint(ns fs.FS) (Report, error)
	// StaysClean reports whether a manifest that had no errors is sure to have
	// none after a change to these files. When in doubt it says no.
	StaysClean(before, after fs.FS, files []string) (bool, error)
	// Judge proves that c is exactly the action, or returns a *Misfit.
	Judge(action string, c Change) (Effect, error)
	// Reach lists whom a change to these files can affect.
	Reach(before, after fs.FS, files []string) ([]Target, error)
	// Edit makes the smallest edit for a request, or returns a *Misfit.
	// The path is "" if the action already holds.
	Edit(ns fs.FS, r Request) (path string, content []byte, err error)
}

// Options configure a Format.
type Options struct {
	// Strict rejects the fields that the format's own tools do not read.
	Strict bool
	// Globs, if any, choose the manifest files in place of the format's usual names.
	Globs []string
	// Environments gives the files that match a pattern an environment.
	Environments map[string]string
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

// A Change is an edit to the content of one manifest file. No other file differs.
type Change struct {
	Before, After fs.FS
	File          string
	Off           OffVariants
}

// An Effect is what an action was proved to do.
type Effect struct {
	Key     string // the flag or segment acted on
	Segment bool   // Key names a segment
	Targets []Target
}

// A Target is one flag in one environment that a change affects.
type Target struct {
	Flag        string
	Environment string
	Variant     string // the default served afterwards, if there is one
	Owner       string
	Tags        []string
	// Namespace is the one that the file itself declares, in a format that has that.
	Namespace string
	// NewlyServed are the variants that some caller may get afterwards and did not get before.
	NewlyServed []string
	// Except, for OtherEnvironments, are the named environments that it is known not to stand for.
	Except []string
}

// A Request asks for the edit that performs an action.
type Request struct {
	Action      string
	Key         string
	Environment string // "" for all of them
	Variant     string // "" lets the format choose, where it can
	File        string // where a flag of one name is in several files
	Off         OffVariants
}

// The hints that every format gives.
const (
	HintRepair = "correct the file; gatekeeper lint lists its faults"
	HintUndo   = "undo this part of the change"
	HintHolds  = "if the action already holds, there is nothing to push"
)

// A Misfit says why a change is not the action it was judged as.
type Misfit struct {
	File    string
	Line    int
	Field   string
	Message string // with the value found and the value needed
	Hint    string // what to do next
}

func (m *Misfit) Error() string {
	if m.File == "" {
		return m.Message
	}
	return fmt.Sprintf("%s (%s)", m.Message, Place(m.File, m.Line))
}

// Place writes file:line, or the file alone for line 0.
func Place(file string, line int) string {
	if line == 0 {
		return file
	}
	return fmt.Sprintf("%s:%d", file, line)
}
