// Package upstream speaks to the system that a hosted namespace fronts: another server in http.go,
// or a git host in git.go. Package hosted records, lands and imports for both.
package upstream

import (
	"context"
	"errors"
	"iter"

	"github.com/gatekeeper/gatekeeper/decision"
)

// ErrUnavailable is wrapped when an upstream cannot be read or gives no clear answer.
// Its text is the subject of the fault's sentence.
var ErrUnavailable = errors.New("the upstream server")

// ErrGitHost is ErrUnavailable in the words for a git host.
var ErrGitHost error = gitHostError{}

type gitHostError struct{}

func (gitHostError) Error() string { return "the git host" }
func (gitHostError) Unwrap() error { return ErrUnavailable }

// An Upstream has the manifest that callers are served. What it tells a pusher holds no credential.
type Upstream interface {
	// Latest returns the current revision. Its Version is "" if there is none
	// yet, or if upstream says that seen is still current.
	Latest(ctx context.Context, seen Mark) (Revision, error)
	// Offer sends a change, on condition that seen is still current. An error means that nothing was sent.
	Offer(ctx context.Context, seen Mark, c Change) (Answer, error)
	// Check tells the operator why a change could not be offered now.
	Check(ctx context.Context) error
}

// A Copied upstream gives files, of which we make commits of our own. Any other shares its history
// with us: a Mark's Version is then a commit, and Latest brings it into our repository.
type Copied interface {
	Upstream
	// Between yields the revisions to import after seen and before latest, oldest first.
	Between(ctx context.Context, seen, latest Mark) iter.Seq2[Revision, error]
	// Candidates returns the revisions that could be a change offered on top of seen.
	Candidates(ctx context.Context, seen Mark, latest Revision) ([]Revision, error)
}

// A Change is a commit that the gate has passed. Only a [Copied] upstream needs its message and files.
type Change struct {
	Commit, Message string
	Files           map[string][]byte
}

// A Mark is a place in an upstream's history. Only that upstream can order two
// of them. The zero Mark comes before all.
type Mark struct {
	Version string
	// Tag, if there is one, lets upstream say cheaply that nothing has changed.
	Tag string
}

// A Revision is the manifest's files at a Mark.
type Revision struct {
	Mark
	Files map[string][]byte
}

// An Answer is what upstream said to an offer. The zero Answer claims to have taken it.
type Answer struct {
	// Refusal is a verdict, which trying again would not change.
	Refusal []decision.Reason
	// Unclear describes any other failure, and Moved marks one that blames a newer revision.
	Unclear error
	Moved   bool
}
