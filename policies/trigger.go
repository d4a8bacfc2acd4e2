package policies

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// clockSkew is how far a detector's clock may run ahead of the server's.
const clockSkew = time.Minute

const requery = "run the query again and cite the new finding"

// Evidence is a cited finding at the moment of a push.
type Evidence struct {
	Finding trailers.Finding
	Now     time.Time
	// Grace lengthens every window, for a finding that has been waiting for approval.
	Grace time.Duration
	// Thresholds returns the values that the finding cites. It is called only
	// for a trigger that requires some. An *Error refuses that trigger.
	Thresholds func() (Thresholds, error)
}

// CheckFinding allows a finding that any one trigger admits. Otherwise it
// explains each trigger that has the cited diagnostic. No finding alone
// satisfies a trigger with a Measure; see [Policy.Triggered].
func (p *Policy) CheckFinding(e Evidence) ([]Problem, error) {
	met, problems, err := p.Triggered(e)
	for _, t := range met {
		if t.Measure == nil {
			return nil, nil
		}
		problems = append(problems, Problem{
			File: p.File, Line: t.Measure.Line, Field: "measure", Message: t.Diagnostic + ": the trigger admits only what the gate has measured",
		})
	}
	return problems, err
}

// Triggered returns the triggers whose conditions a finding meets, and explains the
// others with its diagnostic. If one has no Measure it is given alone, as it needs no more.
func (p *Policy) Triggered(e Evidence) (met []Trigger, unmet []Problem, err error) {
	f := e.Finding
	if f.ExecutedAt.After(e.Now.Add(clockSkew)) {
		return nil, []Problem{{
			Field: "finding-executed-at",
			Message: fmt.Sprintf("%s: the finding is dated %s, which is in the future; the server's time is %s, and it allows %s of clock skew",
				f.Trigger, f.ExecutedAt.UTC().Format(time.RFC3339), e.Now.UTC().Format(time.RFC3339), duration.Format(clockSkew)),
			Hint: "check the detector's clock and time zone",
		}}, nil
	}
	var known []string
	for _, t := range p.Triggers {
		if t.Diagnostic != f.Trigger {
			known = append(known, t.Diagnostic)
			continue
		}
		switch problems, err := t.check(p.File, e); {
		case err != nil:
			return nil, nil, err
		case problems != nil:
			unmet = append(unmet, problems...)
		case t.Measure == nil:
			return []Trigger{t}, nil, nil
		default:
			met = append(met, t)
		}
	}
	if met == nil && unmet == nil {
		slices.Sort(known)
		unmet = append(unmet, p.problem("triggers", "cite a finding with one of those diagnostics",
			"%s: the policy has no trigger for this diagnostic; it has %s", f.Trigger, strings.Join(slices.Compact(known), ", ")))
	}
	return met, unmet, nil
}

// Deadline returns the last moment at which the finding is admitted, with the
// policy's approval_grace. It is zero if a trigger with no window admits it.
func (p *Policy) Deadline(e Evidence) (last time.Time, err error) {
	for _, t := range p.Triggers {
		if t.Diagnostic != e.Finding.Trigger {
			continue
		}
		problems, err := t.check(p.File, e)
		if err != nil || problems == nil && t.Window == 0 {
			return time.Time{}, err
		}
		if end := e.Finding.ExecutedAt.Add(t.Window + p.Guards.ApprovalGrace); problems == nil && end.After(last) {
			last = end
		}
	}
	return last, nil
}

// Line returns where the trigger's diagnostic stands in the policy's file.
func (t Trigger) Line() int { return t.lines["diagnostic"] }

// MetBy reports whether the values are those that the trigger requires.
func (t Trigger) MetBy(values Thresholds) bool {
	return !slices.ContainsFunc(t.RequiredThresholds, func(want Threshold) bool {
		found, _ := values.lookup(t.Diagnostic, want.Key)
		return !sameValue(found, want.value)
	})
}

func (t Trigger) check(file string, e Evidence) ([]Problem, error) {
	var problems []Problem
	fail := func(key, hint, message string) {
		problems = append(problems, Problem{File: file, Line: t.lines[key], Field: key, Message: t.Diagnostic + ": " + message, Hint: hint})
	}
	f := e.Finding
	if t.Measure == nil && f.RecordCount < t.MinSampleSize {
		fail("min_sample_size", "wait for more data, then "+requery,
			fmt.Sprintf("the finding has %d records; the policy needs at least %d", f.RecordCount, t.MinSampleSize))
	}
	if age := e.Now.Sub(f.ExecutedAt); t.Window > 0 && age > t.Window+e.Grace {
		fail("window", requery, fmt.Sprintf("the finding is %s old; the policy allows %s", duration.Format(roundAge(age, t.Window)), duration.Format(t.Window)))
	}
	if len(t.RequiredThresholds) == 0 {
		return problems, nil
	}
	cited, err := e.Thresholds()
	if bad, ok := errors.AsType[*Error](err); ok {
		for _, p := range bad.Problems {
			p.Message = t.Diagnostic + ": " + p.Message
			problems = append(problems, p)
		}
		return problems, nil
	} else if err != nil {
		return nil, err
	}
	for _, want := range t.RequiredThresholds {
		found, why := cited.lookup(t.Diagnostic, want.Key)
		if found != nil {
			why = "is " + found.String()
		}
		if !sameValue(found, want.value) {
			fail("required_thresholds", "run the query with the required thresholds and cite the commit that has them",
				fmt.Sprintf("threshold %s %s in %s; the policy needs %s", want.Key, why, f.ThresholdsSource, want.Value()))
		}
	}
	return problems, nil
}

// roundAge shortens an age as far as it still reads as over the window.
func roundAge(age, window time.Duration) time.Duration {
	for _, unit := range []time.Duration{time.Minute, time.Second, time.Millisecond} {
		if short := age.Truncate(unit); short > window {
			return short
		}
	}
	return age
}

// dataLag leaves room for a query over yesterday's data, run at any time today.
const dataLag = 48 * time.Hour

// FindingWarnings says what is odd about a finding, though no reason to refuse it.
// A trigger's window bounds only when the query ran, and not how old its data was.
func FindingWarnings(f trailers.Finding) []string {
	lag := f.ExecutedAt.Sub(f.To)
	if f.To.IsZero() || lag <= dataLag {
		return nil
	}
	return []string{fmt.Sprintf("the finding's time range ended at %s, %s before the query was run, so its data may be out of date",
		f.To.UTC().Format(time.RFC3339), duration.Format(lag.Truncate(time.Hour)))}
}
