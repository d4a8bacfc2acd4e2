package drill

import (
	"cmp"
	"errors"
	"io/fs"
	"iter"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/internal/serving"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// The made-up commits: the checkout, the one before it, and the agent's.
const (
	head     = "0000001"
	earlier  = "0000000"
	proposed = "0000002"
	branch   = "refs/heads/main"
)

// history is a branch whose tip is the checkout. Previous, if set, is what a person's last push replaced.
type history struct{ now, previous fs.FS }

func (h history) Commit(string) (fs.FS, error) { return h.now, nil }

func (h history) Earlier() iter.Seq2[gate.State, error] {
	return func(yield func(gate.State, error) bool) {
		if h.previous != nil {
			yield(gate.State{Commit: earlier, Files: h.previous}, nil)
		}
	}
}

// ledger is a record in which nothing has been used or approved.
type ledger struct {
	gate.Blank
	signerRoles []string
}

func (l ledger) SignerRoles(string) ([]string, error) { return l.signerRoles, nil }

// edit makes the edit that act would. If there is none, the result says why.
func (j job) edit(st stage, r actions.Request) (map[string][]byte, Result, error) {
	r.OffVariants = j.policy.OffVariantsOf
	result := j.result(r)
	edit, err := actions.Apply(j.Layout.Manifest, st.sub(j.site.Dir), r)
	if m, ok := errors.AsType[*actions.Mismatch](err); ok {
		if result.Hint = m.Hint; m.File != "" {
			m.File = path.Join(j.site.Dir, m.File)
		}
		return nil, result.ending(decision.Refused, "%s", st.relocate(m.Error(), nil)), nil
	}
	if len(edit) > 0 || err != nil {
		return edit, result, err
	}
	// An action can hold while callers get the default in their code, which may be on.
	targets, err := actions.Serving(j.Layout.Manifest, st.sub(j.site.Dir), r)
	result.Serves, result.Warnings = serving.Standing(r.Action, targets)
	if r.Action == actions.DisableFlag && slices.ContainsFunc(targets, func(t decision.Target) bool { return !t.Callers.IsOff() }) {
		return nil, result.ending(NotApplicable, "the flag is already disabled, though its callers are not known to be off"), err
	}
	return nil, result.ending(NotApplicable, "%s", map[actions.Key]string{
		actions.DisableFlag: "the flag is already off", actions.SetRolloutToZero: "the rollout is already at zero",
		actions.SetVariantDefault: "that variant is already the default", actions.RevertToPreviousVersion: "the flag is already off",
	}[r.Action]), err
}

// rehearse makes a request's edit and pushes it. Previous is for a revert.
func (j job) rehearse(st stage, r actions.Request, previous fs.FS) (Result, error) {
	edit, result, err := j.edit(st, r)
	if len(edit) == 0 || err != nil {
		return result, err
	}
	after := st.with(j.site.Dir, edit)
	// A guardrail may allow one trigger and not another.
	var best gate.Ruling
	for _, f := range j.findings {
		d, err := j.push(r.Action, f, history{st.tree, previous}, after)
		if err != nil {
			return result, err
		}
		if best.Outcome == "" || cmp.Or(d.WouldBe, d.Outcome) != cmp.Or(best.WouldBe, best.Outcome) && d.Outcome != decision.Refused {
			best = d
		}
		if d.Step != decision.StepGuard && d.Step != decision.StepTrigger {
			break
		}
	}
	return j.explain(st, edit, result, best.Decision), nil
}

func (j job) push(action actions.Key, f trailers.Finding, h history, after fs.FS) (_ gate.Ruling, err error) {
	if f.Subject = j.site.Name + "/" + j.flag.Key; j.key != nil {
		if f.Signature, err = j.key.Sign(f.Canonical()); err != nil {
			return gate.Ruling{}, err
		}
	}
	c := trailers.Citation{Action: string(action), Agent: j.policy.Name, Policy: j.policy.Name, PolicyVersion: j.policy.Version, Finding: f}
	return gate.Decide(gate.Push{
		Rules: gate.Rules{Branch: branch, Layout: j.Layout, BuiltIn: j.BuiltIn}, Pusher: j.pusher, Time: j.Time,
		Refs: []gate.Ref{{Old: head, New: proposed, Ref: branch}}, Before: h.now, Base: head, History: h,
		Commit: &gate.Commit{ID: proposed, Parents: []string{head}, FastForward: true, Message: "Drill\n\n" + c.Format(), Files: after},
		Ledger: func(string) gate.Ledger { return ledger{signerRoles: j.roles} }, Meter: supposeBreach,
	})
}

// supposeBreach asks nobody. The gate takes a reading that was skipped for a breach, and goes on to its holds.
func supposeBreach(queries []query.Query) (time.Time, []query.Reading, error) {
	return time.Time{}, slices.Repeat([]query.Reading{{Skipped: supposed}}, len(queries)), nil
}

const supposed = "a measure's bound is taken to be breached, on enough samples"

// explain words a decision with the real files' lines, and without the made-up commit.
func (j job) explain(st stage, edit map[string][]byte, result Result, d decision.Decision) Result {
	var reasons []string
	for _, r := range d.Reasons {
		reasons, result.Hint = append(reasons, r.Error()), cmp.Or(result.Hint, r.Hint)
	}
	reason := strings.ReplaceAll(st.relocate(strings.Join(reasons, "; "), edit), "@"+head, "")
	if j.unmet && d.Step == decision.StepTrigger {
		reason = "today's thresholds meet no trigger: " + reason
		result.Hint = "make required_thresholds agree with " + policies.ThresholdsFile
	}
	for _, w := range d.Warnings {
		if strings.Contains(w, supposed) {
			result.Assumes = slices.Concat(result.Assumes, []string{supposed})
		} else {
			result.Warnings = append(result.Warnings, st.relocate(w, edit))
		}
	}
	if slices.ContainsFunc(j.policy.Triggers, func(t policies.Trigger) bool { return t.Measure != nil }) {
		result.reached = d.Targets
	}
	result.blind = slices.ContainsFunc(d.Reasons, func(r decision.Reason) bool { return r.Field == "measure" || r.Field == "inconclusive" })
	result.Serves, result.WouldBe = d.Serves, d.WouldBe
	return result.ending(d.Outcome, "%s", cmp.Or(reason, "the gate would accept it"))
}
