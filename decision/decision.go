// Package decision is the record that every part of Gatekeeper shares: what was
// decided about a push, why, and what the push does.
//
// A [Decision] is the data of every webhook event and each line of the audit
// trail, so a receiver can decode either into it.
package decision

import (
	"time"

	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// Outcome is how a push ended. The gate gives all but Pending and Aborted: the store
// keeps an accepted push Pending until the ref moves, or Aborted if it never does.
type Outcome string

const (
	Accepted Outcome = "accepted"
	Refused  Outcome = "refused"
	Held     Outcome = "held"
	Pending  Outcome = "pending"
	Aborted  Outcome = "aborted"
	// Observed would have been Accepted or Held, but its policy has mode = "observe".
	Observed Outcome = "observed"
	// Fault has no verdict: a metrics source or a git host gave no answer, or something on that host stands in the way.
	Fault Outcome = "fault"
)

// Outcomes lists them all.
func Outcomes() []Outcome {
	return []Outcome{Accepted, Refused, Held, Pending, Aborted, Observed, Fault}
}

// Step names a stage of the gate.
type Step string

const (
	StepPolicy    Step = "policy"
	StepNamespace Step = "namespace"
	StepAction    Step = "action"
	StepTrailers  Step = "trailers"
	StepTrigger   Step = "trigger"
	StepGuard     Step = "guard"
	StepLint      Step = "lint"
	// StepUpstream is not the gate's: a fronted server refused what the gate had passed.
	StepUpstream Step = "upstream"
)

// The codes of refusals before lint. A lint refusal has its first error's code.
const (
	CodeAgent       = "E040"
	CodeNoIdentity  = "G201"
	CodeForbidden   = "G202"
	CodeBranch      = "G203"
	CodeBadInput    = "G204"
	CodeNotByUpload = "G206"
	CodeUpstream    = "G207"
	CodeHeld        = "G208"
	CodeAborted     = "G205"
	CodeObserved    = "G209"
	CodeNoSource    = "G210"
	// CodeNoHost is a rollback that is stuck, and CodeHostCommit a commit on the git host that needs a person.
	CodeNoHost     = "G211"
	CodeHostCommit = "G212"
)

// A Decision is the verdict on one push and what it rests on. Its JSON is the
// audit record and the body of an event. The zero value accepts nothing.
type Decision struct {
	ID      string    `json:"id"`
	Time    time.Time `json:"time"`
	Outcome Outcome   `json:"outcome"`
	Entry   string    `json:"entry,omitempty"`
	// Milliseconds is how long the push took to judge.
	Milliseconds float64 `json:"duration_ms,omitempty"`

	Repository string `json:"repository,omitempty"`
	Namespace  string `json:"namespace"`
	// Namespaces lists them all when a push touches more than one.
	Namespaces []string `json:"namespaces,omitempty"`
	Base       string   `json:"base,omitempty"`
	Commit     string   `json:"commit"`
	// CommitURL is where a git host shows the commit, once it has it.
	CommitURL string `json:"commit_url,omitempty"`
	// Version is the manifest version that the push became in Namespace.
	Version int64 `json:"version,omitempty"`

	TokenID       string `json:"token_id"`
	Pusher        string `json:"pusher,omitempty"`
	Kind          Kind   `json:"kind,omitempty"`
	IP            string `json:"ip,omitempty"`
	Policy        string `json:"policy"`
	PolicyVersion int64  `json:"policy_version,omitempty"`

	// Action is the one proved or, in a refusal, the one that the commit names.
	Action  Action   `json:"action"`
	Key     string   `json:"key,omitempty"`
	Targets []Target `json:"targets,omitempty"`
	// MoreTargets counts the targets that did not fit in Targets.
	MoreTargets int           `json:"more_targets,omitempty"`
	Changes     []diff.Change `json:"changes,omitempty"`
	// MoreChanges is the least number of changes that did not fit in Changes.
	MoreChanges int               `json:"more_changes,omitempty"`
	Agent       string            `json:"agent,omitempty"`
	Finding     *trailers.Finding `json:"finding,omitempty"`
	// OwnFinding means that the server wrote the finding, from its measurement or from Alert.
	OwnFinding bool   `json:"own_finding,omitempty"`
	Alert      *Alert `json:"alert,omitempty"`
	// Measurements are what the gate itself read from a metrics source.
	Measurements []Measurement `json:"measurements,omitempty"`
	// Serves says in words what callers get once an action has landed, and Undo how a person takes it back, one way to a line.
	Serves string `json:"serves,omitempty"`
	Undo   string `json:"undo,omitempty"`
	// Previous is the commit of the previous version, when a revert is refused for not restoring it.
	Previous string `json:"previous_commit,omitempty"`

	// WouldBe is Accepted or Held, for a push that was Observed.
	WouldBe  Outcome  `json:"would_be,omitempty"`
	Step     Step     `json:"step,omitempty"`
	Code     string   `json:"code,omitempty"`
	Reasons  []Reason `json:"reasons,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	// Guardrails has each language's verdict, and Hold the approvals that the push needs or had.
	Guardrails []guardrail.Verdict `json:"guardrails,omitempty"`
	Hold       *Hold               `json:"hold,omitempty"`
	// Cancels is the id of an approved hold that ends with this decision, without landing.
	Cancels string `json:"cancels,omitempty"`
}

// A Reason is one fault, or one cause of a refusal, with its place if it has one.
// As an error, a *Reason is the pusher's to mend, unlike any other error.
type Reason struct {
	Code string `json:"code,omitempty"`
	// Message has the value found and the value needed.
	Message string `json:"message"`
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Field   string `json:"field,omitempty"`
	// Hint says what to do next.
	Hint string `json:"hint,omitempty"`
}

// A Hold is a change that waits, or waited, for people.
type Hold struct {
	ID        string               `json:"id"`
	ExpiresAt time.Time            `json:"expires_at"`
	Needs     []guardrail.Need     `json:"needs"`
	Approvals []guardrail.Approval `json:"approvals,omitempty"`
	// DeniedBy names the person who said no, and Note is their reason.
	DeniedBy string `json:"denied_by,omitempty"`
	Note     string `json:"note,omitempty"`
	// Measured tells the gate that the push was held under a measured trigger.
	Measured bool `json:"-"`
}

// Kind is what a token may do. It is kept with the token, so that deleting
// an agent's policy revokes the agent and does not promote it.
type Kind string

const (
	Agent Kind = "agent"
	Write Kind = "write"
	Read  Kind = "read"
	Admin Kind = "admin"
)

// Kinds lists them all.
func Kinds() []Kind { return []Kind{Agent, Write, Read, Admin} }

// IsPerson reports whether the kind pushes without a policy.
func (k Kind) IsPerson() bool { return k == Write || k == Admin }
