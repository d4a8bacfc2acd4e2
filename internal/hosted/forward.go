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
	up   upstream.Copied
	seen store.Seen
}

// Upstream opens the one that the namespace fronts.
func (r *Repo) Upstream() (upstream.Upstream, error) {
	return r.Namespace.Settings.Upstream.Open(upstream.Local{Dir: r.Dir, Owns: r.Rules.Layout.Format.Owns})
}

func (r *Repo) front(ctx context.Context) (*front, error) {
	settings := r.Namespace.Settings.Upstream
	up, err := r.Upstream()
	if err != nil {
		return nil, err
	}
	seen, err := r.State.Store.Seen(ctx, r.ID, settings.URL)
	return &front{r, up.(upstream.Copied), seen}, err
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
	answer, err := f.up.Offer(ctx, f.mark(), upstream.Change{Commit: d.Commit, Message: commit.Message, Files: files})
	if err != nil {
		return d, err
	}
	if answer.Refusal != nil {
		return r.relay(ctx, d, answer.Refusal)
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
		return r.lose(ctx, d)
	}
	return d, fmt.Errorf("%w %s but does not show the change; if it takes it late, it lands here too", upstream.ErrUnavailable, said)
}

// relay turns a pending push into the upstream's refusal.
func (r *Repo) relay(ctx context.Context, d gate.Ruling, reasons []decision.Reason) (gate.Ruling, error) {
	d.Outcome, d.Step, d.Code, d.Reasons = decision.Refused, decision.StepUpstream, decision.CodeUpstream, reasons
	d.CommitURL, d.Serves, d.Undo = "", "", ""
	return d, r.State.Store.Withdraw(ctx, d)
}

// lose ends a pending push that another has beaten upstream.
func (r *Repo) lose(ctx context.Context, d gate.Ruling) (gate.Ruling, error) {
	d.Outcome, d.CommitURL = decision.Aborted, ""
	return d, errors.Join(store.ErrMoved, r.State.Store.Withdraw(ctx, d))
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
