package demo

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

// A standIn answers the demo policy's queries in Prometheus's place, with made-up numbers.
// checkout-redesign has raised errors since it was released, and in production stops once it is rolled back.
type standIn struct {
	released   time.Time
	rolledBack atomic.Pointer[time.Time]
}

func (m *standIn) sample(query string, at time.Time) string {
	value, end := 0.002, m.rolledBack.Load()
	mended := end != nil && at.After(*end) && strings.Contains(query, `"production"`)
	if strings.HasPrefix(query, "samples") {
		value = 4280
	} else if strings.Contains(query, `"checkout-redesign"`) && at.After(m.released) && !mended {
		value = 0.21
	}
	return fmt.Sprintf(`[%d, "%g"]`, at.Unix(), value)
}

const series = `{"status": "success", "data": {"resultType": %q, "result": [{"metric": {}, %s}]}}`

func (m *standIn) instant(w http.ResponseWriter, r *http.Request) {
	at, err := time.Parse(time.RFC3339, r.FormValue("time"))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	fmt.Fprintf(w, series, "vector", `"value": `+m.sample(r.FormValue("query"), at))
}

// overTime is for the plot on a decision's page.
func (m *standIn) overTime(w http.ResponseWriter, r *http.Request) {
	at, err1 := time.Parse(time.RFC3339, r.FormValue("start"))
	end, err2 := time.Parse(time.RFC3339, r.FormValue("end"))
	step, err3 := strconv.ParseFloat(r.FormValue("step"), 64)
	if err := errors.Join(err1, err2, err3); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	var values []string
	for ; !at.After(end) && len(values) < 11_000; at = at.Add(time.Duration(step * float64(time.Second))) { // Prometheus's own limit
		values = append(values, m.sample(r.FormValue("query"), at))
	}
	fmt.Fprintf(w, series, "matrix", `"values": [`+strings.Join(values, ",")+"]")
}
