package gitrepo

import (
	"errors"
	"os/exec"
	"strings"
	"testing"
)

func TestRunner(t *testing.T) {
	f := newFixture(t, "sha1")
	t.Setenv("GIT_DIR", "/absent")
	t.Setenv("GATEKEEPER_TOKEN", "inherited")
	show := []string{"-c", `alias.show-token=!echo "[$GATEKEEPER_TOKEN]"`, "show-token"}
	equal(t, f.git(show...), "[]")
	f.env = []string{"GATEKEEPER_TOKEN=given"}
	equal(t, f.git(show...), "[given]")
	_, err := Git{Dir: f.dir}.Run(t.Context(), nil, "cat-file", "-t", "absent")
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 128 || !strings.Contains(err.Error(), "valid object name") {
		t.Errorf("got %v, want git's exit status and message", err)
	}
}
