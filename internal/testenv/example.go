package testenv

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

// An Example is examples/prometheus at work, as its own script starts it.
type Example struct {
	// Dir is the script's folder, and Namespace a URL.
	Dir, Namespace string

	shop, alertmanager string // URLs
	t                  testing.TB
	ended              chan struct{}
}

// NeedExample checks for the programs that the example's script runs.
func NeedExample(t testing.TB) {
	t.Helper()
	for _, program := range []string{"bash", "git", "curl", "prometheus"} {
		Need(t, program)
	}
	Need(t, "alertmanager", "prometheus-alertmanager")
}

// StartExample runs the script in folder until the test ends, and then checks that Ctrl-C leaves nothing behind.
// With no binary, the script builds one.
func StartExample(t testing.TB, folder, binary string) *Example {
	t.Helper()
	NeedExample(t)
	e, temp := &Example{t: t, ended: make(chan struct{})}, t.TempDir()
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	e.check(err)
	defer out.Close()
	said := func() string { text, _ := os.ReadFile(out.Name()); return string(text) }
	cmd := exec.Command("bash", filepath.Join(folder, "run.sh"), "--manual")
	cmd.Env = append(os.Environ(), "TMPDIR="+temp, "GATEKEEPER="+binary)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = out, out, &syscall.SysProcAttr{Setpgid: true}
	e.check(cmd.Start())
	go func() { _ = cmd.Wait(); close(e.ended) }()
	t.Cleanup(func() {
		if t.Failed() {
			log, _ := os.ReadFile(filepath.Join(e.Dir, "shop.log"))
			t.Logf("run.sh said:\n%s\nthe shop said:\n%.4000s", said(), log)
		}
		stop := syscall.SIGINT
		if signal.Ignored(stop) { // as in a background job, where a script cannot trap it
			stop = syscall.SIGTERM
		}
		_ = syscall.Kill(-cmd.Process.Pid, stop)
		<-e.ended
		if left, _ := filepath.Glob(filepath.Join(temp, "gatekeeper-example-*")); left != nil {
			t.Errorf("run.sh left %v behind", left)
		}
	})
	e.Await("the script to start everything", func() bool { return strings.Contains(said(), "Ctrl-C") })
	find := func(pattern string) string { return regexp.MustCompile(pattern).FindStringSubmatch(said())[1] }
	e.Dir, e.shop, e.alertmanager = find(`cd '(.*)'`), find(`Shop +(http\S+)`), find(`Alertmanager +(http\S+)`)
	e.Namespace = find(`Gatekeeper +(http\S+)/ui`) + "/api/v1/tenants/acme/namespaces/shop"
	return e
}

func (e *Example) check(err error) {
	e.t.Helper()
	if err != nil {
		e.t.Fatal(err)
	}
}

// Await waits for a condition. It is patient enough for the script to build the binary on a busy machine.
func (e *Example) Await(what string, done func() bool) {
	e.t.Helper()
	for giveUp := time.After(5 * time.Minute); !done(); {
		select {
		case <-e.ended:
			e.t.Fatalf("run.sh ended during the wait for %s", what)
		case <-giveUp:
			e.t.Fatalf("gave up waiting for %s", what)
		case <-time.After(500 * time.Millisecond):
		}
	}
}

// Fault sets what is wrong with the shop: release, outage or none.
func (e *Example) Fault(name string) {
	e.t.Helper()
	resp, err := http.Post(e.shop+"/fault/"+name, "", nil)
	e.check(err)
	if resp.Body.Close(); resp.StatusCode != http.StatusOK {
		e.t.Fatalf("the shop answered %s", resp.Status)
	}
}

// Firing lists the flags that Alertmanager has an alert about.
func (e *Example) Firing() (flags []string) {
	e.t.Helper()
	resp, err := http.Get(e.alertmanager + "/api/v2/alerts")
	e.check(err)
	defer resp.Body.Close()
	var alerts []struct{ Labels map[string]string }
	e.check(json.NewDecoder(resp.Body).Decode(&alerts))
	for _, a := range alerts {
		flags = append(flags, a.Labels["gatekeeper_flag"])
	}
	return flags
}

// Read gives a file of the script's folder, such as shop.token.
func (e *Example) Read(name string) string {
	e.t.Helper()
	text, err := os.ReadFile(filepath.Join(e.Dir, name))
	e.check(err)
	return strings.TrimSpace(string(text))
}

// List runs a gatekeeper command as the release team, and decodes its lines.
func List[T any](e *Example, args ...string) (rows []T) {
	e.t.Helper()
	cmd := exec.Command(filepath.Join(e.Dir, "gatekeeper"), append(args, "--format", "json")...)
	cmd.Env = append(os.Environ(), "GATEKEEPER_HOME="+filepath.Join(e.Dir, "home"), "GATEKEEPER_URL="+e.Namespace,
		"GATEKEEPER_TOKEN="+e.Read("release-team.token"))
	var stdout, stderr strings.Builder
	if cmd.Stdout, cmd.Stderr = &stdout, &stderr; cmd.Run() != nil {
		e.t.Fatalf("gatekeeper %s: %s%s", strings.Join(args, " "), &stdout, &stderr)
	}
	for lines := json.NewDecoder(strings.NewReader(stdout.String())); ; {
		var row T
		err := lines.Decode(&row)
		if errors.Is(err, io.EOF) {
			return rows
		}
		e.check(err)
		rows = append(rows, row)
	}
}
