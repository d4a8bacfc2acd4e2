package mcp

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

// toolList is what a model is told of the tools. A test holds it to their arguments.
//
//go:embed tools.json
var toolList string

type text struct {
	Type string `json:"type"`
	Text string `json:"text"`
}

// A verdict starts every tool's answer.
type verdict struct {
	// Summary says what happened, and what to do next.
	Summary string `json:"summary"`
	failed  bool
}

func (v verdict) isError() bool { return v.failed }

// A failure is the answer of a tool that could not do its work.
type failure struct {
	verdict
	Code      string `json:"code"`
	Retry     bool   `json:"retry"`
	RequestID string `json:"request_id"`
}

// callTool gives even bad arguments and faults as results, since a model is not shown the protocol's errors.
func callTool(c *call.Call, name string, arguments json.RawMessage) (*result, *rpcError) {
	if arguments == nil {
		arguments = []byte("{}")
	}
	var answer *result
	var err error
	switch name {
	case "list_flags":
		answer, err = run(c, listFlags, arguments, `{"contains": "checkout"}`)
	case "my_policy":
		answer, err = run(c, myPolicy, arguments, `{}`)
	case "measure":
		answer, err = run(c, measureFlag, arguments, `{"flag": "FLAG"}`)
	case "act":
		answer, err = resultOf(act(c, arguments))
	case "get_decision":
		answer, err = run(c, getDecision, arguments, `{"id": "ID"}`)
	default:
		const tools = "list_flags, my_policy, measure, act and get_decision"
		return nil, &rpcError{status: http.StatusOK, Code: invalidParams, Message: fmt.Sprintf("unknown tool %.40q; the tools are %s", name, tools)}
	}
	if err != nil {
		e := c.Explain(err)
		retry := e.Status >= http.StatusInternalServerError || e.Status == http.StatusConflict
		answer, _ = resultOf(failure{verdict{name + " failed: " + e.Message, true}, e.Code, retry, c.ID}, nil) // plain data cannot fail
	}
	return answer, nil
}

type toolAnswer interface{ isError() bool }

func run[In any, Out toolAnswer](c *call.Call, tool func(*call.Call, In) (Out, error), arguments []byte, example string) (*result, error) {
	in, err := call.Decode[In]("the arguments", arguments, example)
	if err != nil {
		return nil, err
	}
	return resultOf(tool(c, in))
}

// resultOf gives the answer twice, since a client may show a model either form alone.
func resultOf[T toolAnswer](answer T, err error) (*result, error) {
	if err != nil {
		return nil, err
	}
	data, err := safetext.JSON(answer)
	return &result{Content: []text{{"text", string(data)}}, Structured: data, IsError: answer.isError()}, err
}
