// Package remote is what a client needs to push, whether for an agent or a person:
// a temporary clone, the hook's answer, and another try after a lost race.
package remote

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

// attempts bounds how often a lost race is run again.
const attempts = 40

// ErrInput is wrapped by what the caller must mend before anything is pushed.
var ErrInput = errors.New("cannot act")

// ErrRace means that the manifest moved between the fetch and the push.
var ErrRace = errors.New("other pushes kept landing first")

// Unchanged is the outcome when the action already holds.
const Unchanged decision.Outcome = "unchanged"

// Ignored is the outcome of an alert that asks for nothing, and Invalid of one that cannot be understood.
const (
	Ignored decision.Outcome = "ignored"
	Invalid decision.Outcome = "invalid"
)

// A Result is how it ended.
type Result struct {
	Outcome decision.Outcome `json:"outcome"`
	DryRun  bool             `json:"dry_run"`
	Commit  string           `json:"commit,omitempty"`
	Version int64            `json:"version,omitempty"`
	// Hold is the id that a person must approve.
	Hold string `json:"hold,omitempty"`
	// Files are the paths that the edit changes.
	Files   []string `json:"files,omitempty"`
	Message string   `json:"message,omitempty"`
	// Lines is the gate's answer in words, and Decision the same as data where
	// the remote gives that.
	Lines    []string           `json:"lines"`
	Decision *decision.Decision `json:"decision,omitempty"`

	// Over git: whether a gate gave a verdict, and where it says that the previous version is.
	Judged   bool   `json:"-"`
	Previous string `json:"-"`
}

// Retry runs again after a lost race, with jitter so that rivals spread out.
func Retry(ctx context.Context, try func() (Result, error)) (result Result, err error) {
	for i := range attempts {
		if result, err = try(); !errors.Is(err, ErrRace) {
			break
		}
		select {
		case <-ctx.Done():
			return result, ctx.Err()
		case <-time.After(rand.N(min(20*time.Millisecond<<min(i, 10), time.Second))):
		}
	}
	return result, err
}
