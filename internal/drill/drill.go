// Package drill rehearses rollbacks. For each policy, flag and allowed action it
// makes the edit that an agent would, and puts it through the real gate with a
// finding that would pass. All of that happens in memory.
//
// plan.go chooses the requests, push.go makes a push of each, tree.go holds the
// files, and probe.go tries the measures' queries. A request is judged on an
// excerpt of the manifest, where the format offers one, so that the work grows
// with the flags and not with their square.
package drill

import (
	"cmp"
	"fmt"
	"io/fs"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safely"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
)

// NotApplicable is the outcome where there is nothing to roll back, or the policy means to leave it out.
const NotApplicable decision.Outcome = "not_applicable"

// The outcomes of trying a measure's queries, besides a refusal.
const (
	Measured decision.Outcome = "measured"
	NotTried decision.Outcome = "not_tried"
)

// A Result is one rehearsed rollback. One with no Action is about a whole policy or namespace, or a measure.
type Result struct {
	Policy string          `json:"policy"`
	Flag   string          `json:"flag"`
	Action decision.Action `json:"action"`
	// Ready means that the rollback would land, at once or when it is approved.
	Ready   bool             `json:"ready"`
	Reason  string           `json:"reason"`
	Outcome decision.Outcome `json:"outcome"`
	// WouldBe is the outcome that observe mode stands in for.
	WouldBe decision.Outcome `json:"would_be,omitempty"`

	Namespace string `json:"namespace,omitempty"`
	File      string `json:"file,omitempty"`
	// Key, Environment and Variant are what to give act.
	Key         string `json:"key,omitempty"`
	Environment string `json:"environment,omitempty"`
	Variant     string `json:"variant,omitempty"`

	Hint     string   `json:"hint,omitempty"`
	Serves   string   `json:"serves,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	// Assumes lists what the drill had to suppose about this agent.
	Assumes []string `json:"assumes,omitempty"`

	// Trigger and Source name a measure, and Queries counts what its source was asked.
	Trigger string `json:"trigger,omitempty"`
	Source  string `json:"source,omitempty"`
	Queries int    `json:"queries,omitempty"`

	// reached are the flags that a rollback affects, if its policy measures.
	reached []decision.Target
	// blind means that it is refused or held because a query cannot be written for it.
	blind bool
}

// passes reports whether the gate has nothing against a rollback, but perhaps the mode.
func (r Result) passes() bool { return r.Ready || r.Outcome == decision.Observed }

func (r Result) ending(outcome decision.Outcome, format string, args ...any) Result {
	r.Outcome, r.Ready, r.Reason = outcome, outcome == decision.Accepted || outcome == decision.Held, fmt.Sprintf(format, args...)
	return r
}

// Passed reports whether no result is a refusal. [Run] adds one if nothing is ready.
func Passed(results []Result) bool {
	return !slices.ContainsFunc(results, func(r Result) bool { return r.Outcome == decision.Refused })
}

// Options say how the gate is set up.
type Options struct {
	Layout  layout.Layout
	Time    time.Time
	BuiltIn policies.Thresholds
	// Tokens are those of the home, if there is one.
	Tokens []store.Token
	// Meter tries the measures' queries. It is nil if there is no config to find a source in.
	Meter gate.Meter
	// Progress, if set, hears of each flag that is done for a policy. Calls do not overlap.
	Progress func(done, total int)

	// whole judges every request on the whole manifest, for tests to compare with.
	whole bool
}

// Run rehearses every rollback in a checkout. An error means that it could not be read.
func Run(checkout fs.FS, o Options) ([]Result, error) {
	files, err := snapshot(checkout, o.Layout)
	if err != nil {
		return nil, err
	}
	repo := newTree(files)
	set, err := policies.Load(repo)
	if err != nil {
		return nil, err
	}
	sites, err := survey(repo, o.Layout)
	if err != nil {
		return nil, err
	}
	var jobs []job
	for _, p := range set.Policies {
		a, err := newAgent(repo, p, o)
		if err != nil {
			return nil, err
		}
		for _, s := range sites {
			flags, err := o.Layout.Format.Flags(s.files, p.OffVariantsOf)
			if err != nil {
				return nil, err
			}
			zeroed := new(sync.Map)
			for _, f := range flags {
				jobs = append(jobs, job{a, s, f, zeroed})
			}
		}
	}
	results, err := runAll(jobs, o.Progress)
	if err != nil {
		return nil, err
	}
	faults := faultsOf(set, sites, o.Time)
	if faults == nil && Passed(results) && !slices.ContainsFunc(results, Result.passes) {
		const hint = "if every flag is off for now, drill again once one is on; otherwise widen the policy"
		faults = []Result{Result{Hint: hint}.ending(decision.Refused, "no rollback could land: no action of any policy applies to any flag")}
	}
	probes, err := probeAll(set.Policies, results, o)
	return slices.Concat(results, probes, faults), err
}

// faultsOf lists what is wrong that no single rollback would show.
func faultsOf(set *policies.Set, sites []*site, now time.Time) (faults []Result) {
	for _, p := range slices.Concat(set.Broken, set.Conflicts()) {
		faults = append(faults, Result{Policy: policyName(p.File), File: p.File, Hint: p.Hint}.ending(decision.Refused, "the policy grants nothing: %v", &p))
	}
	for _, p := range set.Policies {
		if end := p.Guards.Expires; !end.IsZero() && now.After(end) {
			faults = append(faults, Result{Policy: p.Name, File: p.File}.ending(decision.Refused, "the policy expired at %s", end.Format(time.RFC3339)))
		}
	}
	if set.Policies == nil && set.Broken == nil {
		faults = append(faults, Result{Hint: "gatekeeper init writes one"}.ending(decision.Refused, "there is no policy in %s/", policies.Dir))
	}
	unread := false
	for _, s := range sites {
		if !slices.ContainsFunc(set.Policies, func(p *policies.Policy) bool { return p.CheckNamespace(s.Name) == nil }) {
			continue
		}
		// The flags of a file that cannot be read are not listed, so only this speaks for them.
		for _, d := range s.unlisted {
			unread = true
			faults = append(faults, Result{Namespace: s.Name, File: d.File, Hint: manifest.HintRepair}.ending(decision.Refused, "%s", d))
		}
	}
	if !unread && !slices.ContainsFunc(sites, func(s *site) bool { return s.report.Flags > 0 }) {
		faults = append(faults, Result{Hint: "pass --manifest-format auto, or check --manifest-glob and --namespaces-dir"}.ending(decision.Refused,
			"no flag was found"))
	}
	return faults
}

// runAll works on the jobs side by side, and keeps their order.
func runAll(jobs []job, progress func(done, total int)) ([]Result, error) {
	results, errs := make([][]Result, len(jobs)), make([]error, len(jobs))
	queue, done := make(chan int, len(jobs)), make(chan struct{})
	for i := range jobs {
		queue <- i
	}
	close(queue)
	work := func(i int) {
		if err := safely.Run(func() error { results[i], errs[i] = jobs[i].run(); return nil }); err != nil {
			errs[i] = fmt.Errorf("flag %q: %w", jobs[i].flag.Key, err)
		}
		done <- struct{}{}
	}
	for range runtime.GOMAXPROCS(0) {
		go func() {
			for i := range queue {
				work(i)
			}
		}()
	}
	for i := range jobs {
		if <-done; progress != nil {
			progress(i+1, len(jobs))
		}
	}
	return slices.Concat(results...), cmp.Or(errs...)
}
