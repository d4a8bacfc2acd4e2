package decision

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// A Verdict is what one measurement shows.
type Verdict string

const (
	// Breach is past the bound, and Healthy is not.
	Breach  Verdict = "breach"
	Healthy Verdict = "healthy"
	// Inconclusive is an answer that shows neither.
	Inconclusive Verdict = "inconclusive"
	// Unavailable means that the source gave no answer.
	Unavailable Verdict = "unavailable"
	// Unmeasured means that a dry run did not ask. A real push always does.
	Unmeasured Verdict = "unmeasured"
)

// A Measurement is one trigger's query about one flag in one environment.
type Measurement struct {
	Trigger     string    `json:"trigger"`
	Flag        string    `json:"flag"`
	Environment string    `json:"environment"`
	Source      string    `json:"source"`
	Query       string    `json:"query"`
	Time        time.Time `json:"time"`
	// Value and Samples are nil if their queries gave no one number.
	Value         *float64 `json:"value,omitempty"`
	SamplesQuery  string   `json:"samples_query,omitempty"`
	Samples       *float64 `json:"samples,omitempty"`
	MinSampleSize int64    `json:"min_sample_size,omitempty"`
	Bound
	Verdict Verdict `json:"verdict"`
	// Why explains a verdict other than Breach and Healthy.
	Why string `json:"why,omitempty"`
}

// A Bound has exactly one of its fields. A value that equals it is no breach.
type Bound struct {
	Above *float64 `json:"above,omitempty"`
	Below *float64 `json:"below,omitempty"`
}

// BreachedBy reports whether a value is past the bound.
func (b Bound) BreachedBy(value float64) bool {
	return b.Above != nil && value > *b.Above || b.Below != nil && value < *b.Below
}

// Words gives the bound as in "above 0.05".
func (b Bound) Words() string {
	if b.Below != nil {
		return "below " + strconv.FormatFloat(*b.Below, 'g', -1, 64)
	} else if b.Above != nil {
		return "above " + strconv.FormatFloat(*b.Above, 'g', -1, 64)
	}
	return "no bound"
}

// Words says what was measured, as in `flag "pay" measured 0.21 on 812 samples, which is above 0.05`.
func (m Measurement) Words() string {
	who := fmt.Sprintf("flag %q", m.Flag)
	if m.Environment != OtherEnvironments {
		who += " in " + m.Environment
	}
	if m.Verdict == Inconclusive {
		return fmt.Sprintf("the measurement of %s is inconclusive: %s", who, m.Why)
	} else if m.Verdict != Breach && m.Verdict != Healthy || m.Value == nil {
		return fmt.Sprintf("could not measure %s: %s", who, m.Why)
	}
	text := who + " measured " + m.short(*m.Value)
	if m.Samples != nil {
		text += fmt.Sprintf(" on %.0f samples", math.Floor(*m.Samples))
	}
	if m.Verdict == Healthy {
		return text + ", which is not " + m.Bound.Words()
	}
	return text + ", which is " + m.Bound.Words()
}

// short rounds a value as far as it still reads as on its side of the bound.
func (b Bound) short(value float64) string {
	for digits := 4; ; digits++ {
		if rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64); b.BreachedBy(rounded) == b.BreachedBy(value) {
			return strconv.FormatFloat(rounded, 'g', -1, 64)
		}
	}
}

// An Alert is the one from Alertmanager or Grafana that asked for an action. All of it is the sender's word.
type Alert struct {
	Name        string    `json:"name"`
	Fingerprint string    `json:"fingerprint"`
	StartsAt    time.Time `json:"starts_at"`
	// Source is the address of what raised it, if the alert has one.
	Source  string `json:"source,omitempty"`
	Samples int64  `json:"samples,omitempty"`
}
