// Package actions decides whether a change to a manifest is exactly one
// action, and makes the edit for one.
//
// An action is a footprint, the fields it may touch, and an effect, what
// callers are served afterwards. [Match] proves both for one key; a change
// can match several keys. [Apply] is the reverse.
//
// Every fs.FS here is rooted at one namespace.
package actions

import (
	"fmt"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
)

// These types are the decision package's, since a decision is made of them too.
type (
	// A Key names an action, as in a policy's allowed_actions.
	Key = decision.Action
	// A Request asks for an action.
	Request = decision.Request
	// An Effect is what a change was proved to do.
	Effect = decision.Effect
	// A Target is one flag in one environment that a change affects.
	Target = decision.Target
	// A Mismatch says why a change is not an action, or why a request has no edit.
	Mismatch = decision.Reason
)

const (
	DisableFlag             = decision.DisableFlag
	SetRolloutToZero        = decision.SetRolloutToZero
	SetVariantDefault       = decision.SetVariantDefault
	RevertToPreviousVersion = decision.RevertToPreviousVersion
)

type action struct {
	key   Key
	match func(Key, manifest.Format, Change) (Effect, error)
	apply func(manifest.Format, fs.FS, Request) (map[string][]byte, error)
}

var all = []action{
	{DisableFlag, matchEdit, applyEdit},
	{SetRolloutToZero, matchEdit, applyEdit},
	{SetVariantDefault, matchEdit, applyEdit},
	{RevertToPreviousVersion, matchRevert, applyRevert},
}

// Keys lists every action.
func Keys() []Key {
	var keys []Key
	for _, a := range all {
		keys = append(keys, a.key)
	}
	return keys
}

// ParseKey returns the action with this name, or suggests one.
func ParseKey(name string) (Key, error) {
	a, err := find(Key(name))
	return a.key, err
}

func find(key Key) (action, error) {
	var names []string
	for _, a := range all {
		if a.key == key {
			return a, nil
		}
		names = append(names, string(a.key))
	}
	if near := doc.Suggest(string(key), names...); near != "" {
		return action{}, fmt.Errorf("unknown action %.80q%s", key, near)
	}
	return action{}, fmt.Errorf("unknown action %.80q; the actions are %s", key, strings.Join(names, ", "))
}

// A Manifest says how to read a namespace's files. The zero value is exd.
type Manifest struct {
	Format string
	// Strict rejects the fields that the format's own tools do not read.
	Strict bool
	// Globs, if any, choose the manifest files in place of the format's usual names.
	Globs []string
	// Environments gives the files that match a pattern an environment.
	Environments map[string]string
}

func (m Manifest) open(key Key, off manifest.OffVariants) (action, manifest.Format, error) {
	a, err := find(key)
	if err != nil {
		return a, nil, err
	}
	format, err := formats.New(m.Format, manifest.Options{Strict: m.Strict, Globs: m.Globs, Environments: m.Environments, Off: off})
	return a, format, err
}

// A Change is one namespace before and after a commit.
type Change struct {
	Before, After fs.FS
	// Previous returns the version before Before, or nil if there is none.
	Previous func() (fs.FS, error)
	// OffVariants returns the variants that count as off for a flag. If it is
	// nil or returns nil, those are false in a boolean flag, else off and control.
	OffVariants func(flag string) []string
}

// Match proves that c is exactly the action. If it is not, the error is a
// *Mismatch; any other error means that the trees could not be read.
func Match(m Manifest, key Key, c Change) (Effect, error) {
	a, format, err := m.open(key, c.OffVariants)
	if err != nil {
		return Effect{}, err
	}
	return a.match(key, format, c)
}

// Apply returns the files to write for a request, with nil for one to delete.
// There are none if the action already holds. A *Mismatch says why it cannot be done.
func Apply(m Manifest, namespace fs.FS, r Request) (map[string][]byte, error) {
	a, format, err := m.open(r.Action, r.OffVariants)
	if err != nil {
		return nil, err
	}
	if r.UseSwitch && (r.Action != DisableFlag || r.Variant != "") {
		return nil, &Mismatch{Message: "only a disable that names no variant can use the system's switch", Hint: "leave --use-switch out"}
	}
	return a.apply(format, namespace, r)
}

// Serving says what the callers of the flag that a request names get now. An action
// can hold while they get the default in their code. A segment or a revert has no targets.
func Serving(m Manifest, namespace fs.FS, r Request) ([]Target, error) {
	_, format, err := m.open(r.Action, r.OffVariants)
	if err != nil || r.Action == RevertToPreviousVersion {
		return nil, err
	}
	return format.Serving(namespace, r)
}
