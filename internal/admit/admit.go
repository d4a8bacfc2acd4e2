package admit

import (
	"context"
	"errors"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// The entries.
const (
	Hook    = "hook"
	GitHTTP = "git-http"
	Upload  = "upload"
	Check   = "check"
	// At these three the server makes the commit, from a request for an action.
	Action = "action"
	Alert  = "alert"
	MCP    = "mcp"
	// These two record a commit that the gate never judged.
	Import    = "import"
	Recovered = "recovered"
)

// An Attempt is a push as an entry sees it.
type Attempt struct {
	Entry  string
	Pusher gate.Pusher
	Time   time.Time
	Refs   []gate.Ref
	// BadInput is a limit that the entry has already found passed.
	BadInput error
	// Process is the one that will move the ref, if known.
	Process string
	// Past judges by the record as it was at Time.
	Past bool
	// Adjust, if set, changes the facts before the gate sees them, to ask "what if".
	Adjust func(*gate.Push)
	// Meter, if set, takes the place of asking the config's sources there and then.
	Meter gate.Meter
	Own   *gate.Own
	// Amend, if set, may add to the decision and to its record before they are stored.
	Amend func(*store.Push)
}

// faultNotice is how often a team hears that a policy's source is down.
const faultNotice = 5 * time.Minute

// Moving returns the Refs of a push that moves only the protected branch.
func (r *Repo) Moving(from, to gitrepo.ID) []gate.Ref {
	return []gate.Ref{{Old: string(from), New: string(to), Ref: r.Rules.Branch}}
}

// Admit judges a push against the branch as it is now, and records the
// decision. If that is Accepted, the caller lets the ref move and then calls
// [Repo.Settle]. The error is store.ErrMoved if another push got there first.
func (r *Repo) Admit(ctx context.Context, a Attempt) (d gate.Ruling, err error) {
	for range 5 {
		if d, err = r.admit(ctx, a); !errors.Is(err, store.ErrContended) {
			break
		}
	}
	return d, err
}

func (r *Repo) admit(ctx context.Context, a Attempt) (gate.Ruling, error) {
	head, err := r.Settled(ctx)
	if err != nil {
		return gate.Ruling{}, err
	}
	d, push, fault := r.judge(ctx, head, a)
	moves := push.Commit != nil && push.Commit.ID != push.Base
	if fault != nil && d.Outcome != decision.Fault || r.State == nil || d.Outcome == decision.Accepted && !moves {
		return d, fault
	}
	if d.Undo = r.undo(ctx, d.Decision); d.Outcome == decision.Accepted {
		d.CommitURL = r.link(d.Commit)
	}
	record := store.Push{Decision: &d, Process: a.Process, Clean: r.stamps(d, push)}
	if d.Kind == decision.Agent && d.Outcome != decision.Accepted {
		record.Evidence = evidence(push, d.Paths)
	}
	if d.Kind == decision.Agent && len(d.Notify.OnBlock) == 0 {
		d.Notify.OnBlock = r.State.Config.OnBlock
	}
	if d.Notify.OnHold == nil {
		d.Notify.OnHold = d.Notify.OnBlock
	}
	if d.Notify.OnObserve == nil {
		d.Notify.OnObserve = d.Notify.OnAction
	}
	if a.Amend != nil {
		a.Amend(&record)
	}
	if fault != nil {
		record.Once = store.Once{Key: "source " + r.Settings.ID + " " + d.Policy, For: faultNotice}
	}
	err = r.Record(ctx, record)
	return d, errors.Join(fault, err)
}

// Record stores a decision and gives it an id.
func (r *Repo) Record(ctx context.Context, p store.Push) error {
	p.Repository, p.Branch = r.stored(), branch{r.Git, r.Rules.Branch}
	return r.State.Store.Record(ctx, p)
}

// Judge decides as if the branch were at base, and records nothing.
func (r *Repo) Judge(ctx context.Context, base gitrepo.ID, a Attempt) (gate.Ruling, error) {
	d, _, err := r.judge(ctx, base, a)
	d.Undo = "" // nothing lands, and the commands would name a commit or a version that is not this push's
	return d, err
}

func (r *Repo) judge(ctx context.Context, base gitrepo.ID, a Attempt) (gate.Ruling, gate.Push, error) {
	start := time.Now()
	push, err := r.gather(ctx, base, a)
	if err != nil {
		return gate.Ruling{}, push, err
	}
	if a.Adjust != nil {
		a.Adjust(&push)
	}
	d, err := gate.Decide(push)
	d.Entry, d.Repository, d.Milliseconds = a.Entry, r.name(), float64(time.Since(start).Microseconds())/1000
	return d, push, err
}
