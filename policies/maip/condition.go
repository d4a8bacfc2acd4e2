package maip

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

const (
	trustScore      = "trust_score"
	scope           = "scope"
	agentType       = "agent_type"
	delegationDepth = "delegation_depth"
)

type condition struct {
	place     guardrail.Place
	field, op string
	number    float64  // for trust_score and delegation_depth
	values    []string // for scope and agent_type; one, unless op is "in"
	text      string   // the whole condition, for messages
}

// operators lists those that each field takes.
var operators = map[string][]string{
	trustScore:      {"lt", "gt", "le", "ge"},
	delegationDepth: {"lt", "gt", "le", "ge"},
	scope:           {"eq", "ne", "in", "contains"},
	agentType:       {"eq", "ne", "in"},
}

// flag is the flag of `gatekeeper token set` that gives the attribute.
func (c condition) flag() string {
	if c.field == agentType {
		return "--type"
	}
	return "--" + strings.ReplaceAll(c.field, "_", "-")
}

func (c condition) test(r guardrail.Request) truth.Value {
	switch a := r.Agent; {
	case c.field == scope:
		return c.testNames(r.Action, r.ActionKey)
	case c.field == agentType && a.Type != "":
		return c.testNames(a.Type)
	case c.field == trustScore && a.TrustScore != nil && !math.IsNaN(*a.TrustScore):
		return c.testNumber(*a.TrustScore)
	case c.field == delegationDepth && a.DelegationDepth != nil:
		return c.testNumber(float64(*a.DelegationDepth))
	}
	return truth.Unknown
}

// testNames tests one thing that goes by any of these names.
func (c condition) testNames(names ...string) truth.Value {
	fits := slices.ContainsFunc(names, func(name string) bool {
		if c.op == "contains" {
			return strings.Contains(name, c.values[0])
		}
		return slices.Contains(c.values, name)
	})
	return truth.Of(fits != (c.op == "ne"))
}

func (c condition) testNumber(n float64) truth.Value {
	switch c.op {
	case "lt":
		return truth.Of(n < c.number)
	case "le":
		return truth.Of(n <= c.number)
	case "gt":
		return truth.Of(n > c.number)
	}
	return truth.Of(n >= c.number)
}

// found writes the request's value of the field, which it must have.
func (c condition) found(r guardrail.Request) string {
	switch c.field {
	case trustScore:
		return fmt.Sprint(*r.Agent.TrustScore)
	case delegationDepth:
		return fmt.Sprint(*r.Agent.DelegationDepth)
	case agentType:
		return strconv.Quote(r.Agent.Type)
	}
	return scopeName(r)
}

func scopeName(r guardrail.Request) string {
	if r.ActionKey == "" {
		return strconv.Quote(r.Action)
	}
	return strconv.Quote(r.Action) + " or " + strconv.Quote(r.ActionKey)
}
