// Package query has the questions that the gate puts to a metrics source, and
// the answers. It asks nobody: package measure does that.
package query

import "errors"

// ErrUnavailable is wrapped when a push is blocked for want of an answer.
var ErrUnavailable = errors.New("the metrics source")

// A Query is PromQL for one source.
type Query struct{ Source, Text string }

// A Reading is the answer to a query. Value counts only if the rest is empty.
type Reading struct {
	Value float64
	// Unclear says why the answer is not one number.
	Unclear string
	// Fault says why there is no answer.
	Fault string
	// Skipped says why a dry run did not ask.
	Skipped string
}

// These are the values of Unclear that callers tell apart. The last two can come from a sound query.
const (
	NoSeries   = "the query matches no series"
	NotANumber = "the value is NaN, as a ratio is when there is no traffic"
	Infinite   = "the value is infinite"
)

// Number returns the value, or nil if there is none.
func (r Reading) Number() *float64 {
	if r.Unclear+r.Fault+r.Skipped != "" {
		return nil
	}
	return &r.Value
}
