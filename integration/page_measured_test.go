package integration

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// secondMeasureAndHold adds a measure that is healthy, and has a person approve.
const secondMeasureAndHold = `
[[triggers]]
diagnostic = "T007"

[triggers.measure]
source = "prometheus:main"
value = 'samples{flag="$flag"}'
below = 100

[guards]
require_approval = ["disable_flag"]`

// backfilled is real Prometheus with a past: a lift that was low, has a gap, and has been high for some minutes.
func (w *world) backfilled() *source {
	port := testenv.FreePort(w.t)
	s := w.withSource(&testenv.Prometheus{URL: fmt.Sprint("http://127.0.0.1:", port)})
	s.label = `env="production"`
	var lift, samples strings.Builder
	now := time.Now().Unix()
	for at := int64(-2400); at <= 600; at += 15 { // it reaches ahead, as nothing is scraped
		value := 0.008 + 0.003*math.Sin(float64(at)/70) + 0.002*math.Sin(float64(at)/23)
		if value += 0.2 * min(1, max(0, float64(at+420)/300)); at > -60 {
			value = 0.21
		} else if at > -1400 && at < -1280 {
			value = math.NaN()
		}
		fmt.Fprintln(&lift, s.series("lift", redesign), value, now+at)
		fmt.Fprintln(&samples, s.series("samples", redesign), 4280, now+at)
	}
	w.write("past.txt", lift.String()+samples.String()+"# EOF\n")
	w.write("prometheus.yml", "")
	w.must(".", testenv.Need(w.t, "promtool"), "tsdb", "create-blocks-from", "openmetrics", "past.txt", "past")
	testenv.Daemon(w.t, exec.Command(testenv.Need(w.t, "prometheus"), "--config.file", w.path("prometheus.yml"), "--storage.tsdb.path", w.path("past"),
		"--web.listen-address", fmt.Sprint("127.0.0.1:", port)), port)
	w.eventually("Prometheus", func() bool { return request("GET", s.prometheus.URL+"/-/ready", token{}, nil).status == http.StatusOK })
	return s
}

// awaitPlot returns the address of the first plot, once the browser has drawn it.
func (b *browser) awaitPlot() string {
	b.w.t.Helper()
	b.w.eventually("the plot", func() bool {
		return evaluate[bool](b, "(i => i.complete && i.naturalWidth > 0)(document.querySelector('#measurements img'))")
	})
	return evaluate[string](b, "document.querySelector('#measurements img').currentSrc")
}

func TestPagePlotsAMeasurement(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	metrics := w.backfilled()
	s := w.hosted()
	metrics.measure(secondMeasureAndHold)
	held := "/ui/decisions/" + s.alerted(firing(redesign))[0].DecisionID
	b := s.browser()
	b.open(held)
	b.signIn(w.person, "measured 0.21 on 4280 samples, which is above 0.05", "prometheus:main", metrics.series("lift", redesign), "FlagErrors",
		"Approving lands it, and nobody pushes again")
	address := b.awaitPlot()
	b.look("measured")
	dark := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}}
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, dark)
	w.check(err)
	w.eventually("the dark plot", func() bool { return b.awaitPlot() == address+"?theme=dark" })
	b.look("measured-dark")

	// A folded plot takes none of the browser's connections.
	const secondIsDrawn = "document.querySelector('#measurements details img').naturalWidth > 0"
	if evaluate[bool](b, secondIsDrawn) {
		t.Error("a folded plot was loaded")
	}
	evaluate[bool](b, "(d => (d.scrollIntoView(), d.open = true))(document.querySelector('#measurements details'))")
	w.eventually("the second plot", func() bool { return evaluate[bool](b, secondIsDrawn) })

	person := s.signIn(w.person)
	plot := w.expect(person.get(address), http.StatusOK, "Until then it lay between 0.003", `id="bound"`, `id="moment"`)
	if _, curve, _ := strings.Cut(plot.body, `id="curve"`); strings.Count(strings.Split(curve, "/>")[0], "M") != 2 {
		t.Errorf("want two lines with a gap between them: %s", plot.body)
	}

	// Only a viewer of the decision gets a plot, and only of its own query.
	asked := make(chan string, 100)
	metrics.answer(func(_ http.ResponseWriter, r *http.Request) { asked <- r.FormValue("query") })
	w.expect(request("GET", address, w.person, nil), http.StatusSeeOther)
	w.expect(s.signIn(w.token("read", "outsider", "--namespace", "billing")).get(address), http.StatusNotFound)
	for _, number := range []string{"2", "-1", "up"} {
		w.expect(person.get(s.url+held+"/plots/"+number), http.StatusNotFound)
	}
	w.expect(person.get(address+"?query=up"), http.StatusOK, "The source gives no history now", `id="value"`)
	if got := <-asked; got != metrics.series("lift", redesign) || len(asked) > 0 {
		t.Errorf("the source was asked %q, and %d more", got, len(asked))
	}
	b.open(held)
	b.awaitPlot()
	b.look("measured-no-history")

	// While every turn for a plot waits for the source, pages load, repositories open, and Approve works.
	release, waiting := make(chan struct{}), make(chan struct{}, 100)
	defer close(release)
	metrics.answer(func(http.ResponseWriter, *http.Request) { waiting <- struct{}{}; <-release })
	b.open(held, "Approve and land")
	for range 7 {
		go person.get(address)
	}
	w.eventually("eight plots to wait", func() bool { return len(waiting) == 8 })
	w.expect(person.get(address), http.StatusOK, "Too many plots")
	w.expect(person.get(s.url+"/ui/agents"), http.StatusOK, "regression-watcher")
	metrics.answer(nil)
	b.click(".approve", "Approved by release-team")
	w.eventually("the landing", func() bool { return strings.Contains(person.get(s.url+held).body, "It has landed") })
	b.open(held)
	b.click("#approval a", "accepted disable_flag", "measured 0.21")
}

