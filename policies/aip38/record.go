package aip38

import "encoding/json"

// A record is the spec's PolicyDecisionRecord.
type record struct {
	Decision    string `json:"decision"`
	Reason      reason `json:"reason"`
	Principal   string `json:"principal"`
	Action      string `json:"action"`
	GrantID     string `json:"grantId,omitempty"`
	PolicyChain []link `json:"policyChain"`
	EvaluatedAt string `json:"evaluatedAt"`
}

type reason string

const (
	noGrant           reason = "no-grant"
	conditionFailed   reason = "condition-failed"
	requirementFailed reason = "requirement-failed"
	limitExceeded     reason = "limit-exceeded"
	explicitRevoke    reason = "explicit-revoke"
	ttlExpired        reason = "ttl-expired"
	matchedGrant      reason = "matched-grant"
)

type link struct {
	Source source `json:"source"`
	Layer  int    `json:"layer"`
}

// A source is how a policy came to be composed. The zero value is inline.
type source struct {
	Ref  string `json:"ref,omitempty"`
	File string `json:"file,omitempty"`
}

func (s source) MarshalJSON() ([]byte, error) {
	if s == (source{}) {
		return []byte(`"inline"`), nil
	}
	type fields source
	return json.Marshal(fields(s))
}
