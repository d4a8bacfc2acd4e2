package hosted

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// forward sends a pending push upstream, on condition that upstream still has
// the version we last saw. It returns Accepted only if upstream has the change.
func (r *Repo) forward(ctx context.Context, d gate.Ruling) (gate.Ruling, error) {
	client, seen, err := r.upstream(ctx)
	if err != nil {
		return d, err
	}
	upload, err := r.outgoing(d.Commit)
	if err != nil {
		return d, err
	}
	// Whatever happens from here, the commit must be there to roll forward to.
	if err := r.Git.KeepIncoming(); err != nil {
		return d, err
	}
	upload.IfVersion = &seen.Version
	_, sent := client.Forward(ctx, upload)
	answer, _ := errors.AsType[*api.Error](sent)
	status := api.Status(sent)
	if refuses(status) {
		d.Outcome, d.Step, d.Code, d.Reasons = decision.Refused, decision.StepUpstream, decision.CodeUpstream, relayed(answer)
		return d, r.State.Store.Withdraw(ctx, d)
	}
	// No other answer is taken at its word. A 200 may be a proxy's, and a 409
	// may be about an earlier copy of this very change.
	said := "accepted the upload"
	if sent != nil {
		said = "gave no clear answer (" + describe(client, sent) + ")"
	}
	version, err := r.confirm(ctx, client, seen, d.Commit)
	switch {
	case err != nil:
		return d, fmt.Errorf("%w %s but cannot be read (%s); if it has the change, it lands here too", ErrUpstream, said, describe(client, err))
	case version > 0:
		return d, r.State.Store.SetSeen(ctx, r.ID, store.Seen{URL: seen.URL, Version: version, Commit: d.Commit})
	case status == http.StatusConflict:
		d.Outcome = decision.Aborted
		return d, errors.Join(store.ErrMoved, r.State.Store.Withdraw(ctx, d))
	}
	return d, fmt.Errorf("%w %s but does not show the change; if it takes it late, it lands here too", ErrUpstream, said)
}

// refuses reports whether a status is a verdict, which trying again would not change.
func refuses(status int) bool {
	return status/100 == 4 && status != http.StatusConflict && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests
}

func (r *Repo) upstream(ctx context.Context) (api.Client, store.Seen, error) {
	client, err := r.Namespace.Settings.Upstream.Client()
	if err != nil {
		return client, store.Seen{}, err
	}
	seen, err := r.State.Store.Seen(ctx, r.ID, client.URL)
	return client, seen, err
}

func (r *Repo) outgoing(commit string) (api.Upload, error) {
	c, err := r.Git.Commit(gitrepo.ID(commit))
	if err != nil {
		return api.Upload{}, err
	}
	files, err := r.Manifest(commit)
	if err != nil {
		return api.Upload{}, err
	}
	packed, err := archive.Write(files)
	return api.Upload{Archive: packed, Message: safetext.Cut(c.Message, limit.MessageBytes)}, err
}

// confirm returns the version in which upstream has a commit's manifest, or 0.
func (r *Repo) confirm(ctx context.Context, client api.Client, seen store.Seen, commit string) (int64, error) {
	latest, err := r.download(ctx, client, 0, "")
	if api.Status(err) == http.StatusNotFound {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	candidates, err := r.candidates(ctx, client, seen, latest)
	return r.versionOf(commit, candidates), err
}

func relayed(e *api.Error) []decision.Reason {
	reasons := []decision.Reason{{Code: e.Code, Message: fmt.Sprintf("the upstream server answered %d: %s", e.Status, e.Message)}}
	if e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden {
		reasons[0].Hint = "ask the operator to check the upstream's write token"
	}
	if theirs, ok := e.Decision(); ok {
		reasons = append(reasons, theirs.Reasons[:min(len(theirs.Reasons), 10)]...)
	} else if len(e.Details) > len("null") {
		reasons = append(reasons, decision.Reason{Message: "details: " + safetext.Cut(string(e.Details), 1000)})
	}
	return reasons
}