// TestPageTellsWhatDidNotLand follows one alert's flag through every answer but a landing, on the page, at the command line and in /metrics.
func TestPageTellsWhatDidNotLand(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	metrics := w.withSource(testenv.StartPrometheus(t))
	s := w.hosted()
	metrics.measure(`inconclusive = "hold"`)
	const counted = `gatekeeper_measurements_total{source="prometheus:main",verdict=`
	w.expect(request("GET", s.url+"/metrics", token{}, nil), http.StatusOK, counted+`"unavailable"} 0`, counted+`"inconclusive"} 0`)
	b := s.browser()
	b.open("/ui")
	b.signIn(w.person)
	latest := func(outcome string, texts ...string) {
		t.Helper()
		b.open("/ui?outcome=" + outcome)
		b.click(".list a", texts...)
	}
	cli := func(args string, texts ...string) {
		t.Helper()
		w.expect(answer{body: w.as(w.person).must(".", strings.Fields("gatekeeper "+args)...)}, 0, texts...)
	}

	metrics.answer(func(to http.ResponseWriter, _ *http.Request) { to.WriteHeader(http.StatusServiceUnavailable) })
	for range 2 {
		w.expect(s.ask(offInProduction(redesign)), http.StatusBadGateway)
	}
	latest("fault", "Blocked, as a metrics source gave no answer", "it answered 503", "Proposed change")
	b.expectAll("#steps .state", "passed", "passed", "passed", "passed", "no answer", "not reached", "not reached")
	b.awaitPlot()
	b.look("fault")
	metrics.answer(nil)

	hold := s.held(offInProduction(redesign)).Hold.ID
	b.open("/ui/held", "Needs approval by a person, as the measurement", "matches no series", "Approve and land")
	b.look("inconclusive")
	cli("approvals list", "on approval")
	cli("approvals show "+hold, "held, as the measurement", "query of prometheus:main: lift{", "Approving lands it")
	metrics.set("-0.01", redesign)
	cli("approvals approve "+hold, "It has not landed yet. The server now measures again")
	w.eventually("the cancellation", func() bool { return len(w.audit("--outcome", "refused")) == 1 })
	cli("approvals show "+hold, "is cancelled", "had it landed", "this approval changed nothing")
	latest("held", "cancelled", "this approval changed nothing", "What callers would have got")
	b.expectAll("#undo, .approve")
	b.look("cancelled-hold")
	latest("refused", "Approved, but cancelled at step 5", "measured -0.01")
	b.awaitPlot()
	b.look("cancelled")
	rows, err := csv.NewReader(strings.NewReader(w.must(".", "gatekeeper", "audit", "--outcome", "refused", "--format", "csv"))).ReadAll()
	if w.check(err); strings.Join(rows[1][12:], ",") != "action,,,-0.01,1000,above 0.05,healthy" || !strings.HasPrefix(rows[1][11], "cancelled after") {
		t.Errorf("got %q", rows)
	}

	for address, links := range map[string][]string{
		"javascript:alert(1)": nil, "http://grafana.example@evil.example/": nil, "/ui/sign-out": nil,
		"https://prometheus.example/graph?g0.expr=up&g0.tab=1": {"https://prometheus.example/graph?g0.expr=up&g0.tab=1"},
	} {
		body, err := json.Marshal(firing(fmt.Sprint("no-such-flag-", len(address)), "alertname", "<b class=planted>"))
		w.check(err)
		delivery := fmt.Sprintf(`{"alerts": [{"generatorURL": %q, %s]}`, address, body[1:])
		w.expect(request("POST", s.checkout+"/alerts", w.agent, strings.NewReader(delivery)), http.StatusOK)
		latest("refused", "Refused at step 3", "no-such-flag", "<b class=planted>", address)
		b.expectAll("#alert a, .planted", links...)
	}
	b.look("unknown-flag")
	w.expect(request("POST", s.checkout+"/alerts", w.agent, strings.NewReader(`{"alerts": [], "truncatedAlerts": 3}`)), http.StatusOK)
	latest("refused", "delivery of alerts in checkout", "3 of its alerts were not judged")
	b.look("truncated")

	w.write(policyFile, "mode = \"observe\"\n"+w.read(policyFile))
	w.share("Only observe")
	metrics.set("0.21", redesign)
	s.alerted(firing(redesign))
	latest("observed", "Nothing changed. It would have landed", "Had it landed: All callers", "FlagErrors")
	b.expectAll("#undo")
	b.awaitPlot()
	b.look("observed")
	b.open("/ui", "would have been accepted: T007", "cancelled after approval")
	b.look("outcomes")
	cli("audit --outcome observed", "would have been accepted", "measured 0.21")
	cli("audit --outcome observed --format csv", ",alert,accepted,FlagErrors,0.21,1000,above 0.05,breach")

	text := w.expect(request("GET", s.url+"/metrics", token{}, nil), http.StatusOK,
		counted+`"unavailable"} 2`, counted+`"inconclusive"} 1`, counted+`"healthy"} 1`, counted+`"breach"} 1`,
		`{entry="action",outcome="fault",step="trigger"} 2`, `{entry="alert",outcome="observed",step=""} 1`).body
	w.lintMetrics(text)
	if strings.Contains(text, "checkout") || strings.Contains(text, w.agent.ID) {
		t.Errorf("the metrics name a namespace or a token:\n%s", text)
	}
}
