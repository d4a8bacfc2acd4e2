// Package demo shows the gate at work. It runs the real binary and real git
// as a user would, and fails if any step does not end as it says. Only its metrics are made up.
package demo

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/trailers"
)

const (
	flagFile   = "flags/checkout-redesign.toml"
	policyFile = "agent-policies/regression-watcher.toml"
)

const config = `[channels."webhook:ops"]
url = "http://%[1]s/events"
secret = %[2]q

[sources."prometheus:main"]
url = "http://%[1]s"
timeout = "30s"
`

const policy = `name = "regression-watcher"
version = 1
description = "Switches a flag off when requests fail more often with it than without it."
token_id = %q
allowed_actions = ["disable_flag"]
allowed_namespaces = ["checkout"]

%s
[notifications]
on_action = ["webhook:ops"]
on_block = ["webhook:ops"]
`

const trigger = `[[triggers]]
diagnostic = "T007"
min_sample_size = 2000

[triggers.measure]
source = "prometheus:main"
value = 'error_lift{flag="$flag",env="$environment"}'    # the error ratio with the flag on, less that with it off
above = 0.05
samples = 'samples{flag="$flag",env="$environment"}'
`

// Run plays the demo in a temporary folder, and removes it. With keep it first waits, with the server
// running, until ctx ends. The story goes to out, and the decisions go to records as JSON.
func Run(ctx context.Context, binary string, out, records io.Writer, keep bool) error {
	dir, err := os.MkdirTemp("", "gatekeeper-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	s := &stage{ctx: ctx, out: out, binary: binary, dir: dir}
	receiver, err := newReceiver()
	if err != nil {
		return err
	}
	metrics := &standIn{released: time.Now().Add(-10 * time.Minute)}
	outside, err := listen(receiver, metrics)
	if err != nil {
		return err
	}
	defer outside.Close()
	s.write(filepath.Join("home", home.ConfigFile), fmt.Sprintf(config, outside.Addr, receiver.secret))

	s.printf("The gate, the server and git are real here. The metrics are made up: a stand-in for Prometheus\n" +
		"runs inside this demo, on loopback. examples/prometheus runs real Prometheus and Alertmanager.\n")
	agent, person := setUp(s)
	url, stop := host(s, agent, person)
	defer stop()
	alert(s, url, agent, person)
	metrics.rolledBack.Store(new(time.Now()))
	lie(s)
	asHook(s, agent, person)

	s.title("The team's receiver got a signed webhook for each decision about the agent")
	receiver.print(s, 4)
	s.title("Every decision is on record")
	s.show(".", "gatekeeper", "audit")
	if decisions := s.run(".", "gatekeeper", "audit", "--format", "json"); s.err == nil {
		_, s.err = fmt.Fprintln(records, decisions)
	}
	if keep {
		linger(s, receiver, url, person)
	}
	return s.err
}

// listen serves, on a free loopback port, the two systems that a team would have of its own.
func listen(r *receiver, metrics *standIn) (*http.Server, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	routes := http.NewServeMux()
	routes.Handle("/events", r)
	routes.HandleFunc("/api/v1/query", metrics.instant)
	routes.HandleFunc("/api/v1/query_range", metrics.overTime)
	server := &http.Server{Addr: listener.Addr().String(), Handler: routes, ReadHeaderTimeout: 5 * time.Second}
	go func() { _ = server.Serve(listener) }()
	return server, nil
}

func setUp(s *stage) (agent, person token) {
	s.title("Give an agent a token, and a reviewed policy that says what to measure")
	agent, person = s.token("agent", "regression-watcher"), s.token("write", "release-team")
	s.run(".", "git", "init", "--quiet", "--initial-branch=main", "work")
	s.announce("gatekeeper", "init", "work", "--token-id", agent.ID)
	s.write("work/"+policyFile, fmt.Sprintf(policy, agent.ID, trigger))
	s.print("\nThe trigger in " + policyFile + " becomes:\n\n" + trigger + "\n")
	s.commit("Add the checkout flags and the agent's policy")
	return agent, person
}

// asHook gates a plain repository with the same policy.
func asHook(s *stage, agent, person token) {
	s.title("The same gate works as a git hook. Refused: the agent widens its own policy along with a rollback")
	s.run(".", "git", "init", "--quiet", "--bare", "--initial-branch=main", "flags.git")
	s.announce("gatekeeper", "install", "flags.git", "--namespace", "checkout")
	s.run("work", "git", "remote", "add", "origin", "../flags.git")
	s.exec("work", []string{"GATEKEEPER_TOKEN=" + person.Secret}, true, "git", "push", "origin", "main")
	switchOff(s)
	s.edit(policyFile, "above = 0.05", "above = 0.0")
	s.refusedPush(agent, cite(s))

	s.title("Refused: the agent's commit cites no finding")
	switchOff(s)
	s.refusedPush(agent, "Switch checkout-redesign off")
}

func switchOff(s *stage) { s.edit(flagFile, "\nvariant = \"variant-b\"", "\nvariant = \"off\"") }

func thresholdsSource(s *stage) string {
	return fmt.Sprintf("queries/thresholds.toml@%.7s", s.run("work", "git", "rev-parse", "main"))
}

// cite returns a commit message with a fresh finding.
func cite(s *stage) string {
	at := time.Now().UTC().Truncate(time.Second)
	return "Disable checkout-redesign in production\n\n" + trailers.Citation{
		Action: "disable_flag", Agent: "regression-watcher@v1.4.2", Policy: "regression-watcher", PolicyVersion: 1,
		Finding: trailers.Finding{
			Trigger: "T007", Source: "s3://telemetry/checkout/", From: at.Add(-30 * time.Minute), To: at,
			Query: "telemetry.summary", QueryVersion: 1, ExecutedAt: at, RecordCount: 4280,
			ThresholdsSource: thresholdsSource(s),
			KeyResult:        "error_rate_lift=0.052 p=0.0008",
			Reproduce:        "exd telemetry summary --flag checkout-redesign --since 30m",
		},
	}.Format()
}
