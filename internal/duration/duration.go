// Package duration reads and writes durations that may count days.
package duration

import (
	"fmt"
	"strings"
	"time"
)

const day = 24 * time.Hour

// Parse reads a positive duration such as "10m", "1h30m" or "1d12h".
func Parse(s string) (time.Duration, error) {
	days, rest, hasDays := strings.Cut(s, "d")
	if !hasDays {
		days, rest = "0", s
	} else if rest == "" {
		rest = "0"
	}
	// Days are read as hours, which gives them fractions for free.
	hours, err1 := time.ParseDuration(days + "h")
	d, err2 := time.ParseDuration(rest)
	malformed := err1 != nil || err2 != nil || strings.Trim(days, "0123456789.") != "" || strings.ContainsAny(s, "+-")
	if total := d + 24*hours; !malformed && hours < 100*365*time.Hour && total > 0 {
		return total, nil
	}
	return 0, fmt.Errorf("%q is not a positive duration such as \"90s\", \"10m\", \"1h30m\" or \"2d\"", s)
}

// Format writes d without its zero parts, so that Parse reads it back.
func Format(d time.Duration) string {
	var b strings.Builder
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if d >= unit.size {
			fmt.Fprintf(&b, "%d%s", d/unit.size, unit.name)
			d %= unit.size
		}
	}
	if d != 0 || b.Len() == 0 {
		b.WriteString(d.String())
	}
	return b.String()
}

// Moment reads an RFC 3339 time, a date (midnight UTC), or a duration that
// counts from now, forwards if sign is 1 and back if it is -1.
func Moment(s string, now time.Time, sign time.Duration) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, s); err == nil {
			return t.UTC(), nil
		}
	}
	if d, err := Parse(s); err == nil {
		return now.Add(sign * d).UTC().Truncate(time.Microsecond), nil
	}
	return time.Time{}, fmt.Errorf("%q is not a time such as 2026-05-08T14:00:00Z, a date, or a duration such as 90d", s)
}
