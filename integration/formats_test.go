package integration

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
	"github.com/gatekeeper/gatekeeper/internal/starter"
)

// What init writes in each format works through every entry.
func TestExamplesInEveryFormat(t *testing.T) {
	t.Parallel()
	for _, format := range formats.Names() {
		for _, entry := range []string{"hook", "server"} {
			t.Run(format+"/"+entry, func(t *testing.T) {
				t.Parallel()
				w, flag := newWorld(t), "--manifest-format="+format
				w.must(".", "gatekeeper", "init", "example", flag)
				want, err := starter.Files(starter.Options{Format: format})
				w.check(err)
				if diff := cmp.Diff(want, w.files(w.path("example"))); diff != "" {
					t.Fatalf("init does not write the starter files:\n%s", diff)
				}
				w.must(".", "gatekeeper", "lint", "example", flag)

				target, remote := "--remote=origin", w.path("repo.git")
				if entry == "hook" {
					w.emptyGated("repo.git", "checkout", flag)
				} else {
					w.must(".", "gatekeeper", "namespace", "create", "acme/checkout", flag)
					url := w.serve().checkout
					target, remote = "--url="+url, url+"/manifest.git"
				}
				w.starter(remote, flag)
				w.allow("revert_to_previous_version")
				w.commit("Allow reverts")
				w.as(w.person).must("work", "git", "push", "--quiet", "--set-upstream", "origin", "main")

				findings := 0
				act := func(action, key string) {
					t.Helper()
					findings++
					w.finding("finding.json", time.Duration(findings)*time.Second)
					for _, outcome := range []string{"accepted " + action, "already holds"} {
						if said := w.as(w.agent).must("work", "gatekeeper", "act", action, key,
							"--finding", "../finding.json", flag, target); !strings.Contains(said, outcome) {
							t.Fatalf("got %s, want %s", said, outcome)
						}
					}
					w.as(w.agent).must("work", "git", "pull", "--quiet")
					w.must("work", "gatekeeper", "check", "--token-id", w.agent.ID, "--namespace", "checkout", flag)
				}
				act("set_rollout_percentage_to_zero", map[bool]string{true: "early-access", false: "one-click-pay"}[format == "exd"])
				before := w.files("work")
				act("disable_flag", "checkout-redesign")
				act("revert_to_previous_version", w.must("work", "git", "rev-parse", "HEAD"))
				if diff := cmp.Diff(before, w.files("work")); diff != "" {
					t.Errorf("after the revert:\n%s", diff)
				}
				w.events(3)
			})
		}
	}
}
