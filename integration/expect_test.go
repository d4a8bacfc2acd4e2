package integration

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// expect fails unless an answer has the status, and each text in its body.
func (w *world) expect(a answer, status int, texts ...string) answer {
	w.t.Helper()
	for _, text := range append(texts, "") {
		if a.status != status || !strings.Contains(a.body, text) {
			w.t.Fatalf("got %d %.2000s\nwant %d with %q", a.status, a.body, status, text)
		}
	}
	return a
}

// ends fails unless a command's status is zero or not as given, and it printed each text.
func (w *world) ends(r result, well bool, texts ...string) {
	w.t.Helper()
	for _, text := range append(texts, "") {
		if (r.status == 0) != well || !strings.Contains(r.String(), text) {
			w.t.Fatalf("got %s\nwant success to be %v, with %q", r, well, text)
		}
	}
}

// exits fails unless a command ended with the status, and printed each text.
func (w *world) exits(r result, status int, texts ...string) {
	w.t.Helper()
	w.expect(answer{status: r.status, body: r.stdout + r.stderr}, status, texts...)
}

// says runs a command of gatekeeper's, which must end with the status and print each text.
func (w *world) says(dir, command string, status int, texts ...string) {
	w.t.Helper()
	w.exits(w.run(dir, strings.Fields("gatekeeper "+command)...), status, texts...)
}

func wantSame[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func (w *world) same(what string, want, got map[string]string) {
	w.t.Helper()
	if diff := cmp.Diff(want, got); diff != "" || len(want) == 0 {
		w.t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// lintMetrics has Prometheus's own tool check a page of metrics.
func (w *world) lintMetrics(text string) {
	w.t.Helper()
	check := exec.Command(testenv.Need(w.t, "promtool"), "check", "metrics")
	check.Stdin = strings.NewReader(text)
	if said, err := check.CombinedOutput(); err != nil {
		w.t.Errorf("promtool: %v: %s in\n%s", err, said, text)
	}
}
