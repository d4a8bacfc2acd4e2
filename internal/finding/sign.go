package finding

import (
	"encoding/json"
	"fmt"

	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// Sign returns a finding's envelope with a signature for each of its codes.
// Given a namespace, it also sets the subject from the flag that the finding is about.
func Sign(data []byte, key Key, namespace string) ([]byte, error) {
	e, err := ParseEnvelope(data)
	if err != nil {
		return nil, err
	}
	text, _ := clean(data)
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return nil, err
	}
	if namespace != "" {
		if e.Flag == "" {
			return nil, fmt.Errorf("the finding has no inputs.flag to name in namespace %s", namespace)
		}
		e.Finding.Subject = namespace + "/" + e.Flag
		fields["subject"], _ = json.Marshal(e.Finding.Subject)
	}
	signatures := map[string]string{}
	for _, code := range e.Codes {
		// What is signed is what the gate will read back from the trailers.
		e.Finding.Trigger = code
		cited, err := trailers.Parse("subject\n\n" + trailers.Citation{Action: "a", Agent: "a", Policy: "a", PolicyVersion: 1, Finding: e.Finding}.Format())
		if err != nil && names.IsDiagnostic(code) {
			return nil, fmt.Errorf("the finding does not make valid trailers: %w", err)
		} else if err != nil {
			continue // no trigger can have such a code
		}
		if signatures[code], err = key.Sign(cited.Finding.Canonical()); err != nil {
			return nil, err
		}
	}
	fields["signatures"], _ = json.Marshal(signatures)
	return json.MarshalIndent(fields, "", "  ")
}
