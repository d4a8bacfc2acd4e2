package act

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

func (r Request) what() string {
	what := string(r.Action) + " " + r.Key
	if r.Environment != "" {
		what += " in " + r.Environment
	}
	return what
}

// message cites the finding. With no policy it still does, so that the gate
// gives the refusal and the team hears of it.
func (r Request) message(now Snapshot) (string, error) {
	f := r.Envelope.Finding
	if r.Trigger != "" && !slices.Contains(r.Envelope.Codes, r.Trigger) {
		return "", fmt.Errorf("%w: the finding has no diagnostic %s, only %s", remote.ErrInput, r.Trigger, strings.Join(r.Envelope.Codes, ", "))
	}
	f.Trigger = cmp.Or(r.Trigger, bestCode(r.Envelope, now.Policy))
	f.Signature = r.Envelope.Signatures[f.Trigger]
	// The subject tells apart what one run found about two flags. Adding it would void a signature.
	if f.Subject+f.Signature == "" && r.Envelope.Flag != "" {
		if now.Namespace == "" && now.Policy != nil && now.Policy.Guards.FindingNamesTarget {
			return "", fmt.Errorf("%w: the policy wants the finding to name its namespace; pass --namespace", remote.ErrInput)
		}
		f.Subject = strings.TrimPrefix(now.Namespace+"/", "/") + r.Envelope.Flag
	}
	return r.citing(now.Policy, f)
}

// citing writes the commit's message. Whatever the request holds, it stays text and adds no trailer.
func (r Request) citing(p *policies.Policy, f trailers.Finding) (string, error) {
	c := trailers.Citation{Action: string(r.Action), Policy: "none", PolicyVersion: 1, Finding: f}
	if p != nil {
		c.Policy, c.PolicyVersion = p.Name, p.Version
	}
	c.Agent = cmp.Or(r.Agent, c.Policy)
	subject := map[actions.Key]string{
		actions.DisableFlag: "Disable %s", actions.SetRolloutToZero: "Zero the rollout of %s",
		actions.SetVariantDefault: "Change the default of %s", actions.RevertToPreviousVersion: "Revert %s",
	}[r.Action]
	message := safetext.Line(fmt.Sprintf(cmp.Or(subject, "Act on %s"), strings.TrimPrefix(r.what(), string(r.Action)+" "))) + "\n\n"
	if reason := strings.TrimSpace(r.Reason); reason != "" {
		// Quoted, so that no line of it reads as a trailer, even to a tool that searches the whole message.
		for line := range strings.Lines(reason) {
			message += strings.TrimSpace("> "+safetext.Line(strings.TrimRight(line, "\r\n"))) + "\n"
		}
		message += "\n"
	}
	message += c.Format()
	if _, err := trailers.Parse(message); err != nil {
		return "", fmt.Errorf("%w: the finding does not make valid trailers: %w", remote.ErrInput, err)
	}
	return message, nil
}

// bestCode prefers a code whose trigger the finding meets, as far as a client
// can tell, and then one that the policy has at all.
func bestCode(e finding.Envelope, p *policies.Policy) string {
	best := ""
	if p == nil {
		return e.Codes[0]
	}
	for _, t := range p.Triggers {
		if !slices.Contains(e.Codes, t.Diagnostic) {
			continue
		}
		if e.Finding.RecordCount >= t.MinSampleSize && (t.Window == 0 || time.Since(e.Finding.ExecutedAt) <= t.Window) {
			return t.Diagnostic
		}
		best = cmp.Or(best, t.Diagnostic)
	}
	return cmp.Or(best, e.Codes[0])
}
