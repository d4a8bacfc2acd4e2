package mcp

import (
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/review"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

type policy struct {
	verdict
	Name      string            `json:"name"`
	Version   int64             `json:"version"`
	Observing bool              `json:"observing"`
	Actions   []decision.Action `json:"allowed_actions"`
	Measured  []string          `json:"measured_triggers"`
	// Powers is the policy in plain sentences, and Text its file.
	Powers []string `json:"powers"`
	File   string   `json:"file"`
	Text   string   `json:"text"`
}

func myPolicy(c *call.Call, _ struct{}) (out policy, _ error) {
	err := look(c, func(v view) error {
		p := v.policy
		if p == nil {
			return v.noPolicy
		}
		text, err := fs.ReadFile(v.root, p.File)
		out = policy{
			Name: p.Name, Version: p.Version, Observing: p.Observe, Actions: p.AllowedActions, Measured: []string{},
			Powers: review.Powers(p), File: p.File, Text: string(text),
		}
		for _, t := range p.Triggers {
			if t.Measure != nil && !slices.Contains(out.Measured, t.Diagnostic) {
				out.Measured = append(out.Measured, t.Diagnostic)
			}
		}
		switch problems := p.CheckNamespace(c.NS.Settings.Namespace); {
		case problems != nil:
			out.Summary = "You cannot act here: " + problems[0].Message + "."
		case len(out.Measured) > 0:
			out.Summary = "Under a measured trigger, act needs no finding: the gate measures the flag itself, and goes by its own number."
		default:
			out.Summary = "The policy has no measured trigger, so act needs a detector's finding."
		}
		if p.Observe {
			out.Summary += " The policy only observes, so no action will take effect."
		}
		return err
	})
	return out, err
}
