package integration

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// The starter policy as a repository names it, and then two of the files in work.
const (
	starterPolicyFile = "agent-policies/regression-watcher.toml"
	policyFile        = "work/" + starterPolicyFile
	flagFile          = "work/flags/checkout-redesign.toml"
)

const redesign = "checkout-redesign"

// starter makes the two tokens, and work with the starter files committed.
func (w *world) starter(remote string, initFlags ...string) {
	w.t.Helper()
	w.agent, w.person = w.token("agent", "regression-watcher"), w.token("write", "release-team")
	w.must(".", "git", "init", "--quiet", "work")
	w.must("work", "git", "remote", "add", "origin", remote)
	w.must(".", append([]string{"gatekeeper", "init", "work", "--token-id", w.agent.ID}, initFlags...)...)
	// Each test turns on the guards that it is about.
	unguarded, _, _ := strings.Cut(w.read(policyFile), "\n# These bound")
	w.write(policyFile, unguarded)
	w.commit("Add the starter files")
}

// allow adds an action to the policy in work.
func (w *world) allow(action string) {
	w.t.Helper()
	w.replace(policyFile, `"disable_flag",`, `"disable_flag", "`+action+`",`)
}

// guard replaces the policy's guards, and pushes that as a person.
func (w *world) guard(guards string) {
	w.t.Helper()
	policy, _, _ := strings.Cut(w.read(policyFile), "\n[guards]")
	w.write(policyFile, policy+"\n[guards]\n"+guards+"\n")
	w.commit("Set the guards")
	w.as(w.person).must("work", "git", "push", "--quiet")
}

// emptyGated makes a bare repository with the gate installed, and no commits.
func (w *world) emptyGated(repo, namespace string, installFlags ...string) {
	w.t.Helper()
	w.must(".", "git", "init", "--quiet", "--bare", repo)
	w.must(".", append([]string{"gatekeeper", "install", repo, "--namespace", namespace}, installFlags...)...)
}

// gated makes repo.git with the starter files in it, pushed through the gate.
func (w *world) gated(installFlags ...string) *world {
	w.t.Helper()
	w.emptyGated("repo.git", "checkout", installFlags...)
	w.starter(w.path("repo.git"))
	w.as(w.person).must("work", "git", "push", "--quiet", "--set-upstream", "origin", "main")
	return w
}

// alsoGated adds repo.git, with work's history, to a world that has a server.
func (w *world) alsoGated() {
	w.t.Helper()
	w.emptyGated("repo.git", "checkout")
	w.as(w.person).must("work", "git", "push", "--quiet", w.path("repo.git"), "main")
}

// commit commits everything in work, with the message exactly as given.
func (w *world) commit(message string) {
	w.t.Helper()
	w.write("message", message)
	w.must("work", "git", "add", "--all")
	w.must("work", "git", "commit", "--quiet", "--allow-empty", "--cleanup=verbatim", "--file", w.path("message"))
}

// share commits work and pushes it as a person, on top of whatever agents have landed.
func (w *world) share(message string) {
	w.t.Helper()
	w.commit(message)
	w.as(w.person).must("work", "git", "pull", "--quiet", "--rebase")
	w.as(w.person).must("work", "git", "push", "--quiet")
}

// undo puts work back to what has landed.
func (w *world) undo() {
	w.t.Helper()
	w.must("work", "git", "reset", "--quiet", "--hard", "origin/main")
}

// switchOff makes the edit that disables checkout-redesign in production.
func (w *world) switchOff() {
	w.t.Helper()
	w.replace(flagFile, "\nvariant = \"variant-b\"", "\nvariant = \"off\"")
}

func (w *world) firstCommit() string {
	w.t.Helper()
	return strings.Fields(w.must("work", "git", "rev-list", "--max-parents=0", "HEAD"))[0]
}

// message cites a fresh finding that the starter policy admits, with the
// thresholds of work's first commit. Each change is key=value; the value "-"
// drops the trailer, and age=14m makes the finding older.
func (w *world) message(action string, changes ...string) string {
	w.t.Helper()
	first := w.firstCommit()
	keys := []string{
		"auto-action", "agent", "policy", "trigger", "finding-source", "finding-time-range", "finding-query", "finding-query-version",
		"finding-executed-at", "finding-record-count", "finding-thresholds-source", "finding-key-result", "finding-reproduce",
	}
	values := map[string]string{
		"auto-action": action, "agent": "regression-watcher@v1.4.2", "policy": "regression-watcher@1", "trigger": "T007",
		"finding-source": "s3://telemetry/checkout/", "finding-time-range": "2026-05-08T14:00:00Z..2026-05-08T14:30:00Z",
		"finding-query": "telemetry.summary@1", "finding-query-version": "1", "finding-executed-at": time.Now().UTC().Format(time.RFC3339Nano),
		"finding-record-count": "4280", "finding-thresholds-source": "queries/thresholds.toml@" + first[:7],
		"finding-key-result": "error_rate_lift=0.052 p=0.0008", "finding-reproduce": "exd telemetry summary --flag checkout-redesign",
	}
	for _, change := range changes {
		key, value, _ := strings.Cut(change, "=")
		if key == "age" {
			age, err := time.ParseDuration(value)
			w.check(err)
			key, value = "finding-executed-at", time.Now().Add(-age).UTC().Format(time.RFC3339)
		}
		if values[key] = value; !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	message := "Roll back\n\n"
	for _, key := range keys {
		if values[key] != "-" {
			message += key + ": " + values[key] + "\n"
		}
	}
	return message
}

// finding writes a detector's JSON envelope for the finding that message cites.
func (w *world) finding(name string, age time.Duration) {
	w.t.Helper()
	first := w.firstCommit()
	w.write(name, fmt.Sprintf(`{
  "query": "telemetry.summary", "query_version": 1,
  "inputs": {"flag": "checkout-redesign"},
  "result": {"error_rate_lift": 0.052, "p": 0.0008},
  "diagnostics": [{"code": "T005"}, {"code": "T007"}],
  "provenance": {
    "source": ["s3://telemetry/checkout/"],
    "time_range": {"from": "2026-05-08T14:00:00Z", "to": "2026-05-08T14:30:00Z"},
    "executed_at": %q,
    "record_count": 4280,
    "thresholds_source": "queries/thresholds.toml@%.7s",
    "tool_invocation": "exd telemetry summary --flag checkout-redesign"
  }
}
`, time.Now().Add(-age).UTC().Format("2006-01-02T15:04:05.000Z"), first))
}
