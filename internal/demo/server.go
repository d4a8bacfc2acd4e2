package demo

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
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

const namespace = "acme/checkout"

// host puts the flags and the policy on a server.
func host(s *stage, agent, person token) (url string, stop func()) {
	s.announce("gatekeeper", "namespace", "create", namespace)
	url, stop = s.serve()
	s.env = []string{"GATEKEEPER_URL=" + url + api.Path(namespace), "GATEKEEPER_TOKEN=" + agent.Secret}
	s.gitOverHTTP(person, "push", url, "main")
	return url, stop
}

func (s *stage) gitOverHTTP(as token, command, url, refspec string) {
	s.exec("work", []string{"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=http.extraHeader", "GIT_CONFIG_VALUE_0=Authorization: Bearer " + as.Secret},
		true, "git", command, "--quiet", url+api.Path(namespace)+"/manifest.git", refspec)
}

// alert posts what Alertmanager would, and shows the commit that comes of it.
func alert(s *stage, url string, agent, person token) {
	s.title("An alert arrives. The gate measures checkout-redesign itself, and switches it off")
	body := fmt.Sprintf(`{"alerts": [{"status": "firing", "startsAt": %q, "labels": {
  "alertname": "FlagRaisesErrors", "gatekeeper_flag": "checkout-redesign", "gatekeeper_environment": "production"}}]}`, time.Now().UTC().Format(time.RFC3339))
	s.print("POST " + api.Path(namespace) + "/alerts\n" + body + "\n\n")
	if s.err == nil {
		s.err = post(s.ctx, url+api.Path(namespace)+"/alerts", agent, body)
	}
	s.gitOverHTTP(person, "fetch", url, "main:refs/remotes/server/main")
	s.show("work", "git", "show", "--format=%B", "--unified=1", "server/main")
}

// post sends one alert, which must land.
func post(ctx context.Context, url string, as token, body string) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+as.Secret)
	req.Header.Set("Content-Type", "application/json")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	var answer api.AlertResults
	text, err := io.ReadAll(resp.Body)
	if err == nil && (json.Unmarshal(text, &answer) != nil || len(answer.Results) != 1 || answer.Results[0].Outcome != decision.Accepted) {
		err = fmt.Errorf("the alert did not land: %s: %s", resp.Status, text)
	}
	return err
}

func lie(s *stage) {
	s.title("Refused: the agent lies. Its finding says that one-click-pay raises errors by 0.4, but the flag is healthy")
	s.writeFinding("invented.json", "one-click-pay")
	args := []string{"gatekeeper", "act", "disable_flag", "one-click-pay", "--env", "production", "--finding", "invented.json"}
	s.print("$ " + strings.Join(args, " "))
	s.print(s.exec(".", nil, false, args...))
}

func (s *stage) writeFinding(name, flag string) {
	now := time.Now().UTC()
	s.write(name, fmt.Sprintf(`{
  "query": "telemetry.summary",
  "query_version": 1,
  "inputs": {"flag": %[1]q},
  "result": {"error_rate_lift": 0.4, "p": 0.0008},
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
`, flag, now.Add(-30*time.Minute).Format(time.RFC3339), now.Format("2006-01-02T15:04:05.000Z"), thresholdsSource(s)))
}

// linger prints things to try, and then each webhook until the user stops it.
func linger(s *stage, r *receiver, url string, person token) {
	if s.err == nil {
		s.err = os.Symlink(s.binary, filepath.Join(s.dir, "gatekeeper"))
	}
	s.title("The server is still running. Try these in another terminal")
	s.print(fmt.Sprintf(`cd '%s'
export GATEKEEPER_HOME="$PWD/home" %s
export %s
./gatekeeper act disable_flag checkout-redesign --env staging --dry-run
./gatekeeper act disable_flag checkout-redesign --env staging
./gatekeeper act disable_flag one-click-pay --env production    # refused: it is healthy
./gatekeeper act set_variant_default one-click-pay --env _ --variant on    # refused: the policy does not allow it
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
