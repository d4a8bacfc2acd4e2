package integration

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// releases are the commits whose homes, hooks and clients must keep working.
var releases = []string{"36eeb1a"}

// buildRelease builds the binary of an earlier commit of this repository.
func buildRelease(t *testing.T, commit string) string {
	t.Helper()
	testenv.Need(t, "git")
	if exec.Command("git", "cat-file", "-e", commit).Run() != nil {
		t.Skipf("this checkout does not have commit %s", commit)
	}
	dir := t.TempDir()
	cmd := exec.Command("sh", "-ec", `git -C .. archive "$1" | tar -x -C "$2"; cd "$2"; go build ./cmd/gatekeeper`, "sh", commit, dir)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return dir + "/gatekeeper"
}

func TestUpgradeFromEachRelease(t *testing.T) {
	t.Parallel()
	for _, commit := range releases {
		t.Run(commit, func(t *testing.T) { upgradeFrom(newWorld(t), buildRelease(t, commit)) })
	}
}

func upgradeFrom(w *world, old string) {
	installed := w.path("installed")
	w.must(".", "cp", old, installed)
	create := func(kind, name string) token {
		return decode[token](w.t, w.must(".", old, "token", "create", "--kind", kind, "--name", name, "--format", "json"))[0]
	}
	w.agent, w.person = create("agent", "regression-watcher"), create("write", "release-team")
	w.must(".", "git", "init", "--quiet", "--bare", "repo.git")
	w.must(".", installed, "install", "repo.git", "--namespace", "checkout")
	w.must(".", "git", "clone", "--quiet", "repo.git", "work")
	w.must(".", old, "init", "work", "--token-id", w.agent.ID)
	w.allow("revert_to_previous_version")
	w.allow("set_variant_default")
	w.replace(policyFile, "\n[notifications]", "\n[[triggers]]\ndiagnostic = \"T005\"\n[notifications]")
	w.guard("single_use_findings = true\nrequire_approval = ['set_rollout_percentage_to_zero']")

	act := func(client, finding, action string, status int, want string) string {
		w.t.Helper()
		r := w.as(w.agent).run("work", append([]string{client, "act", "--finding", w.path(finding)}, strings.Fields(action)...)...)
		if r.status != status || !strings.Contains(r.stdout, want) {
			w.t.Fatalf("act %s with %s: want %q, got %s", action, finding, want, r)
		}
		return regexp.MustCompile(`hold_\w+`).FindString(r.stdout)
	}
	for _, name := range []string{"used", "pruned", "waiting", "denied", "unsigned", "fresh", "revert"} {
		w.finding(name, 0)
	}
	const zero = "set_rollout_percentage_to_zero early-access"
	act(old, "used", "disable_flag checkout-redesign --env staging", 0, "accepted")
	act(old, "pruned", "disable_flag checkout-redesign --env production", 0, "accepted")
	pruned := w.must("repo.git", "git", "rev-parse", "main")
	waiting := act(old, "waiting", zero, 1, "held")
	w.as(w.person).must(".", old, "approvals", "deny", act(old, "denied", zero, 1, "held"))
	w.must(".", testenv.Need(w.t, "ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", "detector")
	w.write("signed", w.must(".", old, "finding", "sign", "unsigned", "--key", "detector", "--namespace", "checkout"))
	w.awaitDeliveries()
	w.onSQLite("home/gatekeeper.db", "DELETE FROM decisions WHERE body LIKE '%\"commit\":\""+pruned+"\"%'")

	w.must(".", "cp", binary(w.t), "next")
	w.check(os.Rename(w.path("next"), installed))
	w.must(".", installed, "doctor")
	for _, client := range []string{old, "gatekeeper"} {
		for _, finding := range []string{"used", "pruned"} {
			act(client, finding, "disable_flag one-click-pay --trigger T005", 1, "acted on already")
		}
		act(client, "denied", zero, 1, "denied this change")
		if id := act(client, "waiting", zero, 1, "held"); id != waiting {
			w.t.Errorf("%s made the hold %s, beside %s", client, id, waiting)
		}
	}
	w.approve(waiting)
	act("gatekeeper", "waiting", zero, 0, "accepted")
	act(old, "fresh", "set_variant_default one-click-pay --env _ --variant on", 0, "accepted")

	// The old client learns from the hook's words where a push of two commits began.
	w.must("work", "git", "pull", "--quiet")
	for _, value := range []string{"a", "b"} {
		w.replace(flagFile, `description = "`, `description = "`+value)
		w.commit("Reword")
	}
	w.as(w.person).must("work", "git", "push", "--quiet")
	act(old, "revert", "revert_to_previous_version "+w.must("work", "git", "rev-parse", "HEAD"), 0, "accepted")

	// Installing again replaces the release's scripts.
	w.must(".", installed, "install", "repo.git", "--namespace", "checkout")
	w.must(".", installed, "doctor")
	w.must("work", "git", "pull", "--quiet")
	w.guard("signed_by = ['" + strings.TrimSpace(w.read("detector.pub")) + "']")
	act("gatekeeper", "signed", "disable_flag one-click-pay", 0, "accepted")
}

func TestInstallKeepsTheLinkThatStartedIt(t *testing.T) {
	t.Parallel()
	w := newWorld(t).with("TMPDIR=/nonexistent") // a binary in the temporary folder would be copied
	for _, version := range []string{"v1", "v2"} {
		w.must(".", "cp", binary(t), version)
	}
	w.check(os.Symlink("v1", w.path("current")))
	w.gated().must(".", w.path("current"), "install", "repo.git", "--namespace", "checkout")
	w.must(".", "ln", "-sf", "v2", "current")
	w.check(os.Remove(w.path("v1")))
	if record := w.read("repo.git/gatekeeper.install"); !strings.HasPrefix(record, "binary="+w.path("current")+"\n") {
		t.Errorf("the hook does not run the link:\n%s", record)
	}
	w.commit("After the upgrade")
	w.as(w.person).must("work", "git", "push")
}
