// Package api has the bodies of the HTTP API, and a client for it. The client
// also speaks to a fronted server, so it assumes no more than it must.
package api

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// VersionHeader carries the version of an archive.
const VersionHeader = "Manifest-Version"

// IntentHeader, set to "push", marks a read as the first step of a push. If
// the token is turned away there, that is on record as a blocked push.
// Set to "dry-run", it keeps a request for an action off that record.
const IntentHeader = "Gatekeeper-Intent"

// The error codes that clients act on.
const (
	CodeConflict   = "version_conflict"
	CodeBusy       = "busy"
	CodeNoManifest = "manifest_not_found"
)

// An Error is the body of every answer but a success.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
	// Details is the decision, for a refusal.
	Details json.RawMessage `json:"details"`

	Status     int           `json:"-"`
	RetryAfter time.Duration `json:"-"`
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s (%s)", e.Message, strings.TrimSpace(fmt.Sprint(e.Status, " ", e.Code)))
}

// Decision returns the gate's decision, if the error is a refusal.
func (e *Error) Decision() (d decision.Decision, ok bool) {
	err := json.Unmarshal(e.Details, &d)
	return d, err == nil && d.Outcome != ""
}

// Uploaded answers an upload that was accepted.
type Uploaded struct {
	// Version is the new one or, if nothing changed, the current one.
	Version      int64             `json:"version"`
	UploadedAt   time.Time         `json:"uploaded_at"`
	FlagCount    int               `json:"flag_count"`
	SegmentCount int               `json:"segment_count"`
	Lint         manifest.Report   `json:"lint"`
	Changed      bool              `json:"changed"`
	DryRun       bool              `json:"dry_run"`
	Decision     decision.Decision `json:"decision"`
}

// Namespace tells a client how to edit a namespace.
type Namespace struct {
	Tenant         string            `json:"tenant"`
	Namespace      string            `json:"namespace"`
	ManifestFormat string            `json:"manifest_format"`
	StrictSchema   bool              `json:"strict_schema"`
	ManifestGlobs  []string          `json:"manifest_globs,omitempty"`
	Environments   map[string]string `json:"environments,omitempty"`
	Version        int64             `json:"version"`
	// TokenID is the caller's, and Policy the file that names it, if any.
	TokenID string      `json:"token_id"`
	Policy  *PolicyFile `json:"policy,omitempty"`
}

// Layout returns how the namespace's files are read.
func (n Namespace) Layout() (layout.Layout, error) {
	return layout.New(n.Namespace, "", actions.Manifest{Format: n.ManifestFormat, Strict: n.StrictSchema, Globs: n.ManifestGlobs, Environments: n.Environments})
}

// A PolicyFile is a policy as it is on the protected branch.
type PolicyFile struct {
	File string `json:"file"`
	Text string `json:"text"`
}

// Versions is a page of history, newest first.
type Versions struct {
	Versions []Version `json:"versions"`
	// NextBefore is the parameter "before" for the next page, if there is one.
	NextBefore int64 `json:"next_before,omitempty"`
}

// A Version is a landed push that changed a namespace's manifest files.
type Version struct {
	Version    int64     `json:"version"`
	Commit     string    `json:"commit"`
	DecisionID string    `json:"decision_id"`
	TokenID    string    `json:"token_id"`
	Time       time.Time `json:"uploaded_at"`
}

// VersionDetail is one version with its commit's message.
type VersionDetail struct {
	Version
	Message string `json:"message"`
}

// Decisions is a page of the audit trail, newest first.
type Decisions struct {
	Decisions []decision.Decision `json:"decisions"`
	// NextBefore is the parameter "before" for the next page, if there is one.
	NextBefore string `json:"next_before,omitempty"`
}

// A HeldPush is a hold, with the decision that shows what it would change.
type HeldPush struct {
	decision.Hold
	State    string            `json:"state"`
	Decision decision.Decision `json:"decision"`
}

// Holds lists held pushes, newest first.
type Holds struct {
	Approvals []HeldPush `json:"approvals"`
}

// An Answer to a held push may say why.
type Answer struct {
	Note string `json:"note,omitempty"`
}

// Decision is one decision with what became of its event.
type Decision struct {
	Decision   decision.Decision `json:"decision"`
	Deliveries []Delivery        `json:"deliveries"`
}

// A Delivery is one event on its way to one channel.
type Delivery struct {
	ID         string    `json:"id"`
	Channel    string    `json:"channel"`
	DecisionID string    `json:"decision_id"`
	EventID    string    `json:"event_id"`
	Type       string    `json:"type"`
	CreatedAt  time.Time `json:"created_at"`
	State      string    `json:"state"`
	Attempts   int64     `json:"attempts"`
	NextAt     time.Time `json:"next_attempt_at,omitzero"`
	LastError  string    `json:"last_error,omitempty"`
}
