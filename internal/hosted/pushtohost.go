package hosted

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// MayWrite keeps people from writing to a git host through us, since our credential would skip their review.
func (n *Namespace) MayWrite(kind decision.Kind) error {
	if !n.Settings.Upstream.IsGit() || kind == decision.Agent {
		return nil
	}
	return fmt.Errorf("%w: %s fronts a git host, and only agents write through this server; make the change there, by pull request", store.ErrForbidden, n.ID)
}

// pushToHost returns Accepted only if the git host has the commit.
func (r *Repo) pushToHost(ctx context.Context, d gate.Ruling) (gate.Ruling, error) {
	// Whatever happens from here, the commit must be there to land after a crash.
	if err := errors.Join(r.Git.Flush(), r.Git.KeepIncoming()); err != nil {
		return d, err
	}
	if forward, err := r.Git.IsAncestor(gitrepo.ID(d.Base), gitrepo.ID(d.Commit)); !forward {
		return d, cmp.Or(err, errors.New("the commit would rewrite the git host's branch"))
	}
	up, err := r.Upstream()
	if err != nil {
		return d, hostUnreadable(err)
	}
	return r.offer(ctx, up, d, 3)
}

func (r *Repo) offer(ctx context.Context, up upstream.Upstream, d gate.Ruling, tries int) (gate.Ruling, error) {
	base, commit := gitrepo.ID(d.Base), gitrepo.ID(d.Commit)
	answer, err := up.Offer(ctx, upstream.Mark{Version: d.Base}, upstream.Change{Commit: d.Commit})
	switch {
	case err != nil:
		return d, fmt.Errorf("%w cannot be pushed to: %s", upstream.ErrGitHost, err.Error())
	case answer.Refusal != nil:
		return r.relay(ctx, d, answer.Refusal)
	case answer.Unclear == nil:
		return d, nil
	}
	// Even a lost race is looked into: it may be with an earlier copy of this very commit, or with a lock that the host has left behind.
	tip, err := r.hostTip(ctx)
	if err != nil {
		return d, fmt.Errorf("%w gave no clear answer (%s), and cannot be read; if it has the commit, it lands here too",
			upstream.ErrGitHost, answer.Unclear.Error())
	}
	switch taken, err := r.Git.IsAncestor(commit, tip); {
	case taken || err != nil:
		return d, err
	case tip != base && answer.Moved:
		return r.lose(ctx, d)
	case tip != base: // it may still be on its way, so it stays watched
		return d, store.ErrMoved
	case answer.Moved && tries > 1: // the rival has yet to finish, or has been taken back
		return r.offer(ctx, up, d, tries-1)
	}
	return d, fmt.Errorf("%w did not take the commit: %s", upstream.ErrGitHost, answer.Unclear.Error())
}

// refuseSkippingCI is for an agent's own commit, which the server cannot reword.
func refuseSkippingCI(push *gate.Push) {
	if push.Commit == nil || push.BadInput != nil {
		return
	}
	if words := upstream.SkipsCI(push.Commit.Message); words != "" {
		push.BadInput = &decision.Reason{
			Message: fmt.Sprintf("the commit's message has %q, so the git host would not deploy the rollback", words), Hint: "take those words out",
		}
	}
}
