package aip38

import (
	"cmp"
	"encoding/json"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A Definition is a policy as Go values. Its fields are the frontmatter's, and all are optional.
type Definition struct {
	Schema       string                                `json:"schema"`
	ID           string                                `json:"id,omitempty"`
	Version      string                                `json:"version,omitempty"`
	Default      string                                `json:"default,omitempty"`
	Grants       []Grant                               `json:"grants,omitempty"`
	Defaults     map[string]map[string]json.RawMessage `json:"defaults,omitempty"`
	Limits       []Limit                               `json:"limits,omitempty"`
	Requirements []Requirement                         `json:"requirements,omitempty"`
	Metadata     map[string]json.RawMessage            `json:"metadata,omitempty"`
}

// A Grant gives a principal actions.
type Grant struct {
	Principal  string      `json:"principal"`
	Actions    []Action    `json:"actions,omitempty"`
	Conditions []Condition `json:"conditions,omitempty"`
	// TTLSeconds is nil for a grant that does not expire.
	TTLSeconds *int64    `json:"ttl_seconds,omitempty"`
	GrantedAt  time.Time `json:"granted_at,omitzero"`
	GrantedBy  string    `json:"granted_by,omitempty"`
	Revoked    bool      `json:"revoked,omitempty"`
}

// An Action is an id or a wildcard, and optionally a glob that narrows it.
type Action struct {
	Action string `json:"action"`
	Scope  string `json:"scope,omitempty"`
}

// A Condition is a kind, and the fields which that kind reads.
type Condition struct {
	Kind          string `json:"kind"`
	Timezone      string `json:"timezone,omitempty"`
	CIDR          string `json:"cidr,omitempty"`
	Role          string `json:"role,omitempty"`
	Count         int64  `json:"count,omitempty"`
	WithinSeconds int64  `json:"within_seconds,omitempty"`
}

// A Requirement is a condition on some actions, or on all, whoever asks.
type Requirement struct {
	Condition
	AppliesTo []string `json:"applies_to,omitempty"`
}

// A Limit caps some actions, or all.
type Limit struct {
	Kind      string   `json:"kind"`
	Value     float64  `json:"value"`
	Scope     string   `json:"scope,omitempty"`
	Per       string   `json:"per,omitempty"`
	AppliesTo []string `json:"applies_to,omitempty"`
}

// DefinePolicy is the spec's definePolicy. It checks a definition as [Load]
// does a file, and reports places in a file named "inline" that has one line.
func DefinePolicy(d Definition) (*Set, error) {
	d.Schema = cmp.Or(d.Schema, schema)
	var n *doc.Node
	data, err := json.Marshal(d)
	if err == nil {
		n, err = doc.JSON.ParseOne(data)
	}
	p := newParser("inline")
	p.document(n, err)
	s, err := compose([]*parser{p})
	if err != nil {
		return nil, err
	}
	s.chain[0].Source = source{}
	return s, nil
}
