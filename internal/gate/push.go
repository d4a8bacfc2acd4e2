package gate

import (
	"io/fs"
	"iter"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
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
	Meter  Meter
	// Own is set if the server wrote the finding, and the edit too.
	Own *Own
	// OnlyEvidence stops after step 5, to learn what a finding should say. The answer is no verdict.
	OnlyEvidence bool
}

// A Meter gives a reading for each query, and the one moment that they are all of.
type Meter func([]query.Query) (time.Time, []query.Reading, error)

// Own is what the server knows of a finding that it wrote itself.
type Own struct {
	// Alert is the one that asked for the action, if any.
	Alert *decision.Alert
	// Braked means that the same alert has been held before as one of too many.
	Braked bool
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
	// LeftAt is when that push landed or, with no record of it, when its commit was made.
	LeftAt time.Time
	// Unseen, if set, yields the files at each commit, newest first, that a git host's branch went through between
	// this state and the next. They may be the steps of one pull request, or several that were merged close together.
	Unseen iter.Seq2[fs.FS, error]
}

// A Pusher is who the entry found to be pushing.
type Pusher struct {
	TokenID string
	Name    string
	Kind    decision.Kind
	// Namespaces are the patterns that the token is valid for; nil means all.
	Namespaces []string
	Attributes guardrail.Attributes
	// IP is where the push comes from, if the entry knows.
	IP string
	// Denied is set if there is no identity, or the token is no longer valid.
	Denied *decision.Reason
}

func (p Pusher) refusal() []decision.Reason {
	if p.Denied == nil {
		return nil
	}
	return []decision.Reason{*p.Denied}
}

// Sees reports whether the token reaches every namespace of a decision. One with
// no namespace is for tokens that reach all.
func (p Pusher) Sees(d decision.Decision) bool {
	namespaces := d.AllNamespaces()
	return p.Namespaces == nil || len(namespaces) > 0 && !slices.ContainsFunc(namespaces, func(name string) bool { return !p.Reaches(name) })
}

// Reaches reports whether the token is valid for a namespace.
func (p Pusher) Reaches(namespace string) bool {
	return p.Namespaces == nil || glob.MatchAny(p.Namespaces, namespace)
}

// A Ruling is a decision, with what the gate learnt that recording it takes.
type Ruling struct {
	decision.Decision

	Reservation Reservation `json:"-"`
	// Linted are the namespaces that are clean in every way, if the push is accepted.
	Linted []layout.Namespace `json:"-"`
	// Lint is nil if the push did not get that far. It leaves out a namespace that was known to stay clean.
	Lint *manifest.Report `json:"-"`
	// Paths are the files that the push changes on the protected branch.
	Paths []string `json:"-"`
	// Flags are all the flags that it affects or, if refused, seems to aim at.
	Flags []string `json:"-"`
	// Versioned are the namespaces whose manifest files it changes.
	Versioned []string `json:"-"`
	// MayChange means that the same push may get a better answer later, with nobody's help.
	MayChange bool `json:"-"`
	// Notify has the channels of an agent's policy.
	Notify policies.Notifications `json:"-"`
}
