package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
)

// hostedCopy has the server host a source's base, and returns the namespace's address.
func (l *lab) hostedCopy(server string, src *source) string {
	l.folders++
	id := fmt.Sprintf("bench-%d/checkout", l.folders)
	l.run(nil, l.binary, "namespace", "create", id, "--manifest-format", src.format())
	url := server + api.Path(id)
	l.run(nil, "git", "-C", src.dir, "-c", "http.extraHeader=Authorization: Bearer "+l.person.Secret,
		"push", "--quiet", url+"/manifest.git", "base:refs/heads/main")
	return url
}

// envelope is a detector's fresh finding, which the starter policy admits.
func envelope(thresholdsCommit string) string {
	return fmt.Sprintf(`{"query": "telemetry.summary", "query_version": 1, "result": {"p": 0.0008}, "diagnostics": [{"code": "T007"}], "provenance": {
"source": ["bench"], "time_range": {"from": %[1]q, "to": %[1]q}, "executed_at": %[1]q, "record_count": 4280,
"thresholds_source": "queries/thresholds.toml@%.7[2]s", "tool_invocation": "bench"}}`, time.Now().UTC().Format(time.RFC3339Nano), thresholdsCommit)
}

// environment is the one to act in. The flagd file has none.
func (s shape) environment() string { return map[bool]string{true: "_", false: "production"}[s.flagd] }

// acting switches a flag off in each round, with the command that an agent runs.
func (l *lab) acting(server string, src *source) *arm {
	url, base := l.hostedCopy(server, src), l.run(nil, "git", "-C", src.dir, "rev-parse", "base")
	return &arm{notifies: true, do: func(round int) time.Duration {
		l.write("finding.json", envelope(base), 0o600)
		cmd := l.command(l.binary, "act", "disable_flag", fmt.Sprint("flag-", round), "--env", src.environment(), "--finding", "finding.json", "--url", url)
		cmd.Env = append(cmd.Env, "GATEKEEPER_TOKEN="+l.agent.Secret)
		return timed(func() { output(cmd) })
	}}
}

func (l *lab) act() {
	server, _, stop := l.serve()
	defer stop()
	few, some, many := l.acting(server, l.generate(shape{flags: 100})), l.acting(server, l.generate(shape{flags: 1000})),
		l.acting(server, l.generate(shape{flags: 10_000}))
	l.race(few, some, many)
	l.row("act --url, 10,000 flags against 100", times(many.median(), few.median()), "2x", "%s against %s", ms(many.median()), ms(few.median()))
	l.row("growth: act --url, 10,000 flags against 1,000", times(many.median(), some.median()), "12x", "%s against %s", ms(many.median()), ms(some.median()))
}

// measuredTrigger has Prometheus find every flag to be in breach, with no series to scrape.
const measuredTrigger = `
[[triggers]]
diagnostic = "T050"
min_sample_size = 500

[triggers.measure]
source = "prometheus:main"
value = '0.2 * absent(lift{flag="$flag"})'
samples = '1000 * absent(samples{flag="$flag"})'
above = 0.05
`

// prometheus starts the real one, as the home's metrics source.
func (l *lab) prometheus(program string) (stop func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	address := listener.Addr().String()
	check(listener.Close())
	l.write("prometheus.yml", "", 0o600)
	cmd := l.command(program, "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--web.listen-address="+address)
	check(cmd.Start())
	for try := 0; get("http://"+address+"/-/ready") != nil; try++ {
		if time.Sleep(100 * time.Millisecond); try == 300 {
			check(fmt.Errorf("%s did not start", program))
		}
	}
	l.configure(fmt.Sprintf("[sources.\"prometheus:main\"]\nurl = \"http://%s\"\n", address))
	return func() { check(cmd.Process.Kill()); _ = cmd.Wait() }
}

// alerting has an alert fire for another flag in each round.
func (l *lab) alerting(server string, src *source) *arm {
	url := l.hostedCopy(server, src)
	return &arm{notifies: true, do: func(round int) time.Duration {
		body := fmt.Sprintf(`{"alerts": [{"status": "firing", "startsAt": %q, "labels": {"alertname": "FlagErrors", `+
			`"gatekeeper_flag": "flag-%d", "gatekeeper_environment": %q}}]}`, time.Now().Format(time.RFC3339), round, src.environment())
		return timed(func() { l.landBy(url+"/alerts", body) })
	}}
}

// alert times a delivery until its answer, which comes once the commit is on disk and on record.
func (l *lab) alert() {
	const work = "alert to commit, measured, against a push with no hook"
	program, err := exec.LookPath("prometheus")
	if err != nil {
		l.row(work, "skipped", "1x", "install prometheus")
		return
	}
	defer l.prometheus(program)()
	server, _, stop := l.serve()
	defer stop()
	src := l.generate(shape{flags: 1000, measured: true})
	none, ours := l.bare(src), l.alerting(server, src)
	l.race(none, ours)
	l.row(work, times(ours.median(), none.median()), "1x", "%s against %s", ms(ours.median()), ms(none.median()))
}

// landBy posts as the agent, and ends the run unless that lands a commit.
func (l *lab) landBy(url, body string) {
	request, err := http.NewRequest(http.MethodPost, url, strings.NewReader(body))
	check(err)
	request.Header.Set("Authorization", "Bearer "+l.agent.Secret)
	response, err := http.DefaultClient.Do(request)
	check(err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if check(err); !strings.Contains(string(answer), `"outcome":"accepted"`) {
		check(fmt.Errorf("%s answered %s", url, answer))
	}
}
