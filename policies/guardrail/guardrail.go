// Package guardrail is what the guardrail languages share: one [Request], one
// [Verdict], and one mechanism each for rates and for approvals.
//
// Each language is a sibling package with a Load function that parses files and
// returns an [Evaluator]. Evaluation is pure: all that it needs, the time and
// the past included, is in the request.
package guardrail

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

// An Evaluator is every file of one language, taken together.
type Evaluator interface {
	Evaluate(Request) Verdict
}

// A File is a guardrail's path, with slashes, and its content.
type File struct {
	Name string
	Data []byte
}

// A Place is where a rule is written.
type Place struct {
	File string `json:"file,omitempty"`
	Line int    `json:"line,omitempty"`
}

func (p Place) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// A Problem is a fault in a file.
type Problem struct {
	Place
	Message string `json:"message"`
}

// An Error lists every fault in the files that were loaded.
type Error struct{ Problems []Problem }

func (e *Error) Error() string {
	var lines []string
	for _, p := range e.Problems {
		lines = append(lines, fmt.Sprintf("%s: %s", p.Place, p.Message))
	}
	return strings.Join(lines, "\n")
}

// A Request is one action on one flag in one environment, for one variant.
type Request struct {
	// Principal is scheme://name. An agent is bot://, and its policy's name.
	Principal string `json:"principal"`
	// Action is an id such as flag:disable, and ActionKey its other name, such
	// as disable_flag. A rule may use either.
	Action    string `json:"action"`
	ActionKey string `json:"action_key,omitempty"`
	// Resource is <action id>/<namespace>/<key>.
	Resource string `json:"resource,omitempty"`
	// Parameters are namespace, flag, segment, environment, variant, owner,
	// tags, trigger and record_count. One that is not known is absent.
	Parameters map[string]Value `json:"parameters,omitempty"`
	Agent      Attributes       `json:"agent"`
	// ExceptEnvironments are those that the environment "_" is known not to stand for.
	ExceptEnvironments []string `json:"except_environments,omitempty"`

	Time time.Time `json:"time"`
	// IP is the pusher's address, if the entry knows it.
	IP string `json:"ip,omitempty"`
	// SignerRoles are the roles of whoever signed the finding. It is nil if nobody known did.
	SignerRoles []string `json:"signer_roles,omitempty"`
	// Uses are the agents' actions that have landed in the last day at least.
	Uses []Use `json:"uses,omitempty"`
	// Approvals are those given for this very change.
	Approvals []Approval `json:"approvals,omitempty"`
}

// IsAction reports whether name is one of the action's two names.
func (r Request) IsAction(name string) bool {
	return name != "" && (name == r.Action || name == r.ActionKey)
}

// Attributes are kept with a token, and never read from a commit.
type Attributes struct {
	// Status is active, suspended or revoked. Empty means active.
	Status string `json:"status,omitempty"`
	// Scopes are actions by either name. One that starts with ! is denied.
	Scopes          []string `json:"scopes,omitempty"`
	Roles           []string `json:"roles,omitempty"`
	Groups          []string `json:"groups,omitempty"`
	Type            string   `json:"type,omitempty"`
	TrustScore      *float64 `json:"trust_score,omitempty"`
	DelegationDepth *int64   `json:"delegation_depth,omitempty"`
}

// A Decision is how a language answers. The zero value allows nothing.
type Decision string

const (
	Allow Decision = "allow"
	Deny  Decision = "deny"
	// Hold allows once the Needs are met.
	Hold Decision = "hold"
)

// A Verdict is one language's answer, and the rule that decided it.
type Verdict struct {
	Language string   `json:"language"`
	Decision Decision `json:"decision"`
	Rule     string   `json:"rule,omitempty"`
	Place
	// Reason gives the value found and the value needed.
	Reason string `json:"reason"`
	// Rates and Needs are all that apply to the request, whether met or not.
	Rates []Rate `json:"rates,omitempty"`
	Needs []Need `json:"needs,omitempty"`
	// Warnings are for the log, such as a kind of condition that cannot be checked.
	Warnings []string `json:"warnings,omitempty"`
	// Record is the answer in the language's own form, if it defines one.
	Record json.RawMessage `json:"record,omitempty"`
}

// Settle applies the rates and the needs to a verdict that allows. It denies
// at the first rate that is used up, and holds at the first need that is not met.
func (v Verdict) Settle(r Request) Verdict {
	if v.Decision != Allow {
		return v
	}
	for _, rate := range v.Rates {
		if why := rate.Spent(r.Uses, r.Time); why != "" {
			v.Decision, v.Rule, v.Place, v.Reason = Deny, rate.Rule, rate.Place, why
			return v
		}
	}
	if i := slices.IndexFunc(v.Needs, func(n Need) bool { return !n.Met(r.Approvals, r.Time) }); i >= 0 {
		n := v.Needs[i]
		v.Decision, v.Rule, v.Place, v.Reason = Hold, n.Rule, n.Place, "the push needs "+n.String()
	}
	return v
}

// Unnamed is the environment that stands for all that have no name of their own.
const Unnamed = "_"

// InUnnamed reports whether the request's environment is [Unnamed].
func (r Request) InUnnamed() bool {
	name, _ := r.Parameters["environment"].Text()
	return name == Unnamed
}

// MayReach reports whether the request is for [Unnamed], and that may be the
// named environment. A rule that restricts that environment must then apply.
func (r Request) MayReach(environment string) bool {
	return r.InUnnamed() && environment != Unnamed && environment != "" && !slices.Contains(r.ExceptEnvironments, environment)
}
