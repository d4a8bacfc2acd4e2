package plot

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// A timeAxis counts from the measured moment, and starts and ends on a tick.
type timeAxis struct{ from, to, tick time.Duration }

var tickMinutes = []time.Duration{1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440}

// timeAxisOf starts with the first point, so that a young series fills the picture. It always leaves room for what comes after.
func timeAxisOf(p Plot) (a timeAxis) {
	before, after := 30*time.Minute, time.Duration(1)
	if len(p.Points) > 0 {
		before, after = max(p.Time.Sub(p.Points[0].Time), 1), max(p.Until.Sub(p.Time), 1)
	}
	for _, minutes := range tickMinutes {
		a.tick = minutes * time.Minute
		a.from, a.to = -(before + a.tick - 1).Truncate(a.tick), (after + a.tick - 1).Truncate(a.tick)
		if a.to-a.from <= 4*a.tick { // more labels would touch
			break
		}
	}
	return a
}

func (a timeAxis) share(at time.Duration) float64 { return float64(at-a.from) / float64(a.to-a.from) }

func offset(d time.Duration) string {
	if d%time.Hour == 0 {
		return fmt.Sprintf("%+dh", d/time.Hour)
	}
	return fmt.Sprintf("%+dm", d/time.Minute)
}

// A valueAxis counts in units of a power of ten near its largest value, so that no difference overflows.
type valueAxis struct {
	unit, low, high float64
	ticks           []tick
}

type tick struct {
	value float64
	label string
}

func valueAxisOf(values []float64) valueAxis {
	a, low, high := valueAxis{unit: 1}, slices.Min(values), slices.Max(values)
	if size := max(-low, high); size > 0 {
		a.unit = math.Pow10(max(-300, int(math.Floor(math.Log10(size)))))
	}
	low, high = low/a.unit, high/a.unit
	if low > 0 && low < high/2 {
		low = 0
	}
	margin := max((high-low)*0.08, 1e-5) // labels have eight digits
	if low == high {
		margin = 1
	}
	a.low, a.high = low-margin, high+margin

	// The step is the least of 1, 2 or 5 times a power of ten that makes at most five gaps.
	least := (a.high - a.low) / 5
	step := math.Pow10(int(math.Floor(math.Log10(least))))
	for _, factor := range []float64{2, 2.5, 2} {
		if step < least {
			step *= factor
		}
	}
	for i := int64(math.Ceil(a.low / step)); float64(i)*step <= a.high; i++ {
		if value := float64(i) * step * a.unit; !math.IsInf(value, 0) {
			a.ticks = append(a.ticks, tick{value, strconv.FormatFloat(value, 'g', 8, 64)})
		}
	}
	return a
}

func (a valueAxis) share(value float64) float64 { return (value/a.unit - a.low) / (a.high - a.low) }
