package integration

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// A source is real Prometheus as one world sees it, through a relay that counts queries and can fail.
// Worlds share a Prometheus, and their series differ by the label world.
type source struct {
	w          *world
	prometheus *testenv.Prometheus
	label      string
	queries    atomic.Int64
	override
}

// withSource configures prometheus:main. A server reads its config as it starts, so this comes first.
func (w *world) withSource(p *testenv.Prometheus) *source {
	s := &source{w: w, prometheus: p, label: fmt.Sprintf("world=%q", filepath.Base(w.dir))}
	target, err := url.Parse(p.URL)
	w.check(err)
	proxy := s.before(httputil.NewSingleHostReverseProxy(target))
	relay := httptest.NewServer(http.HandlerFunc(func(to http.ResponseWriter, r *http.Request) {
		s.queries.Add(1)
		proxy(to, r)
	}))
	w.t.Cleanup(relay.Close)
	w.write("home/gatekeeper.toml", w.read("home/gatekeeper.toml")+fmt.Sprintf("[sources.\"prometheus:main\"]\nurl = %q\ntimeout = \"30s\"\n", relay.URL))
	return s
}

// set gives flags an error lift, on 1,000 samples each. The policy's bound is 0.05.
func (s *source) set(lift string, flags ...string) {
	s.w.t.Helper()
	values := map[string]string{}
	for _, flag := range flags {
		values[s.series("lift", flag)], values[s.series("samples", flag)] = lift, "1000"
	}
	s.prometheus.Set(s.w.t, values)
}

func (s *source) series(name, flag string) string {
	return fmt.Sprintf("%s{%s,flag=%q}", name, s.label, flag)
}

// measure gives the policy in work a measured trigger, and then more, which may go on with the measure's keys.
func (s *source) measure(more string) {
	s.w.t.Helper()
	policy, _, _ := strings.Cut(s.w.read(policyFile), "[[triggers]]")
	s.w.write(policyFile, policy+fmt.Sprintf(`[notifications]
on_action = ["webhook:ops"]
on_block = ["webhook:ops"]

[[triggers]]
diagnostic = "T007"
min_sample_size = 500

[triggers.measure]
source = "prometheus:main"
value = 'lift{%[1]s,flag="$flag"}'
samples = 'samples{%[1]s,flag="$flag"}'
above = 0.05
%s
`, s.label, more))
	s.w.share("Measure the trigger")
}

// runStories runs each story in a world of its own, with real Prometheus behind its policy.
func runStories(t *testing.T, stories map[string]func(*world, *source)) {
	t.Parallel()
	prometheus := testenv.StartPrometheus(t)
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			story(w, w.withSource(prometheus))
		})
	}
}
