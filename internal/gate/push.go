package gate

import (
	"io/fs"
	"iter"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A Push is everything that a decision rests on.
type Push struct {
	Rules  Rules
	Pusher Pusher
	Time   time.Time

	// Refs are all that the push would move.
	Refs []Ref
	// Before is the protected branch now, whichever refs are pushed.
	Before fs.FS
	Base   string
	// Proposed, if set, has the policies and guardrails to judge by in place of Before's.
	Proposed fs.FS
	// Commit is what the protected branch would become, or nil if the push
	// leaves it alone or deletes it.
	Commit *Commit
	// BadInput is set if the entry found the push over a limit or not made of commits.
	BadInput error
	// ManifestOnly is set for an upload, by which not even a person changes policies.
	ManifestOnly bool

	History History
	// KnownClean, if set, reports whether a namespace has passed lint as it is in Before.
	KnownClean func(layout.Namespace) bool
	// Ledger opens the record, once the namespace is known. It is nil if there is none.
	Ledger func(namespace string) Ledger
}

// Rules are what the operator chose for a repository.
type Rules struct {
	Branch        string // in full, as refs/heads/main
	Layout        layout.Layout
	PolicyEditors []string
	BuiltIn       policies.Thresholds
}

// A Ref is one update. Old is "" for a new ref, and New for a deleted one.
type Ref struct{ Old, New, Ref string }

// A Commit is the proposed tip of the protected branch.
type Commit struct {
	ID          string
	Parents     []string
	FastForward bool
	Message     string
	Files       fs.FS
}

// History answers for the protected branch as it was before the push.
type History interface {
	// Commit returns the files of the ancestor whose id starts with prefix,
	// or nil. If several do, it is the newest first parent among them.
	Commit(prefix string) (fs.FS, error)
	// Earlier yields the states that the branch was in before its present
	// one, newest first. The middle commits of one push are not states.
	Earlier() iter.Seq2[State, error]
}

// A State is the branch between two pushes.
type State struct {
	Commit string
	Files  fs.FS
	// LeftByAgent means that the push that ended this state was an agent's.
	LeftByAgent bool
}
