package integration

import (
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

const (
	exampleDir    = "../examples/prometheus"
	examplePolicy = "example/flags/agent-policies/alertmanager.toml"
)

// withExample has a copy of the example in the folder example.
func withExample(t *testing.T) *world {
	w := newWorld(t)
	w.check(os.CopyFS(w.path("example"), os.DirFS(exampleDir)))
	return w
}

func TestExampleFilesAreValid(t *testing.T) {
	t.Parallel()
	w := withExample(t)
	w.must("example/flags", "gatekeeper", "policy", "lint")
	w.must("example/flags", "gatekeeper", "drill", "--namespace", "shop", "--manifest-format", "flagd", "--fail-on-unready")
	w.must("example", testenv.Need(t, "promtool"), "check", "config", "prometheus.yml") // and the rules that it names
	w.must("example", testenv.Need(t, "amtool"), "check-config", "alertmanager.yml")
	if routed := w.must("example", "amtool", "config", "routes", "test", "--config.file=alertmanager.yml", "gatekeeper_flag=a"); routed != "gatekeeper,team" {
		t.Errorf("an alert about a flag goes to %s", routed)
	}
}

func TestExampleScript(t *testing.T) {
	t.Parallel()
	testenv.NeedExample(t)
	temp := t.TempDir()
	cmd := exec.Command(exampleDir + "/run.sh")
	cmd.Env = append(os.Environ(), "TMPDIR="+temp, "GATEKEEPER="+binary(t))
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	output, err := cmd.CombinedOutput()
	story := `(?s)auto-action: disable_flag.*which is above 0.05.* [01]% of requests fail.*Slack: [^\n]*disable_flag checkout-redesign`
	if err != nil || !regexp.MustCompile(story).Match(output) {
		t.Fatalf("%v:\n%s", err, output)
	}
	if syscall.Kill(-cmd.Process.Pid, 0) == nil {
		t.Error("a process has outlived the script")
	}
	if left, _ := filepath.Glob(filepath.Join(temp, "gatekeeper-example-*")); left != nil {
		t.Errorf("left behind: %v", left)
	}
}

func TestExampleScriptSaysWhatIsMissing(t *testing.T) {
	t.Parallel()
	cmd := exec.Command(testenv.Need(t, "bash"), exampleDir+"/run.sh")
	cmd.Env = []string{"PATH=" + t.TempDir()}
	if output, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(output), "not on the PATH: go git curl prometheus alertmanager\n") {
		t.Errorf("%v:\n%s", err, output)
	}
}

// exampleOutage fails requests whatever their flags, under an alert rule that blames every flag.
// It returns, by outcome, the flags of the decisions that rest on a conclusive measurement.
func exampleOutage(w *world) (*testenv.Example, map[decision.Outcome][]string) {
	w.replace("example/rules.yml", "expr: flag:error_lift:5m > 0.05 and flag:samples:5m >= 2000", `expr: flag_variant:error_ratio:5m{variant="on"} > 0.1`)
	flags := strings.Count(w.read("example/flags/production.flagd.json"), "ENABLED")
	if flags < 6 {
		w.t.Fatalf("the example has only %d flags", flags)
	}
	e := testenv.StartExample(w.t, w.path("example"), binary(w.t))
	e.Fault("outage")
	e.Await("an alert about every flag", func() bool { return len(e.Firing()) == flags })
	judged := map[string]decision.Outcome{}
	e.Await("a decision about every flag", func() bool {
		for _, d := range testenv.List[decision.Decision](e, "audit") {
			conclusive := len(d.Measurements) == 1 && slices.Contains([]decision.Verdict{decision.Breach, decision.Healthy}, d.Measurements[0].Verdict)
			if conclusive && d.Alert != nil && d.Outcome != decision.Pending && d.Outcome != decision.Aborted {
				judged[d.Key] = d.Outcome
			}
		}
		return len(judged) == flags
	})
	outcomes := map[decision.Outcome][]string{}
	for _, flag := range slices.Sorted(maps.Keys(judged)) {
		outcomes[judged[flag]] = append(outcomes[judged[flag]], flag)
	}
	return e, outcomes
}

// exampleLosses counts the flags of the example that have lost their split, and the versions after the first.
func exampleLosses(w *world, e *testenv.Example) (flags, versions int) {
	file := e.Namespace + "/manifest/files/production.flagd.json"
	served := w.expect(request(http.MethodGet, file, token{Secret: e.Read("shop.token")}, nil), http.StatusOK).body
	return strings.Count(served, "ENABLED") - strings.Count(served, "fractional"), len(testenv.List[api.Version](e, "manifest", "versions")) - 1
}

func TestExampleOutageSwitchesNothingOff(t *testing.T) {
	t.Parallel()
	w := withExample(t)
	e, outcomes := exampleOutage(w)
	if flags, versions := exampleLosses(w, e); len(outcomes) != 1 || outcomes[decision.Refused] == nil || flags != 0 || versions != 0 {
		t.Errorf("%d flags went off in %d versions, after %v", flags, versions, outcomes)
	}
}

func TestExampleOutageUnderANaivePolicy(t *testing.T) {
	t.Parallel()
	w := withExample(t)
	w.replace(examplePolicy, `'flag:error_lift:5m{flag="$flag"}'`, `'flag_variant:error_ratio:5m{flag="$flag",variant="on"}'`)
	e, outcomes := exampleOutage(w)
	flags, versions := exampleLosses(w, e)
	if len(outcomes) != 2 || len(outcomes[decision.Accepted]) != 3 || outcomes[decision.Held] == nil || flags != 3 || versions != 3 {
		t.Errorf("%d flags went off in %d versions, after %v", flags, versions, outcomes)
	}
}
