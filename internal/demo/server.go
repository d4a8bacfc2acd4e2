package demo

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
)

// serve starts the server on a free port, and returns its address.
func (s *stage) serve() (url string, stop func()) {
	s.print("$ gatekeeper serve &")
	cmd := s.command(".", nil, "gatekeeper", "serve", "--listen", "127.0.0.1:0")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	var log io.Reader
	if s.err == nil {
		if log, s.err = cmd.StderrPipe(); s.err == nil {
			s.err = cmd.Start()
		}
	}
	if s.err != nil {
		return "", func() {}
	}
	lines := bufio.NewScanner(log)
	var entry struct{ URL string }
	for entry.URL == "" && lines.Scan() && json.Unmarshal(lines.Bytes(), &entry) == nil {
	}
	if entry.URL == "" {
		s.err = fmt.Errorf("the server did not start: %s", lines.Text())
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	return entry.URL, func() { _ = errors.Join(cmd.Cancel(), cmd.Wait()) }
}

// overHTTP hosts the same history, and has the agent act with no checkout.
func overHTTP(s *stage, agent, person token) (url string, stop func()) {
	s.title("The same gate over HTTP: the agent needs only a URL, a token and a finding")
	s.announce("gatekeeper", "namespace", "create", "acme/checkout")
	url, stop = s.serve()
	namespace := url + api.Path("acme/checkout")
	s.exec("work", []string{"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=http.extraHeader", "GIT_CONFIG_VALUE_0=Authorization: Bearer " + person.Secret},
		true, "git", "push", "--quiet", namespace+"/manifest.git", "main")
	s.writeFinding("finding.json", "one-click-pay")
	s.env = []string{"GATEKEEPER_URL=" + namespace, "GATEKEEPER_TOKEN=" + agent.Secret}
	s.print("$ export GATEKEEPER_URL=" + namespace)
	s.show(".", "gatekeeper", "act", "disable_flag", "one-click-pay", "--env", "production", "--finding", "finding.json")
	return url, stop
}

func (s *stage) writeFinding(name, flag string) {
	now := time.Now().UTC()
	text := fmt.Sprintf(`{
  "query": "telemetry.summary",
  "query_version": 1,
  "inputs": {"flag": %[1]q},
  "result": {"error_rate_lift": 0.052, "p": 0.0008},
  "diagnostics": [{"code": "T007"}],
  "provenance": {
    "source": ["s3://telemetry/checkout/"],
    "time_range": {"from": %[2]q, "to": %[3]q},
    "executed_at": %[3]q,
    "record_count": 4280,
    "thresholds_source": %[4]q,
    "tool_invocation": "exd telemetry summary --flag %[1]s --since 30m"
  }
}
`, flag, now.Add(-30*time.Minute).Format(time.RFC3339), now.Format("2006-01-02T15:04:05.000Z"), thresholdsSource(s))
	if s.err == nil {
		s.err = os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600)
	}
}

// linger prints things to try, and then each webhook until the user stops it.
func linger(s *stage, r *receiver, url string, person token) {
	s.writeFinding("staging.json", "checkout-redesign")
	if s.err == nil {
		s.err = os.Symlink(s.binary, filepath.Join(s.dir, "gatekeeper"))
	}
	s.title("The server is still running. Try these in another terminal; the finding is good for ten minutes")
	s.print(fmt.Sprintf(`cd '%s'
export GATEKEEPER_HOME="$PWD/home" %s
export %s
./gatekeeper act disable_flag checkout-redesign --env staging --finding staging.json --dry-run
./gatekeeper act disable_flag checkout-redesign --env staging --finding staging.json
./gatekeeper act set_variant_default one-click-pay --env _ --variant on --finding staging.json    # refused
./gatekeeper manifest versions
./gatekeeper audit

The web page is at %s/ui
Sign in with the release team's token: %s
Webhooks appear below. Ctrl-C stops the server and removes the folder.

`, s.dir, s.env[0], s.env[1], url, person.Secret))
	for s.err == nil {
		select {
		case line := <-r.events:
			s.print(line)
		case <-s.ctx.Done():
			return
		}
	}
}
