// Package act is the agent's side. From a finding it makes the smallest edit
// for an action, cites the finding, and pushes to a server or a git remote.
// [Run] does that in a client, and [Perform] inside the server.
package act

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/serving"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A Remote is where a namespace lives.
type Remote interface {
	// Fetch returns the namespace as it is now.
	Fetch(ctx context.Context) (Snapshot, error)
	// Undo returns the manifest before the version that a commit made, and how
	// that version stands to the last snapshot. A *Stop says why there is none.
	Undo(ctx context.Context, commit string) (Past, error)
	// Push proposes changed files on top of the last snapshot. The error is
	// remote.ErrRace if that is no longer the newest.
	Push(ctx context.Context, edit map[string][]byte, message string, dryRun bool) (remote.Result, error)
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
	// Envelope has no Codes if the server is to write the finding.
	Envelope finding.Envelope
	// Trigger chooses among the finding's codes, if set.
	Trigger string
	Agent   string
	// Reason is for the commit's body.
	Reason string
	DryRun bool
	// Wait is how long to keep trying while the push is held. OnHold hears of each hold.
	Wait   time.Duration
	OnHold func(remote.Result)
}

// Run performs a request. A refusal or a hold is a Result.
func Run(ctx context.Context, to Remote, r Request) (remote.Result, error) {
	deadline, announced := time.Now().Add(r.Wait), ""
	for gap := 250 * time.Millisecond; ; gap = min(2*gap, 5*time.Second) {
		result, err := runOnce(ctx, to, r)
		if err != nil || result.Outcome != decision.Held || r.DryRun || !time.Now().Before(deadline) {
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

func runOnce(ctx context.Context, to Remote, r Request) (remote.Result, error) {
	return remote.Retry(ctx, func() (remote.Result, error) {
		result, err := attempt(ctx, to, r)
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
		return remote.Result{Outcome: decision.Refused, DryRun: r.DryRun, Lines: reasons}, nil
	})
}

func attempt(ctx context.Context, to Remote, r Request) (remote.Result, error) {
	if server, is := to.(*Server); is {
		if result, asked, err := server.ask(ctx, r); asked {
			return result, err
		}
	}
	now, err := to.Fetch(ctx)
	if err != nil {
		return remote.Result{}, err
	}
	if r.Envelope.Codes == nil { // after the fetch, which tells a wrong address from an old server
		return remote.Result{}, fmt.Errorf("%w: pass --finding; only a server that has /actions can write one itself", remote.ErrInput)
	}
	message, err := r.message(now)
	if err != nil {
		return remote.Result{}, err
	}
	edit, err := r.edit(ctx, to, now, message)
	if err != nil {
		return remote.Result{}, err
	}
	if len(edit) == 0 {
		return unchanged(now, r)
	}
	result, err := to.Push(ctx, edit, message, r.DryRun)
	result.Files, result.Message = slices.Sorted(maps.Keys(edit)), message
	return result, err
}

// edit returns the files to write, and none if the action holds already.
func (r Request) edit(ctx context.Context, to Remote, now Snapshot, message string) (map[string][]byte, error) {
	if r.Action == actions.RevertToPreviousVersion {
		return revertEdit(ctx, to, now, r, message)
	}
	return actions.Apply(now.Layout.Manifest, now.Files, r.under(now.Policy))
}

// under returns the action as a policy has it done.
func (r Request) under(p *policies.Policy) actions.Request {
	if p != nil {
		r.OffVariants = p.OffVariantsOf
	}
	return r.Request
}

// unchanged says what callers get, since an action can hold while they are not off.
func unchanged(now Snapshot, r Request) (remote.Result, error) {
	lines := []string{"gatekeeper: " + r.what() + " already holds; nothing was pushed"}
	targets, err := actions.Serving(now.Layout.Manifest, now.Files, r.under(now.Policy))
	serves, warnings := serving.Standing(r.Action, targets)
	if serves != "" {
		lines = append(lines, safetext.Line("  serves: "+serves))
	}
	for _, w := range warnings {
		lines = append(lines, safetext.Line("  warning: "+w))
	}
	return remote.Result{Outcome: remote.Unchanged, Lines: lines}, err
}
