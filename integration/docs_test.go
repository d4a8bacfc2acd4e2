package integration

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// shellBlocks joins the sh blocks of a page in docs into one script.
func shellBlocks(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile("../docs/" + page)
	if err != nil {
		t.Fatal(err)
	}
	var script strings.Builder
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(text, -1) {
		script.Write(block[1])
	}
	return script.String()
}

func TestGettingStartedPage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	output := w.with("OPS_URL="+w.receiver.url, "OPS_SECRET="+webhookSecret).must(".", "sh", "-ec", shellBlocks(t, "guides/getting-started.md"))
	if e := w.events(1)[0]; e.Type != "on_action" || !strings.Contains(output, e.Data.ID) {
		t.Errorf("got %+v after:\n%s", e, output)
	}
}

func TestServerPage(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "curl")
	w := newWorld(t).with("GATEKEEPER_HOME=") // the reader has no home yet
	reader := w.with("SERVER="+w.serve().url, "OPS_URL="+w.receiver.url, "OPS_SECRET="+webhookSecret)
	output := reader.must(".", "sh", "-ec", shellBlocks(t, "guides/server.md"))
	for _, want := range []string{"Uploaded version 1", "0 problems", `"outcome":"accepted"`, `"defaultVariant": "off"`, "Uploaded version 3"} {
		if !strings.Contains(output, want) {
			t.Errorf("no %q in:\n%s", want, output)
		}
	}
	if e := w.events(1)[0]; e.Type != "on_action" || !strings.Contains(output, e.Data.ID) {
		t.Errorf("got %+v after:\n%s", e, output)
	}
}

func TestHTTPAPIPage(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "curl")
	w := newWorld(t)
	agent, person := w.token("agent", "regression-watcher"), w.token("write", "release-team")
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout")
	w.must(".", "gatekeeper", "init", "flags", "--token-id", agent.ID)
	w = w.with("GATEKEEPER_URL=" + w.serve().checkout)
	w.as(person).must(".", "gatekeeper", "policy", "push", "flags")
	w.as(person).must(".", "gatekeeper", "manifest", "push", "flags")
	output := w.with("AGENT="+agent.Secret).must(".", "sh", "-ec", shellBlocks(t, "reference/http-api.md"))
	if e := w.events(1)[0]; e.Type != "on_action" || e.Data.Entry != "upload" || !strings.Contains(output, `{"versions":[{"version":2,`) {
		t.Errorf("got %+v after:\n%s", e, output)
	}
}

// The commands that demo --keep offers must work as printed.
func TestDemoKeep(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	out, err := os.Create(w.path("out"))
	w.check(err)
	defer out.Close()
	demo := w.with("TMPDIR="+w.dir).command(t.Context(), ".", "gatekeeper", "demo", "--keep")
	demo.Stdout, demo.Stderr, demo.Cancel = out, out, func() error { return demo.Process.Signal(os.Interrupt) }
	w.check(demo.Start())
	w.eventually("the commands", func() bool { return strings.Contains(w.read("out"), "Ctrl-C") })
	commands := regexp.MustCompile(`(?s)cd '.*?\n\n`).FindString(w.read("out"))
	r := w.run(".", "sh", "-c", commands)
	if r.status != 0 || r.stderr != "" || strings.Count(r.stdout, "gatekeeper: accepted") != 2 || !strings.Contains(r.stdout, "refused at step 3") {
		t.Errorf("%s\n%s", commands, r)
	}
	w.eventually("the webhook", func() bool {
		return strings.Contains(w.read("out"), "verified  accepted disable_flag checkout-redesign in checkout (staging)")
	})
	w.check(errors.Join(demo.Cancel(), demo.Wait()))
	if left, _ := filepath.Glob(w.path("gatekeeper-demo-*")); left != nil {
		t.Errorf("left behind: %v", left)
	}
}

// The CI hosts cannot run here, but the commands in their examples can.
func TestCIExamples(t *testing.T) {
	t.Parallel()
	for file, widens := range map[string]string{"github-workflow.yml": "HEAD^ HEAD --fail-on-widen", "gitlab-ci.yml": "--fail-on-widen ||"} {
		w := newWorld(t)
		s := w.hosted()
		w.replace(policyFile, `"10m"`, `"1h"`)
		w.commit("Widen the window")
		w = w.as(w.person).with("GATEKEEPER_URL="+s.checkout, "GITHUB_STEP_SUMMARY="+w.path("summary"),
			"RUNNER_TEMP="+w.dir, "CI_MERGE_REQUEST_DIFF_BASE_SHA=HEAD~")
		config, err := doc.Read(os.DirFS("../examples/ci"), file)
		w.check(err)
		ran := 0
		doc.Rewrite(config, func(_ doc.Path, n *doc.Node) *doc.Node {
			if command := n.Str(); strings.HasPrefix(command, "gatekeeper ") {
				if r := w.run("work", "sh", "-c", command); r.stderr != "" || (r.status != 0) != strings.Contains(command, widens) {
					t.Errorf("%s: %s", command, r)
				}
				ran++
			}
			return n
		})
		if ran < 4 {
			t.Errorf("%s has %d commands", file, ran)
		}
	}
}
