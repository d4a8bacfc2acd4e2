package integration

import (
	"net/http"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
)

// verdict is the part of a decision that no entry may change.
type verdict struct {
	Outcome                         decision.Outcome
	Step                            decision.Step
	Code, Namespace, Policy, Action string
	Serves                          string
	Reasons                         []decision.Reason
}

func verdictOf(d decision.Decision) verdict {
	return verdict{d.Outcome, d.Step, d.Code, d.Namespace, d.Policy, string(d.Action), d.Serves, d.Reasons}
}

func TestEveryEntryGivesTheSameDecision(t *testing.T) {
	t.Parallel()
	const pay, segment = "work/flags/one-click-pay.toml", "work/segments/early-access.toml"
	off := (*world).switchOff
	for name, c := range map[string]struct {
		setUp, edit func(*world)
		action      string
		trailers    []string
		person      bool
		step        decision.Step // "" if it is accepted
	}{
		"disable": {edit: off, action: "disable_flag"},
		"zero": {action: "set_rollout_percentage_to_zero", edit: func(w *world) {
			w.replace(segment, "[segment]", `[segment]`+"\n"+
				`predicate.and = [{attribute = "user_id", op = "is_set"}, {attribute = "user_id", op = "is_not_set"}]`)
		}},
		"default": {setUp: func(w *world) { w.allow("set_variant_default") }, edit: off, action: "set_variant_default"},
		"revert": {
			setUp: func(w *world) { w.allow("revert_to_previous_version"); w.replace(segment, "999", "4999") },
			edit:  func(w *world) { w.replace(segment, "4999", "999") }, action: "revert_to_previous_version",
		},
		"no policy": {setUp: func(w *world) { w.must(".", "rm", policyFile) }, edit: off, action: "disable_flag", step: decision.StepPolicy},
		"forbidden": {setUp: func(w *world) { w.replace(policyFile, `"auth"`, `"check*"`) },
			edit: off, action: "disable_flag", step: decision.StepNamespace},
		"leftover":      {edit: func(w *world) { off(w); w.replace(pay, "payments", "agents") }, action: "disable_flag", step: decision.StepAction},
		"own policy":    {edit: func(w *world) { off(w); w.replace(policyFile, "10m", "10d") }, action: "disable_flag", step: decision.StepAction},
		"empty":         {edit: func(*world) {}, action: "disable_flag", step: decision.StepAction},
		"bad trailers":  {edit: off, action: "disable_flag", trailers: []string{"trigger=-"}, step: decision.StepTrailers},
		"small sample":  {edit: off, action: "disable_flag", trailers: []string{"finding-record-count=3"}, step: decision.StepTrigger},
		"agent's lint":  {edit: func(w *world) { w.replace(pay, "[flag]", "[flag]\nenabled = false") }, action: "disable_flag", step: decision.StepLint},
		"person":        {edit: func(w *world) { w.replace(pay, "payments", "wallet") }, person: true},
		"person's lint": {edit: func(w *world) { w.replace(pay, "early-access", "nobody") }, person: true, step: decision.StepLint},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			s := w.hosted("--strict-schema")
			// Each entry gets a copy of the namespace, so that one landing spoils no other.
			w.emptyGated("repo.git", "checkout", "--strict-schema")
			w.must(".", "gatekeeper", "namespace", "create", "other/checkout", "--strict-schema")
			remotes := map[string]string{"hook": w.path("repo.git"), "git-http": s.url + api.Path("other/checkout") + "/manifest.git"}
			publish := func() {
				for _, remote := range []string{"origin", remotes["hook"], remotes["git-http"]} {
					w.as(w.person).must("work", "git", "push", "--quiet", remote, "main")
				}
			}
			if publish(); c.setUp != nil {
				c.setUp(w)
				w.commit("Set up")
				publish()
			}
			pusher, message := w.agent, w.message(c.action, c.trailers...)
			if c.person {
				pusher, message = w.person, "Edit\n"
			}
			c.edit(w)
			w.commit(message)

			checked := w.run("work", "gatekeeper", "check", "--token-id", pusher.ID, "--namespace", "checkout", "--strict-schema", "--format", "json")
			want := decode[decision.Decision](t, checked.stdout)[0]
			if want.Step != c.step || (want.Outcome == decision.Accepted) != (c.step == "") || (checked.status == 0) != (c.step == "") {
				t.Fatalf("check: %s", checked)
			}
			same := func(entry string, landed bool, said string) {
				t.Helper()
				got := w.audit("--limit", "1")[0]
				if diff := cmp.Diff(verdictOf(want), verdictOf(got)); diff != "" || got.Entry != entry || landed != (c.step == "") {
					t.Errorf("%s (recorded as %s): landed %v\n%s", entry, got.Entry, landed, diff)
				}
				for _, line := range want.Lines() {
					if !landed && !strings.Contains(said, strings.TrimPrefix(line, "gatekeeper: ")) {
						t.Errorf("%s did not say %q:\n%s", entry, line, said)
					}
				}
			}
			for entry, remote := range remotes {
				r := w.as(pusher).run("work", "git", "push", remote, "main")
				same(entry, r.status == 0, r.stderr)
			}
			a := s.upload(pusher, message)
			e, _ := a.failure()
			if same("upload", a.status == http.StatusOK, e.Message); c.step != "" {
				w.expect(a, http.StatusUnprocessableEntity, `"code":"manifest_lint_failed"`)
			}
		})
	}
}
