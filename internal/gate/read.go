package gate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/query"
)

// mostQueries bounds what one push asks of the sources.
const mostQueries = 20

// Read runs the queries of planned measurements, each once, and fills in their verdicts.
func Read(meter Meter, plans []decision.Measurement) error {
	var queries []query.Query
	for i, m := range plans {
		if more := AddQueries(slices.Clip(queries), m); m.Verdict == "" && len(more) <= mostQueries {
			queries = more
		} else if m.Verdict == "" {
			plans[i].Verdict, plans[i].Why = decision.Inconclusive, fmt.Sprintf("it was left out, as one push may run %d queries", mostQueries)
		}
	}
	if queries == nil {
		return nil
	} else if meter == nil {
		return errors.New("this entry cannot measure")
	}
	at, readings, err := meter(queries)
	if err != nil {
		return err
	}
	for i, m := range plans {
		reading := func(text string) *query.Reading {
			if j := slices.Index(queries, query.Query{Source: m.Source, Text: text}); j >= 0 {
				return &readings[j]
			}
			return nil
		}
		if m.Verdict == "" {
			weigh(&plans[i], at, *reading(m.Query), reading(m.SamplesQuery))
		}
	}
	return nil
}

// AddQueries appends those of the measurements' queries that the list lacks.
func AddQueries(queries []query.Query, plans ...decision.Measurement) []query.Query {
	for _, m := range plans {
		for _, text := range []string{m.Query, m.SamplesQuery} {
			if q := (query.Query{Source: m.Source, Text: text}); text != "" && !slices.Contains(queries, q) {
				queries = append(queries, q)
			}
		}
	}
	return queries
}

func weigh(m *decision.Measurement, at time.Time, value query.Reading, counted *query.Reading) {
	var samples query.Reading
	if m.Time, m.Value = at.UTC(), value.Number(); counted != nil {
		samples, m.Samples = *counted, counted.Number()
	}
	switch m.Verdict = decision.Inconclusive; {
	case value.Skipped+samples.Skipped != "":
		m.Verdict, m.Why = decision.Unmeasured, cmp.Or(value.Skipped, samples.Skipped)
	case value.Fault+samples.Fault != "":
		m.Verdict, m.Why = decision.Unavailable, cmp.Or(value.Fault, samples.Fault)
	case value.Unclear != "":
		m.Why = value.Unclear
	case samples.Unclear != "":
		m.Why = "in counting samples, " + samples.Unclear
	case samples.Value < float64(m.MinSampleSize):
		m.Why = fmt.Sprintf("there are too few samples: %.0f, where the policy needs at least %d", math.Floor(samples.Value), m.MinSampleSize)
	case m.BreachedBy(value.Value):
		m.Verdict = decision.Breach
	default:
		m.Verdict = decision.Healthy
	}
}
