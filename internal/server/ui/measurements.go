package ui

import (
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
)

type measurementView struct {
	decision.Measurement
	// Plot is the address of its plot, unless its query was never run.
	Plot string
}

// measurementsOf puts the decisive one first. The page folds the others away, so that their plots load only on
// demand: a browser has few connections to a server, and plots that wait for a source must leave one for Approve.
func measurementsOf(d decision.Decision) (views []measurementView) {
	decisive := d.Decisive()
	for i, m := range d.Measurements {
		view, place := measurementView{Measurement: m}, len(views)
		if !m.Time.IsZero() {
			view.Plot = fmt.Sprintf("/ui/decisions/%s/plots/%d", d.ID, i)
		}
		if &d.Measurements[i] == decisive {
			place = 0
		}
		views = slices.Insert(views, place, view)
	}
	return views
}

// exact writes a number in full, or "none".
func exact(n *float64) string {
	if n == nil {
		return "none"
	} else if plain := strconv.FormatFloat(*n, 'f', -1, 64); len(plain) <= 22 {
		return plain
	}
	return strconv.FormatFloat(*n, 'g', -1, 64)
}

// whole rounds a count down, as the gate's messages do. Prometheus extrapolates, so its counts have fractions.
func whole(n *float64) string {
	if n != nil {
		n = new(math.Floor(*n))
	}
	return exact(n)
}

// isWebAddress reports whether a sender's text may be a link. One with a user would hide its host, and one that was cut leads nowhere.
func isWebAddress(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" && u.User == nil && !strings.HasSuffix(text, "...")
}
