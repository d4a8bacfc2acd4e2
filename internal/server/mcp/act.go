package mcp

import (
	"encoding/json"
	"io"
	"net/http"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

type acted struct {
	verdict
	// InEffect means that the branch has what was asked for. Anything less is an error, so that no model takes it for done.
	InEffect bool `json:"in_effect"`
	api.Acted
}

func act(c *call.Call, arguments []byte) (out acted, err error) {
	if out.Acted, err = c.Act(admit.MCP, func() ([]byte, error) { return arguments, nil }); err != nil {
		return out, err
	}
	switch {
	case out.Outcome == remote.Unchanged:
		out.InEffect, out.Summary = true, "The action was in effect already, so no commit was made."
	case out.Outcome == decision.Observed:
		out.Summary = "Nothing changed: the policy only observes. Do not try again; if the flag must go off, tell a person."
	case out.DryRun:
		out.Summary = "Nothing changed: this was a dry run. Without dry_run the action would be " + string(out.Outcome) + "."
	case out.Outcome == decision.Accepted:
		out.InEffect, out.Summary = true, "The action is in effect, as commit "+out.Commit+"."
		if out.CommitURL != "" {
			out.Summary += " People can see it at " + out.CommitURL
		}
	case out.Outcome == decision.Held && out.Decision.OwnFinding:
		out.Summary = "Nothing changed yet: the action is held until a person approves it, and the server then judges it again. " +
			"Tell a person, and follow it with get_decision."
	case out.Outcome == decision.Held:
		out.Summary = "Nothing changed yet: the action is held. Tell a person, follow it with get_decision, and call act again once it is approved."
	default:
		out.Summary = "Nothing changed: the action was " + string(out.Outcome) + ". The lines give the reasons, and a hint for what to do next."
	}
	out.failed = !out.InEffect
	return out, nil
}

// TurnAway is [call.Call.TurnAway] if a caller who was not let into the namespace would have acted.
// Only the body shows that, and it is read only for a token that is known as an agent's.
func TurnAway(c *call.Call, id string, cause error) error {
	e := call.Classify(cause)
	if c.Token.Kind != decision.Agent || e == nil || e.Status != http.StatusUnauthorized && e.Status != http.StatusForbidden {
		return cause
	}
	body, err := io.ReadAll(io.LimitReader(c.Metered(c.R.Body), limit.RequestBytes))
	r, malformed := parse(c.R.Header, body)
	if err != nil || malformed != nil || r.Method != "tools/call" || r.Params.Name != "act" {
		return cause
	}
	var action api.Action
	_ = json.Unmarshal(r.Params.Arguments, &action) // bad arguments still ask for an action
	if action.DryRun {
		return cause
	}
	return c.TurnAway(id, admit.MCP, cause)
}
