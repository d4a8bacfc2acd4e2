// Package demo shows the gate at work. It runs the real binary and real git
// as a user would, and fails if any step does not end as it says.
package demo

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/gatekeeper/gatekeeper/trailers"
)

const (
	flagFile   = "flags/checkout-redesign.toml"
	policyFile = "agent-policies/regression-watcher.toml"
)

// Run plays the demo in a temporary folder, and removes it. With keep it
// first waits, with the server running, until ctx ends.
func Run(ctx context.Context, binary string, out io.Writer, keep bool) error {
	dir, err := os.MkdirTemp("", "gatekeeper-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	s := &stage{ctx: ctx, out: out, binary: binary, dir: dir}
	receiver, err := startReceiver(dir)
	if err != nil {
		return err
	}
	defer receiver.close()

	agent, person := setUp(s)
	refusals(s, agent)
	s.title("The agent switches checkout-redesign off in production, citing a fresh finding")
	switchOff(s)
	s.commit(cite(s, 0))
	s.show("work", "git", "show", "--format=%B", "--unified=1")
	s.push(agent, true)

	url, stop := overHTTP(s, agent, person)
	defer stop()

	s.title("The receiver got a signed webhook for each of the agent's pushes")
	receiver.print(s, 5)
	s.title("Every decision is on record")
	s.show(".", "gatekeeper", "audit")
	if keep {
		linger(s, receiver, url, person)
	}
	return s.err
}

func setUp(s *stage) (agent, person token) {
	s.title("Gate a repository, and give an agent a token and a reviewed policy")
	s.run(".", "git", "init", "--quiet", "--bare", "--initial-branch=main", "flags.git")
	s.announce("gatekeeper", "install", "flags.git", "--namespace", "checkout")
	agent, person = s.token("agent", "regression-watcher"), s.token("write", "release-team")
	s.run(".", "git", "init", "--quiet", "--initial-branch=main", "work")
	s.run("work", "git", "remote", "add", "origin", "../flags.git")
	s.announce("gatekeeper", "init", "work", "--token-id", agent.ID)
	s.commit("Add the checkout flags and the agent's policy")
	s.push(person, true)
	return agent, person
}

func refusals(s *stage, agent token) {
	refused := func(message string) {
		s.commit(message)
		s.push(agent, false)
		s.run("work", "git", "reset", "--quiet", "--hard", "origin/main")
	}
	s.title("Refused: the agent switches the flag off, and widens its own policy on the way")
	switchOff(s)
	s.edit(policyFile, `window = "10m"`, `window = "30d"`)
	refused(cite(s, 0))

	s.title("Refused: the agent cites no finding")
	switchOff(s)
	refused("Switch checkout-redesign off")

	s.title("Refused: the agent cites a stale finding")
	switchOff(s)
	refused(cite(s, 14*time.Minute))
}

func switchOff(s *stage) { s.edit(flagFile, "\nvariant = \"variant-b\"", "\nvariant = \"off\"") }

func thresholdsSource(s *stage) string {
	return fmt.Sprintf("queries/thresholds.toml@%.7s", s.run("work", "git", "rev-parse", "origin/main"))
}

// cite returns a commit message with a finding of the given age.
func cite(s *stage, age time.Duration) string {
	at := time.Now().Add(-age).UTC().Truncate(time.Second)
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
