package admit

import (
	"context"
	"io/fs"
	"iter"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/trailers"
)

type history struct {
	ctx  context.Context
	repo *Repo
	head gitrepo.ID
}

// History returns what came before a commit of the protected branch.
func (r *Repo) History(ctx context.Context, head gitrepo.ID) gate.History {
	return history{ctx, r, head}
}

func (h history) Commit(prefix string) (fs.FS, error) {
	// The index can only cut the walk short, so its faults are passed over.
	tip, state, id := "", h.repo.State, h.repo.Settings.ID
	if state != nil {
		tip, _ = state.Store.LineageTip(h.ctx, id)
	}
	for c, err := range h.repo.Git.FirstParents(h.head) {
		if err != nil {
			return nil, err
		}
		if strings.HasPrefix(string(c.ID), prefix) {
			return h.repo.Git.Files(c.ID)
		}
		if string(c.ID) == tip {
			if found, _ := state.Store.FirstParent(h.ctx, id, tip, prefix); found != "" {
				return h.repo.Git.Files(gitrepo.ID(found))
			}
		}
	}
	// After a pull or a merged pull request, what people reviewed is a second parent.
	merged, err := h.repo.Git.FindAncestor(h.ctx, h.head, prefix)
	if merged == "" || err != nil {
		return nil, err
	}
	return h.repo.Git.Files(merged)
}

func (h history) Earlier() iter.Seq2[gate.State, error] {
	return func(yield func(gate.State, error) bool) {
		// A git host's branch can be rewound to a tip that it had before, and the record then runs in a circle.
		passed := map[gitrepo.ID]bool{}
		for id := h.head; id != ""; {
			var state gate.State
			var err error
			again := passed[id]
			passed[id] = true
			if id, err = h.before(id, again, &state); err == nil && id == "" {
				return
			} else if err == nil {
				state.Commit = string(id)
				state.Files, err = h.repo.Git.Files(id)
			}
			if !yield(state, err) || err != nil {
				return
			}
		}
	}
}

// before returns where the push that ended at a commit started, and notes who made
// it and when. With no record of that, each first-parent commit counts as a push,
// and as an agent's if it names an action.
func (h history) before(id gitrepo.ID, unrecorded bool, left *gate.State) (base gitrepo.ID, err error) {
	if state := h.repo.State; state != nil && !unrecorded {
		if landing, found, err := state.Store.Landing(h.ctx, h.repo.Settings.ID, string(id)); found || err != nil {
			left.LeftByAgent, left.LeftAt = landing.Kind == decision.Agent, landing.Time
			if h.repo.Mirror && !left.LeftByAgent {
				left.Unseen = h.between(gitrepo.ID(landing.Base), id)
			}
			return gitrepo.ID(landing.Base), err
		}
	}
	for c, err := range h.repo.Git.FirstParents(id) {
		if err != nil || c.ID != id {
			return c.ID, err
		}
		left.LeftByAgent, left.LeftAt = trailers.ClaimsAction(c.Message), c.Time
	}
	return "", nil
}

// between yields the files of the first-parent commits after base and before tip. A rewritten branch has none.
func (h history) between(base, tip gitrepo.ID) iter.Seq2[fs.FS, error] {
	return func(yield func(fs.FS, error) bool) {
		var passed []gitrepo.ID
		for c, err := range h.repo.Git.FirstParents(tip) {
			if err != nil {
				yield(nil, err)
				return
			} else if c.ID == base {
				break
			} else if passed = append(passed, c.ID); len(c.Parents) == 0 {
				return
			}
		}
		for _, id := range passed[min(1, len(passed)):] {
			if !yield(h.repo.Git.Files(id)) {
				return
			}
		}
	}
}
