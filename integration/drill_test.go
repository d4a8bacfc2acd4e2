package integration

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/drill"
	"github.com/gatekeeper/gatekeeper/internal/remote"
)

// Each line of a drill is then done for real, by act through the hook, on the same manifest.
func TestDrillAgreesWithRealPushes(t *testing.T) {
	t.Parallel()
	seen := map[decision.Outcome]bool{}
	for format, guards := range map[string]string{
		"exd":   `allowed_environments = ["production"]`, // the one rollout is in staging too
		"flagd": `require_approval = ["set_variant_default"]`,
		"goff":  `forbidden_flags = ["checkout-*"]`,
		"flipt": "must_serve_off = true\n[off_variants]\ncheckout-redesign = [\"gone\"]",
	} {
		w, layout := newWorld(t), []string{"--manifest-format", format}
		w.emptyGated("repo.git", "checkout", layout...)
		w.starter(w.path("repo.git"), layout...)
		w.allow("set_variant_default")
		w.allow("revert_to_previous_version")
		person := w.as(w.person)
		person.must("work", "git", "push", "--quiet", "--set-upstream", "origin", "main")
		w.guard(guards)
		w.finding("finding.json", 0)
		layout = append(layout, "--namespace", "checkout", "--format", "json")
		results := decode[drill.Result](t, w.must("work", append([]string{"gatekeeper", "drill"}, layout...)...))

		act := func(r drill.Result, args ...string) {
			args = slices.Concat([]string{"gatekeeper", "act", string(r.Action)}, args, layout, []string{"--finding", w.path("finding.json")})
			ran := w.as(w.agent).run("work", args...)
			got := decode[remote.Result](t, ran.stdout)[0]
			idle := r.Outcome == drill.NotApplicable && (got.Outcome == decision.Refused || got.Outcome == remote.Unchanged)
			if seen[r.Outcome] = true; got.Outcome != r.Outcome && !idle || r.Ready && !strings.Contains(strings.Join(got.Lines, "\n"), r.Serves) {
				t.Errorf("%s: the drill has %+v, but %s", format, r, ran)
			}
			if got.Outcome == decision.Accepted { // a person releases the flag again
				w.must("work", "git", "pull", "--quiet", "--ff-only")
				w.must("work", "git", "revert", "--no-edit", "HEAD")
				person.must("work", "git", "push", "--quiet")
			}
		}
		for _, r := range results {
			if r.Action == decision.RevertToPreviousVersion || r.Action == "" {
				continue
			}
			act(r, r.Key, "--env", r.Environment, "--variant", r.Variant)
			if r.Action == decision.DisableFlag && r.Outcome == decision.Accepted {
				// The last version is now the very release that the drill makes up.
				act(results[slices.IndexFunc(results, func(o drill.Result) bool {
					return o.Action == decision.RevertToPreviousVersion && o.Flag == r.Flag && o.Environment == r.Environment
				})], w.must("work", "git", "rev-parse", "HEAD"))
			}
		}
	}
	if len(seen) != 4 {
		t.Errorf("want every outcome, but saw %v", seen)
	}
}

func TestDrillStraightAfterInit(t *testing.T) {
	t.Parallel()
	w := newWorld(t).inHome("none")
	w.must(".", "gatekeeper", "init", "work", "--manifest-format", "goff")
	listing := func() (all []string) {
		w.check(filepath.Walk(w.dir, func(name string, info fs.FileInfo, err error) error {
			if err == nil {
				all = append(all, name+info.ModTime().String())
			}
			return err
		}))
		return all
	}
	command, before := []string{"gatekeeper", "drill", "work", "--namespace", "checkout", "--manifest-format", "auto", "--fail-on-unready"}, listing()
	out := w.must(".", command...)
	for _, want := range []string{`get "control"`, "token_id is still tok_REPLACE_ME", "3 would land, 0 would be held for approval, 0 not ready, 1 not"} {
		if !strings.Contains(out, want) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}
	if after := listing(); !slices.Equal(before, after) {
		t.Errorf("the drill wrote something: %v became %v", before, after)
	}
	w.check(os.Remove(w.path("work/queries/thresholds.toml")))
	if r := w.run(".", command...); r.status != 1 || !strings.Contains(r.stdout, "NOT READY") {
		t.Errorf("with no thresholds: %s", r)
	}
	w.must(".", command[:len(command)-1]...)
}
