package act

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// Perform does a request inside the server, as a push by its token. A refusal or a hold is a Result.
func Perform(ctx context.Context, n *hosted.Namespace, asked store.Request) (result remote.Result, err error) {
	r, err := Parse(asked.Action)
	if err != nil {
		return result, err
	}
	made := new(madeEdit)
	err = n.Measuring(ctx, func(sheet *measure.Sheet) error {
		return n.Edit(ctx, func(ctx context.Context, repo *hosted.Repo) (err error) {
			result, err = (&inside{repo: repo, r: r, asked: asked, sheet: sheet, made: made}).perform(ctx)
			return err
		})
	})
	if result.DryRun = r.DryRun; !r.DryRun && errors.Is(err, upstream.ErrUnavailable) {
		err = errors.Join(err, stuck(ctx, n, asked, r, err))
	}
	return result, err
}

func stuck(ctx context.Context, n *hosted.Namespace, asked store.Request, r Request, cause error) error {
	pusher, err := pusherOf(context.WithoutCancel(ctx), n.Store(), asked)
	if err != nil {
		return err
	}
	return n.Stuck(ctx, asked.Entry, pusher, r.Request, cause)
}

// pusherOf reads the token again, since a stored request can outlive it.
func pusherOf(ctx context.Context, db *store.Store, asked store.Request) (gate.Pusher, error) {
	token, err := db.Token(ctx, asked.TokenID)
	pusher := token.Pusher(time.Now())
	pusher.IP = asked.IP
	return pusher, err
}

// inside is one try at a request, under the namespace's lock. It is the Remote that the server is to itself.
type inside struct {
	repo  *hosted.Repo
	r     Request
	asked store.Request
	sheet *measure.Sheet
	made  *madeEdit

	attempt admit.Attempt
	watch   store.Watch
	// mayChange means that time alone may bring a better answer.
	mayChange bool
}

func (in *inside) perform(ctx context.Context) (remote.Result, error) {
	if result, over, err := in.isOver(ctx); over || err != nil {
		return result, err
	}
	pusher, err := pusherOf(ctx, in.repo.Store(), in.asked)
	if err != nil {
		return remote.Result{}, err
	}
	in.attempt = admit.Attempt{Entry: in.asked.Entry, Pusher: pusher, Meter: in.sheet.Read, Amend: in.amend}
	if in.r.Envelope.Codes == nil {
		in.attempt.Own = &gate.Own{Alert: in.asked.Alert, Braked: in.watch.Braked}
	}
	result, err := in.act(ctx)
	if stop, is := errors.AsType[*Stop](err); is {
		result, err = in.refuse(ctx, &decision.Reason{Message: stop.Reason})
	} else if reason, is := errors.AsType[*actions.Mismatch](err); is {
		result, err = in.refuse(ctx, reason)
	}
	if err != nil {
		return result, err
	}
	return result, in.conclude(ctx, result)
}

func (in *inside) act(ctx context.Context) (remote.Result, error) {
	now, err := in.Fetch(ctx)
	if err != nil {
		return remote.Result{}, err
	}
	edit, err := in.edit(ctx, now)
	if err != nil {
		return remote.Result{}, err
	}
	if len(edit) == 0 {
		latest, fault := in.repo.Latest(ctx)
		result, err := unchanged(now, in.r)
		result.Commit, result.Version = latest.Commit, latest.Version
		return result, errors.Join(fault, err)
	}
	var message string
	if in.attempt.Own == nil {
		message, err = in.r.message(now)
	} else {
		message, err = in.ownMessage(ctx, now, edit)
	}
	if err != nil {
		return remote.Result{}, err
	}
	result, err := in.Push(ctx, edit, message, in.r.DryRun)
	result.Files, result.Message = slices.Sorted(maps.Keys(edit)), message
	return result, err
}

// A madeEdit is kept from one try to the next, since a request that waits for a measurement is tried twice.
type madeEdit struct {
	on    gitrepo.ID
	files map[string][]byte
}

func (in *inside) edit(ctx context.Context, now Snapshot) (map[string][]byte, error) {
	head, err := in.repo.Head()
	if err != nil || head == in.made.on && in.made.files != nil {
		return in.made.files, err
	}
	files, err := in.r.edit(ctx, in, now, "")
	if err == nil {
		*in.made = madeEdit{head, files}
	}
	return files, err
}

// refuse puts a request that has no edit on record, since nobody reads what an alert is answered.
func (in *inside) refuse(ctx context.Context, reason *decision.Reason) (remote.Result, error) {
	if in.asked.Entry == admit.Alert {
		asLabels := strings.NewReplacer("--env ", "gatekeeper_environment ", "--variant", "gatekeeper_variant", "--file", "gatekeeper_file")
		reason.Hint = asLabels.Replace(reason.Hint)
	}
	in.attempt.Time, in.attempt.BadInput = time.Now(), reason
	return in.submit(ctx, in.attempt, in.r.DryRun)
}

func (in *inside) submit(ctx context.Context, a admit.Attempt, dryRun bool) (remote.Result, error) {
	d, err := in.repo.Submit(ctx, a, dryRun)
	in.mayChange = d.MayChange
	return decided(d.Decision), err
}

// Fetch implements [Remote].
func (in *inside) Fetch(context.Context) (now Snapshot, err error) {
	now = Snapshot{Namespace: in.repo.Rules.Layout.Name, Layout: in.repo.Rules.Layout}
	head, err := in.repo.Current()
	if now.Files = head.Files; err == nil {
		now.Policy, _ = head.Policies.ForToken(in.asked.TokenID)
	}
	return now, err
}

// Undo implements [Remote].
func (in *inside) Undo(ctx context.Context, commit string) (Past, error) {
	named, err1 := in.repo.VersionBy(ctx, commit)
	latest, err2 := in.repo.Latest(ctx)
	if err := errors.Join(err1, err2); err != nil {
		return Past{}, err
	} else if named.Version == 0 {
		return Past{}, noSuchVersion(commit)
	}
	return pastOf(named.Version, latest.Version, func(number int64) (fs.FS, error) {
		v, err := in.repo.Version(ctx, number)
		if err != nil {
			return nil, err
		}
		return in.repo.Files(v.Commit)
	})
}

// Push implements [Remote].
func (in *inside) Push(ctx context.Context, edit map[string][]byte, message string, dryRun bool) (remote.Result, error) {
	a, err := in.repo.Propose(in.attempt, edit, message)
	if err != nil {
		return remote.Result{}, err
	}
	return in.submit(ctx, a, dryRun)
}
