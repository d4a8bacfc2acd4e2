package replay

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/act"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// NeverChecked is what no clone can show, whatever its commits.
var NeverChecked = []string{
	"who pushed: a commit counts as an agent's if it has an auto-action trailer or a committer that names an agent's token, and an author chooses both",
	"when it was pushed: windows and rates are judged by the commit's own date",
	"whether the token was valid, and whether a finding or a rate was used up in another repository",
	"pushes that were refused, which leave nothing in git",
}

// The results of verifying a commit.
const (
	Verified     = "verified"
	Failed       = "failed"
	Unverifiable = "unverifiable"
)

// A Commit is one agent's commit, judged again.
type Commit struct {
	Result string `json:"result"`
	// Unchecked is what the verdict rests on that git does not have.
	Unchecked []string    `json:"unchecked,omitempty"`
	Decision  gate.Ruling `json:"decision"`
}

// Verify judges the agents' commits in head's first-parent history, oldest
// first, each by the policy in its parent.
func Verify(ctx context.Context, repo *admit.Repo, head gitrepo.ID) (verified []Commit, err error) {
	var claimed []gitrepo.Commit
	for c, err := range repo.Git.FirstParents(head) {
		if err != nil {
			return nil, err
		}
		if trailers.ClaimsAction(c.Message) || committerToken(c) != "" {
			claimed = append(claimed, c)
		}
	}
	var past ledger
	for _, c := range slices.Backward(claimed) {
		result, isAgents, err := verify(ctx, repo, c, &past)
		if err != nil {
			return nil, err
		}
		if isAgents {
			result.Decision.Alert = nil // it was only supposed
			verified, past.landed = append(verified, result), append(past.landed, result.Decision)
		}
	}
	return verified, nil
}

// committerToken returns the token that an upload's commit names, or "".
func committerToken(c gitrepo.Commit) string {
	_, email, _ := strings.Cut(c.Committer, "<")
	if id, ours := strings.CutSuffix(email, gitrepo.OwnDomain+">"); ours && strings.HasPrefix(id, "tok_") {
		return id
	}
	return ""
}

func verify(ctx context.Context, repo *admit.Repo, c gitrepo.Commit, past *ledger) (result Commit, isAgents bool, err error) {
	base := append(c.Parents, "")[0]
	before, err := repo.Git.Files(base)
	if err != nil {
		return result, false, err
	}
	set, err := policies.Load(before)
	if err != nil {
		return result, false, err
	}
	cited, _ := trailers.Parse(c.Message)
	token := committerToken(c)
	i := slices.IndexFunc(set.Policies, func(p *policies.Policy) bool { return p.TokenID == token || token == "" && p.Name == cited.Policy })
	if i >= 0 {
		token = set.Policies[i].TokenID
	} else if !trailers.ClaimsAction(c.Message) {
		return result, false, nil // a person's upload
	}
	var own *gate.Own
	if i >= 0 {
		own = ownOf(set.Policies[i], cited.Finding)
	}
	under := func(hold decision.Hold, previous []gate.State) (gate.Ruling, error) {
		return repo.Judge(ctx, base, admit.Attempt{
			Entry: admit.Check, Pusher: gate.Pusher{TokenID: token, Kind: decision.Agent}, Time: c.Time,
			Refs: repo.Moving(base, c.ID), Own: own,
			Adjust: func(p *gate.Push) {
				p.History = supposing{p.History, previous}
				p.Ledger = func(namespace string) gate.Ledger {
					return ledger{landed: past.landed, token: token, namespace: namespace, hold: hold}
				}
			},
		})
	}
	// Git does not show under which kind of trigger a push was held.
	judge := func(previous ...gate.State) (gate.Ruling, error) {
		d, err := under(decision.Hold{}, previous)
		if err == nil && d.Outcome == decision.Refused && d.Step == decision.StepGuard {
			measured := decision.Hold{Measured: true, Needs: []guardrail.Need{{Rule: "approval_grace"}}}
			if other, err := under(measured, previous); err != nil || other.Outcome != decision.Refused {
				return other, err
			}
		}
		return d, err
	}
	if result.Decision, err = judge(); err != nil {
		return result, true, err
	}
	// The version that it undid may have come as several commits, or by a merge.
	for queue, n := []gitrepo.ID{base}, 0; n < min(len(queue), 100) && result.Decision.Previous != ""; n++ {
		earlier, err1 := repo.Git.Commit(queue[n])
		files, err2 := repo.Git.Files(queue[n])
		if err1 != nil || err2 != nil {
			continue // a shallow clone ends here
		}
		if d, err := judge(gate.State{Commit: string(earlier.ID), Files: files}); err == nil && d.Previous == "" && d.Step != decision.StepAction {
			result.Decision, result.Unchecked = d, []string{"that the commits it undoes came in one push"}
		}
		for _, parent := range earlier.Parents {
			if !slices.Contains(queue, parent) && !trailers.ClaimsAction(earlier.Message) { // an agent's commit is a push of its own
				queue = append(queue, parent)
			}
		}
	}
	result.classify(cited)
	return result, true, nil
}

// ownOf tells a finding that the server says it wrote. Anyone can say so, but it earns nothing but the gate's holds.
func ownOf(p *policies.Policy, f trailers.Finding) *gate.Own {
	switch {
	case f.Query == act.AlertQuery && gate.OwnTriggers(p, f.Trigger, true) != nil:
		return &gate.Own{Alert: &decision.Alert{}}
	case f.Query == act.MeasureQuery && gate.OwnTriggers(p, f.Trigger, false) != nil:
		return &gate.Own{}
	}
	return nil
}

func (c *Commit) classify(cited trailers.Citation) {
	d := &c.Decision
	denies := func(v guardrail.Verdict) bool { return v.Decision == guardrail.Deny }
	file, _ := cited.Finding.Thresholds()
	switch {
	case d.Outcome == decision.Held:
		c.Unchecked = append(c.Unchecked, "that a person approved it")
	case d.Outcome == decision.Accepted:
	case slices.ContainsFunc(d.Guardrails, denies):
		c.Unchecked = append(c.Unchecked, "the token's attributes, the pusher's address and the signer's roles, without which a guardrail denies it")
	case file == "" && slices.ContainsFunc(d.Reasons, func(r decision.Reason) bool { return r.Field == "finding-thresholds-source" }):
		c.Unchecked = append(c.Unchecked, "the built-in thresholds, which are in the server's config")
	default:
		c.Result = Failed
		return
	}
	if i := slices.IndexFunc(d.Measurements, func(m decision.Measurement) bool { return m.Verdict == decision.Unmeasured }); i >= 0 {
		m := d.Measurements[i]
		c.Unchecked = append(c.Unchecked, fmt.Sprintf("that %s was %s: with no source it could not measure", m.Query, m.Bound.Words()))
	}
	if c.Result = Verified; c.Unchecked != nil {
		c.Result = Unverifiable
	}
}

// supposing puts states before those that the first parents give.
type supposing struct {
	gate.History
	first []gate.State
}

func (s supposing) Earlier() iter.Seq2[gate.State, error] {
	return func(yield func(gate.State, error) bool) {
		if !slices.ContainsFunc(s.first, func(state gate.State) bool { return !yield(state, nil) }) {
			s.History.Earlier()(yield)
		}
	}
}
