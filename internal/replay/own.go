package replay

import (
	"cmp"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// The server fits a finding of its own to the policy, so under another policy it would have written another.

func ownAsRecorded(was decision.Decision) *gate.Own {
	if !was.OwnFinding {
		return nil
	}
	return &gate.Own{Alert: was.Alert, Braked: slices.ContainsFunc(was.Reasons, func(r decision.Reason) bool { return r.Field == gate.BrakeRule })}
}

// diagnostics lists the codes that the server would have tried. It is just "" where the cited one must stand:
// in an agent's finding, or where the server would not have chosen it, so that the request must have named it.
func (r *replayer) diagnostics(repo *admit.Repo, was decision.Decision) ([]string, error) {
	if !was.OwnFinding || was.Finding == nil {
		return []string{""}, nil
	}
	before, err := repo.Git.Files(gitrepo.ID(was.Base))
	if err != nil {
		return nil, err
	}
	chosen := func(rules fs.FS) (codes []string) {
		if p := policyOf(rules, was.TokenID); p != nil {
			for _, t := range gate.OwnTriggers(p, "", was.Alert != nil) {
				codes = append(codes, t.Diagnostic)
			}
		}
		return slices.Compact(codes)
	}
	if then, now := chosen(before), chosen(r.proposed); now != nil && (then == nil || slices.Contains(then, was.Finding.Trigger)) {
		return now, nil
	}
	return []string{""}, nil
}

// policyOf is nil if there is none, or the rules cannot be read. The gate says which.
func policyOf(rules fs.FS, token string) (p *policies.Policy) {
	if set, err := policies.Load(rules); err == nil {
		p, _ = set.ForToken(token)
	}
	return p
}

// recite writes the server's finding again, for a diagnostic of the proposed policy.
func (r *replayer) recite(push *gate.Push, diagnostic string) string {
	c, err := trailers.Parse(push.Commit.Message)
	p := policyOf(r.proposed, push.Pusher.TokenID)
	if err != nil || p == nil {
		return push.Commit.Message
	}
	c.Finding.Trigger = cmp.Or(diagnostic, c.Finding.Trigger)
	if alert := push.Own.Alert; alert != nil && gate.OwnTriggers(p, c.Finding.Trigger, false) == nil {
		c.Finding.RecordCount = alert.Samples
	}
	return "Replay\n\n" + c.Format()
}
