package policies

import (
	"math"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/query"
)

// A Measure has the gate ask a metrics source itself, whatever the finding claims.
type Measure struct {
	// Source is a name. Only the server's config knows its address.
	Source string
	// Value and Samples are PromQL as the policy has it. Samples may be "".
	Value, Samples string
	decision.Bound
	// HoldInconclusive asks a person, in place of refusing, when the answer shows nothing.
	HoldInconclusive bool
	// Line is where the table starts in the policy's file.
	Line int
}

var measureKeys = []string{"source", "value", "above", "below", "samples", "inconclusive"}

// Plan returns the measurement to make of a flag, with no answer in it yet.
// It is inconclusive already if its queries cannot be written.
func (t Trigger) Plan(namespace, flag, environment string) decision.Measurement {
	m := decision.Measurement{
		Trigger: t.Diagnostic, Flag: flag, Environment: environment, Source: t.Measure.Source, MinSampleSize: t.MinSampleSize, Bound: t.Measure.Bound,
	}
	fill := func(text string) string {
		template, err := query.Parse(text)
		if err != nil {
			m.Verdict, m.Why = decision.Inconclusive, err.Error()
		} else if environment == decision.OtherEnvironments && template.Uses(query.Environment) {
			m.Verdict, m.Why = decision.Inconclusive, `the query has $environment, and the change reaches "_", the environments that have no name`
		}
		return template.Fill(namespace, flag, environment)
	}
	if m.Query = fill(t.Measure.Value); t.Measure.Samples != "" {
		m.SamplesQuery = fill(t.Measure.Samples)
	}
	return m
}

func (c *parser) measure(trigger *doc.Node) *Measure {
	table := c.Field(trigger, "measure", doc.Map)
	if table == nil {
		return nil
	}
	for _, key := range triggerKeys {
		if n := table.Get(key); n != nil {
			c.Failf(n, "%s belongs to the trigger; move it above [triggers.measure]", key)
		}
	}
	c.table(table, slices.Concat(measureKeys, triggerKeys)...)
	c.Require(table, "source", "value")
	m := &Measure{
		Source: c.String(table, "source"), Value: c.query(table, "value"), Samples: c.query(table, "samples"), Line: table.Line,
		Bound:            decision.Bound{Above: c.bound(table, "above"), Below: c.bound(table, "below")},
		HoldInconclusive: c.OneOf(table, "inconclusive", "refuse", "hold") == "hold",
	}
	if n := table.Get("source"); n.Is(doc.String) {
		if err := names.CheckSource(n.Text); err != nil {
			c.Failf(n, "%v", err)
		}
	}
	if (table.Get("above") == nil) == (table.Get("below") == nil) {
		c.Failf(table, "a measure needs exactly one of above and below")
	}
	if least, _ := trigger.Get("min_sample_size").Int(); least > 0 && table.Get("samples") == nil {
		c.Failf(table, "min_sample_size applies to what the gate measures, so the measure needs a samples query")
	}
	return m
}

func (c *parser) query(table *doc.Node, key string) string {
	n := c.Field(table, key, doc.String)
	if n == nil {
		return ""
	}
	if len(n.Text) > longestQuery {
		c.Failf(n, "%s is over %d bytes; move some of it into a recording rule", key, longestQuery)
	} else if _, err := query.Parse(n.Text); err != nil {
		c.Failf(n, "%s: %v", key, err)
	}
	return n.Text
}

// longestQuery leaves room for a query in a commit's trailers.
const longestQuery = 4000

func (c *parser) bound(table *doc.Node, key string) *float64 {
	n := table.Get(key)
	if n == nil {
		return nil
	}
	value, ok := n.Number()
	if !ok || math.IsNaN(value) || math.IsInf(value, 0) {
		c.Failf(n, "%s must be a finite number, not %s", key, n)
	}
	return &value
}
