package hosted

import (
	"context"
	"errors"
	"fmt"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// A front is a repository with its upstream, and what was last seen there.
type front struct {
	*Repo
	up   upstream.Upstream
	seen store.Seen
}

func (r *Repo) front(ctx context.Context) (*front, error) {
	settings := r.Namespace.Settings.Upstream
	up, err := settings.Open(r.Rules.Layout.Format.Owns)
	if err != nil {
		return nil, err
	}
	seen, err := r.State.Store.Seen(ctx, r.ID, settings.URL)
	return &front{r, up, seen}, err
}

func (f *front) mark() upstream.Mark { return upstream.Mark{Version: f.seen.Version, Tag: f.seen.ETag} }

// see records that upstream has a commit's manifest at a mark.
func (f *front) see(ctx context.Context, at upstream.Mark, commit string) error {
	if at == f.mark() && commit == f.seen.Commit {
		return nil
	}
	f.seen = store.Seen{URL: f.seen.URL, Version: at.Version, ETag: at.Tag, Commit: commit}
	return f.State.Store.SetSeen(ctx, f.ID, f.seen)
}

// forward sends a pending push upstream, on condition that upstream still has
// the version we last saw. It returns Accepted only if upstream has the change.
func (r *Repo) forward(ctx context.Context, d gate.Ruling) (gate.Ruling, error) {
	f, err := r.front(ctx)
	if err != nil {
		return d, err
	}
	commit, err := r.Git.Commit(gitrepo.ID(d.Commit))
	if err != nil {
		return d, err
	}
	files, err := r.Manifest(d.Commit)
	if err != nil {
		return d, err
	}
	// Whatever happens from here, the commit must be there to roll forward to.
	if err := r.Git.KeepIncoming(); err != nil {
		return d, err
	}
	answer, err := f.up.Offer(ctx, f.mark(), files, commit.Message)
	if err != nil {
		return d, err
	}
	if answer.Refusal != nil {
		d.Outcome, d.Step, d.Code, d.Reasons = decision.Refused, decision.StepUpstream, decision.CodeUpstream, answer.Refusal
		return d, r.State.Store.Withdraw(ctx, d)
	}
	// No other answer is taken at its word. A yes may be a proxy's, and a conflict
	// may be about an earlier copy of this very change.
	said := "accepted the upload"
	if answer.Unclear != nil {
		said = "gave no clear answer (" + answer.Unclear.Error() + ")"
	}
	version, err := f.confirm(ctx, d.Commit)
	switch {
	case err != nil:
		return d, fmt.Errorf("%w %s but cannot be read (%s); if it has the change, it lands here too", upstream.ErrUnavailable, said, err.Error())
	case version != "":
		return d, f.see(ctx, upstream.Mark{Version: version}, d.Commit)
	case answer.Moved:
		d.Outcome = decision.Aborted
		return d, errors.Join(store.ErrMoved, r.State.Store.Withdraw(ctx, d))
	}
	return d, fmt.Errorf("%w %s but does not show the change; if it takes it late, it lands here too", upstream.ErrUnavailable, said)
}

// confirm returns the version in which upstream has a commit's manifest, or "".
func (f *front) confirm(ctx context.Context, commit string) (string, error) {
	latest, err := f.up.Latest(ctx, upstream.Mark{})
	if err != nil || latest.Version == "" {
		return "", err
	}
	candidates, err := f.up.Candidates(ctx, f.mark(), latest)
	return f.versionOf(commit, candidates), err
}
