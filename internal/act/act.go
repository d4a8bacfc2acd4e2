// Package act is the agent's side. From a finding it makes the smallest edit
// for an action, cites the finding, and pushes to a server or a git remote.
package act

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/policies"
)

// attempts bounds how often a lost race is run again.
const attempts = 40

// ErrInput is wrapped by what the caller must mend before anything is pushed.
var ErrInput = errors.New("cannot act")

// errRace means that the manifest moved between the fetch and the push.
var errRace = errors.New("other pushes kept landing first")

// A Remote is where a namespace lives.
type Remote interface {
	// Fetch returns the namespace as it is now.
	Fetch(ctx context.Context) (Snapshot, error)
	// Undo returns the manifest before the version that a commit made, and how
	// that version stands to the last snapshot. A *Stop says why there is none.
	Undo(ctx context.Context, commit string) (Past, error)
	// Push proposes changed files on top of the last snapshot. The error is
	// errRace if that is no longer the newest.
	Push(ctx context.Context, edit map[string][]byte, message string, dryRun bool) (Result, error)
}

// A Snapshot is a namespace at one version.
type Snapshot struct {
	Namespace string
	Layout    layout.Layout
	Files     fs.FS
	// Policy is nil if the token has none.
	Policy *policies.Policy
}

// Past is what a revert needs to know.
type Past struct {
	// Version is the manifest to undo, and Previous the one before it.
	Version, Previous fs.FS
	// Guessed means that Previous comes from the commits, and that the gate may know better.
	Guessed bool
	// Current means that the version to undo is still the newest.
	Current bool
	// Reverted means that the only version after it is an agent's revert.
	Reverted bool
}

// A Stop says why the action cannot be done as things stand.
type Stop struct{ Reason string }

func (s *Stop) Error() string { return s.Reason }

// A Request is an action and the evidence for it.
type Request struct {
	actions.Request
	Envelope Envelope
	// Trigger chooses among the finding's codes, if set.
	Trigger string
	Agent   string
	DryRun  bool
	// Wait is how long to keep trying while the push is held. OnHold hears of each hold.
	Wait   time.Duration
	OnHold func(Result)
}

// Unchanged is the outcome when the action already holds.
const Unchanged gate.Outcome = "unchanged"

// A Result is how it ended.
type Result struct {
	Outcome gate.Outcome `json:"outcome"`
	DryRun  bool         `json:"dry_run"`
	Commit  string       `json:"commit,omitempty"`
	Version int64        `json:"version,omitempty"`
	// Hold is the id that a person must approve.
	Hold string `json:"hold,omitempty"`
	// Files are the paths that the edit changes.
	Files   []string `json:"files,omitempty"`
	Message string   `json:"message,omitempty"`
	// Lines is the gate's answer in words, and Decision the same as data where
	// the remote gives that.
	Lines    []string       `json:"lines"`
	Decision *gate.Decision `json:"decision,omitempty"`

	// Over git: whether a gate gave a verdict, and where it says that the previous version is.
	judged   bool
	previous string
}

// Run performs a request. A refusal or a hold is a Result.
func Run(ctx context.Context, remote Remote, r Request) (Result, error) {
	deadline, announced := time.Now().Add(r.Wait), ""
	for gap := 250 * time.Millisecond; ; gap = min(2*gap, 5*time.Second) {
		result, err := runOnce(ctx, remote, r)
		if err != nil || result.Outcome != gate.Held || r.DryRun || !time.Now().Before(deadline) {
			return result, err
		}
		if result.Hold != announced && r.OnHold != nil {
			r.OnHold(result)
		}
		announced = result.Hold
		// Pushing again is how to ask: the same held change makes no new record or event.
		select {
		case <-ctx.Done():
			return result, nil
		case <-time.After(min(gap, time.Until(deadline))):
		}
	}
}

func runOnce(ctx context.Context, remote Remote, r Request) (Result, error) {
	return retry(ctx, func() (Result, error) {
		result, err := attempt(ctx, remote, r)
		result.DryRun = r.DryRun
		reasons := []string{}
		if stop, ok := errors.AsType[*Stop](err); ok {
			reasons = append(reasons, "gatekeeper: stopped: "+stop.Reason)
		} else if m, ok := errors.AsType[*actions.Mismatch](err); ok {
			if reasons = append(reasons, "gatekeeper: stopped: "+m.Error()); m.Hint != "" {
				reasons = append(reasons, "  hint: "+m.Hint)
			}
		} else {
			return result, err
		}
		return Result{Outcome: gate.Refused, DryRun: r.DryRun, Lines: reasons}, nil
	})
}

// retry runs again after a lost race, with jitter so that rivals spread out.
func retry(ctx context.Context, try func() (Result, error)) (result Result, err error) {
	for i := range attempts {
		if result, err = try(); !errors.Is(err, errRace) {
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

func attempt(ctx context.Context, remote Remote, r Request) (Result, error) {
	now, err := remote.Fetch(ctx)
	if err != nil {
		return Result{}, err
	}
	if now.Policy != nil {
		r.OffVariants = now.Policy.OffVariantsOf
	}
	message, err := r.message(now)
	if err != nil {
		return Result{}, err
	}
	var edit map[string][]byte
	if r.Action == actions.RevertToPreviousVersion {
		edit, err = revertEdit(ctx, remote, now, r, message)
	} else {
		edit, err = actions.Apply(now.Layout.Manifest, now.Files, r.Request)
	}
	if err != nil {
		return Result{}, err
	}
	if len(edit) == 0 {
		return Result{Outcome: Unchanged, Lines: []string{"gatekeeper: " + r.what() + " already holds; nothing was pushed"}}, nil
	}
	result, err := remote.Push(ctx, edit, message, r.DryRun)
	result.Files, result.Message = slices.Sorted(maps.Keys(edit)), message
	return result, err
}
