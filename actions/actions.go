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
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
)

// A Key names an action, as in a policy's allowed_actions.
type Key string

const (
	DisableFlag             Key = "disable_flag"
	SetRolloutToZero        Key = "set_rollout_percentage_to_zero"
	SetVariantDefault       Key = "set_variant_default"
	RevertToPreviousVersion Key = "revert_to_previous_version"
)

type action struct {
	key   Key
	id    string
	match func(Key, manifest.Format, Change) (manifest.Effect, error)
	apply func(manifest.Format, fs.FS, Request) (map[string][]byte, error)
}

var all = []action{
	{DisableFlag, "flag:disable", matchEdit, applyEdit},
	{SetRolloutToZero, "segment:zero-rollout", matchEdit, applyEdit},
	{SetVariantDefault, "flag:set-default", matchEdit, applyEdit},
	{RevertToPreviousVersion, "manifest:revert", matchRevert, applyRevert},
}

// ID is the action's name in guardrails, such as flag:disable.
func (k Key) ID() string {
	a, _ := find(k)
	return a.id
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

func (m Manifest) open(key Key) (action, manifest.Format, error) {
	a, err := find(key)
	if err != nil {
		return a, nil, err
	}
	format, err := formats.New(m.Format, manifest.Options{Strict: m.Strict, Globs: m.Globs, Environments: m.Environments})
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

// An Effect is what a change was proved to do.
type Effect struct {
	// Key is the flag or segment acted on. A revert has none.
	Key     string
	Segment bool
	Targets []Target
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
	// NewlyServed are the variants that some caller may get afterwards and did not get before.
	NewlyServed []string `json:"newly_served,omitempty"`
	// Except, for the environment "_", are the named environments that it is known not to stand for.
	Except []string `json:"-"`
}

// A Mismatch says why a change is not an action, or why a request has no edit.
type Mismatch struct {
	File    string
	Line    int
	Field   string
	Message string
	Hint    string
}

func (m *Mismatch) Error() string { return (*manifest.Misfit)(m).Error() }

// Match proves that c is exactly the action. If it is not, the error is a
// *Mismatch; any other error means that the trees could not be read.
func Match(m Manifest, key Key, c Change) (Effect, error) {
	a, format, err := m.open(key)
	if err != nil {
		return Effect{}, err
	}
	proved, err := a.match(key, format, c)
	if err != nil {
		return Effect{}, export(err)
	}
	effect := Effect{Key: proved.Key, Segment: proved.Segment}
	for _, t := range proved.Targets {
		effect.Targets = append(effect.Targets, Target(t))
	}
	return effect, nil
}

// A Request asks for an action.
type Request struct {
	Action      Key
	Key         string // the flag or segment
	Environment string // "" for all
	Variant     string
	File        string // where a flag of one name is in several files
	Previous    fs.FS  // the version that a revert restores
	OffVariants func(flag string) []string
}

// Apply returns the files to write for a request, with nil for one to delete.
// There are none if the action already holds. A *Mismatch says why it cannot be done.
func Apply(m Manifest, namespace fs.FS, r Request) (map[string][]byte, error) {
	a, format, err := m.open(r.Action)
	if err != nil {
		return nil, err
	}
	files, err := a.apply(format, namespace, r)
	return files, export(err)
}

func export(err error) error {
	if misfit, ok := errors.AsType[*manifest.Misfit](err); ok {
		return (*Mismatch)(misfit)
	}
	return err
}
