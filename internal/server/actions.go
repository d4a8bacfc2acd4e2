package server

import (
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

var actionFields = []string{"action", "key", "environment", "variant", "file", "use_switch", "trigger", "agent", "reason", "dry_run", "finding"}

func action(c *call.Call) error {
	request, err := c.Request(admit.Action)
	if err != nil {
		return err
	}
	var result remote.Result
	if request.Action, err = readAction(c); err == nil {
		result, err = c.Perform(c.Ctx, request)
	}
	if err != nil && !request.Action.DryRun {
		return turnAway(c, c.NS.ID, err)
	} else if err != nil {
		return err
	}
	done := call.Acted(result)
	switch done.Outcome {
	case decision.Refused:
		return refusal(*done.Decision, done.Proposal)
	case decision.Held:
		return call.SendJSON(c, http.StatusAccepted, done)
	}
	return call.Reply(c, done, nil)
}

// readAction takes no unknown field: a misspelt dry_run or environment must not turn into a wider action.
func readAction(c *call.Call) (a api.Action, err error) {
	body, err := readBody(c)
	if err == nil && !json.Valid(body) {
		if body, err = finding.Clean(body); err != nil {
			err = call.BadRequest("the body: %v", err)
		}
	}
	if err != nil {
		return a, err
	}
	var fields map[string]json.RawMessage
	if err := cmp.Or(json.Unmarshal(body, &fields), json.Unmarshal(body, &a)); err != nil {
		return a, call.BadRequest(`%s; the body must be like {"action": "disable_flag", "key": "FLAG"}`, doc.DescribeJSON("the body", body, err))
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if !slices.Contains(actionFields, name) {
			return a, call.BadRequest("unknown field %.40q%s", name, cmp.Or(doc.Suggest(name, actionFields...), "; the fields are "+strings.Join(actionFields, ", ")))
		}
	}
	return a, nil
}

func readBody(c *call.Call) ([]byte, error) {
	tooLarge := &limit.Error{What: "the body", Max: limit.RequestBytes, Unit: "bytes"}
	if c.R.ContentLength > limit.RequestBytes && c.R.Header.Get("Expect") != "" {
		return nil, tooLarge
	}
	defer drain(c)
	body, err := io.ReadAll(io.LimitReader(c.R.Body, limit.RequestBytes+1))
	if err != nil {
		return nil, call.BadRequest("the body broke off: %v", err)
	} else if len(body) > limit.RequestBytes {
		return nil, tooLarge
	}
	return body, nil
}
