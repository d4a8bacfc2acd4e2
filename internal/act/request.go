package act

import (
	"errors"
	"fmt"
	"strings"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/remote"
)

// These keep a commit's message within its limit.
const (
	longestName   = 1000
	longestReason = 4000
)

// Parse checks a request as the API has it. The error wraps remote.ErrInput.
func Parse(a api.Action) (r Request, err error) {
	r = Request{Trigger: a.Trigger, Agent: a.Agent, Reason: a.Reason, DryRun: a.DryRun}
	r.Request = actions.Request{Key: a.Key, Environment: a.Environment, Variant: a.Variant, File: a.File, UseSwitch: a.UseSwitch}
	if r.Action, err = actions.ParseKey(string(a.Action)); err == nil {
		err = r.Check()
	}
	if err == nil && a.Finding != nil && string(a.Finding) != "null" {
		if r.Envelope, err = finding.ParseEnvelope(a.Finding); err != nil {
			err = fmt.Errorf("finding: %w", err)
		}
	}
	if err != nil {
		return r, fmt.Errorf("%w: %w", remote.ErrInput, err)
	}
	return r, nil
}

// Check says what is wrong with a request, whatever the manifest holds.
func (r Request) Check() error {
	for _, field := range [][2]string{{"key", r.Key}, {"environment", r.Environment}, {"variant", r.Variant}, {"file", r.File}, {"agent", r.Agent}} {
		if len(field[1]) > longestName {
			return fmt.Errorf("the %s is over %d bytes", field[0], longestName)
		}
	}
	isCommit := len(r.Key) >= 7 && strings.Trim(strings.ToLower(r.Key), "0123456789abcdef") == ""
	switch {
	case r.Key == "":
		return errors.New("the key is missing; name a flag, a segment, or for a revert the commit of the version to undo")
	case r.Action == actions.RevertToPreviousVersion && (!isCommit || r.Environment+r.Variant != ""):
		return errors.New("a revert takes the commit of the version to undo, at least 7 digits of it, and no environment or variant")
	case r.Trigger != "" && !names.IsDiagnostic(r.Trigger):
		return fmt.Errorf("the trigger is %.40q, and must be a code from T001 to T099", r.Trigger)
	case len(r.Reason) > longestReason:
		return fmt.Errorf("the reason is over %d bytes; link to logs instead of pasting them", longestReason)
	}
	return nil
}

// body is the reverse of Parse.
func (r Request) body() api.Action {
	return api.Action{
		Action: r.Action, Key: r.Key, Environment: r.Environment, Variant: r.Variant, File: r.File, UseSwitch: r.UseSwitch,
		Trigger: r.Trigger, Agent: r.Agent, Reason: r.Reason, DryRun: r.DryRun, Finding: r.Envelope.JSON,
	}
}
