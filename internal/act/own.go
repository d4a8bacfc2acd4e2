package act

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// The values of finding-query in a finding that the server writes.
const (
	MeasureQuery = "gatekeeper.measure"
	AlertQuery   = "gatekeeper.alert"
)

// ownMessage cites a finding that the server writes itself. Only the gate knows what an edit
// affects, so it first judges a draft for each diagnostic, and the best draft's measurement is cited.
func (in *inside) ownMessage(ctx context.Context, now Snapshot, edit map[string][]byte) (string, error) {
	f, err := in.blankFinding()
	if err != nil {
		return "", err
	}
	var drafts []gate.Ruling
	for _, f.Trigger = range in.diagnostics(now.Policy) {
		d, err := in.draft(ctx, now.Policy, f, edit)
		if err != nil && !errors.Is(err, measure.ErrUnread) && d.Outcome != decision.Fault {
			return "", err
		}
		drafts = append(drafts, d)
	}
	if in.sheet.Unread() {
		return "", measure.ErrUnread
	}
	best := slices.MinFunc(drafts, func(a, b gate.Ruling) int { return weakness(a) - weakness(b) })
	if f.Trigger = best.Finding.Trigger; best.Measurements != nil {
		fromMeasurements(&f, best.Measurements)
	} else if in.watch.State == store.Resolved {
		return "", &Stop{"the alert has resolved, and the policy measures nothing that could stand in for it"}
	} else if in.asked.Alert != nil {
		fromAlert(&f, *in.asked.Alert)
	}
	f.Subject = subject(now, best.Decision)
	return in.r.citing(now.Policy, f)
}

// blankFinding claims nothing. A commit that cites it as it is will be refused.
func (in *inside) blankFinding() (trailers.Finding, error) {
	at := time.Now().UTC().Truncate(time.Millisecond)
	f := trailers.Finding{
		Source: "none", From: at, To: at, Query: MeasureQuery, QueryVersion: 1, ExecutedAt: at,
		ThresholdsSource: "built-in", KeyResult: "nothing was measured", Reproduce: "none",
	}
	if in.asked.Alert != nil {
		f.RecordCount = in.asked.Alert.Samples
	}
	head, err1 := in.repo.Head()
	root, err2 := in.repo.HeadFiles()
	if err := cmp.Or(err1, err2); err != nil {
		return f, err
	}
	if _, missing := fs.Lstat(root, policies.ThresholdsFile); missing == nil {
		f.ThresholdsSource = fmt.Sprintf("%s@%s", policies.ThresholdsFile, head)
	}
	return f, nil
}

// diagnostics lists the codes to try. It is never empty: where none can pass, the gate must say why.
func (in *inside) diagnostics(p *policies.Policy) (codes []string) {
	if in.r.Trigger != "" || p == nil || len(p.Triggers) == 0 {
		return []string{cmp.Or(in.r.Trigger, "T001")}
	}
	for _, t := range gate.OwnTriggers(p, "", in.asked.Alert != nil) {
		if !slices.Contains(codes, t.Diagnostic) {
			codes = append(codes, t.Diagnostic)
		}
	}
	if codes == nil {
		return []string{p.Triggers[0].Diagnostic}
	}
	return codes
}

// draft judges a commit that is never written, in a repository of its own for that reason.
func (in *inside) draft(ctx context.Context, p *policies.Policy, f trailers.Finding, edit map[string][]byte) (d gate.Ruling, err error) {
	message, err := in.r.citing(p, f)
	if err != nil {
		return d, err
	}
	err = in.repo.Read(func(scratch *hosted.Repo) error {
		a, err := scratch.Propose(in.attempt, edit, message)
		if err == nil {
			a.Adjust = func(push *gate.Push) { push.OnlyEvidence = true }
			d, err = scratch.Submit(ctx, a, true)
		}
		return err
	})
	d.Finding = &f
	return d, err
}

// weakness orders drafts, from one that a trigger admits to one that none does.
func weakness(d gate.Ruling) int {
	switch d.Outcome {
	case decision.Refused:
		return 3
	case decision.Held: // it is inconclusive
		return 2
	case decision.Fault:
		return 1
	}
	return 0
}

// fromMeasurements gives the first in full, which is a breach if any is, and the result of each.
func fromMeasurements(f *trailers.Finding, all []decision.Measurement) {
	var results []string
	for _, m := range all {
		results = append(results, m.Words())
	}
	m := all[0]
	f.Source, f.KeyResult, f.RecordCount = m.Source, safetext.Cut(strings.Join(results, "; "), 2000), 0
	if m.Samples != nil {
		f.RecordCount = int64(min(max(*m.Samples, 0), math.MaxInt64/2))
	}
	if !m.Time.IsZero() {
		f.From, f.To, f.ExecutedAt = m.Time, m.Time, m.Time
		// The source's address is the operator's secret, and a commit is for everyone to read.
		f.Reproduce = fmt.Sprintf(`promtool query instant --time=%s -- "$PROMETHEUS_URL" %s`, m.Time.Format(time.RFC3339Nano), safetext.ShellWord(m.Query))
	}
}

func fromAlert(f *trailers.Finding, a decision.Alert) {
	if a.StartsAt.Before(f.To) {
		f.From = a.StartsAt
	}
	f.Source, f.Query = safetext.Line(cmp.Or(a.Source, "an alert")), AlertQuery
	f.KeyResult = safetext.Line(fmt.Sprintf("alert %q is firing, with the fingerprint %s; the gate measured nothing", a.Name, a.Fingerprint))
	f.Reproduce = "amtool alert query " + safetext.ShellWord(safetext.Line(fmt.Sprintf("alertname=%q", a.Name)))
}

// subject names the flag that was acted on. For a segment or a revert it names one that breached,
// but only if the policy asks: that flag must then breach in each of its environments.
func subject(now Snapshot, d decision.Decision) string {
	flag := ""
	if slices.ContainsFunc(d.Targets, func(t decision.Target) bool { return t.Flag == d.Key }) {
		flag = d.Key
	} else if d.Measurements != nil && now.Policy.Guards.FindingNamesTarget {
		flag = d.Measurements[0].Flag
	}
	if flag == "" || flag != strings.TrimSpace(safetext.Line(flag)) { // a trailer could not carry it whole
		return ""
	}
	return now.Namespace + "/" + flag
}
