package api

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"

	"github.com/gatekeeper/gatekeeper/decision"
)

// An Action asks the server to make an edit, and to push it in the caller's name.
type Action struct {
	Action      decision.Action `json:"action"`
	Key         string          `json:"key"`
	Environment string          `json:"environment,omitempty"`
	Variant     string          `json:"variant,omitempty"`
	File        string          `json:"file,omitempty"`
	UseSwitch   bool            `json:"use_switch,omitempty"`
	Trigger     string          `json:"trigger,omitempty"`
	// Agent is for the trailer of that name, and Reason for the commit's body.
	Agent  string `json:"agent,omitempty"`
	Reason string `json:"reason,omitempty"`
	DryRun bool   `json:"dry_run,omitempty"`
	// Finding is a detector's envelope. Without one the server measures, and writes the finding.
	Finding json.RawMessage `json:"finding,omitempty"`
}

// Acted answers an Action that was not refused.
type Acted struct {
	// Outcome is accepted, unchanged, observed or held.
	Outcome decision.Outcome `json:"outcome"`
	DryRun  bool             `json:"dry_run"`
	// Commit is the one that landed. If nothing needed to, it and Version are the current ones.
	Commit string `json:"commit,omitempty"`
	// CommitURL is where a git host shows the commit that landed.
	CommitURL string             `json:"commit_url,omitempty"`
	Version   int64              `json:"version,omitempty"`
	Hold      *decision.Hold     `json:"hold,omitempty"`
	Decision  *decision.Decision `json:"decision,omitempty"`
	// Lines is the answer in words.
	Lines []string `json:"lines"`
	Proposal
}

// A Proposal is the commit that the server made of an Action. A refusal's details have it too.
type Proposal struct {
	Files   []string `json:"files,omitempty"`
	Message string   `json:"message,omitempty"`
}

// Act sends an Action. A refusal is an *Error.
func (c Client) Act(ctx context.Context, a Action) (Acted, error) {
	body, err := json.Marshal(a)
	if err != nil {
		return Acted{}, err
	}
	header := http.Header{"Content-Type": {"application/json"}}
	if a.DryRun {
		header.Set(IntentHeader, "dry-run")
	}
	return decode[Acted](c.do(ctx, http.MethodPost, "/actions", header, bytes.NewReader(body)))
}

// AlertResults answers a delivery of alerts, with one entry for each.
type AlertResults struct {
	Results []AlertResult `json:"results"`
}

// An AlertResult says what came of one alert.
type AlertResult struct {
	Fingerprint string `json:"fingerprint"`
	// Outcome is an Acted's, or refused, fault, ignored or invalid.
	Outcome    decision.Outcome `json:"outcome"`
	Message    string           `json:"message"`
	DecisionID string           `json:"decision_id,omitempty"`
	Commit     string           `json:"commit,omitempty"`
	CommitURL  string           `json:"commit_url,omitempty"`
	Hold       string           `json:"hold,omitempty"`
}
