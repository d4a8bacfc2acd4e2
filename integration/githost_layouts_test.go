package integration

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
)

func TestGitHostInEveryFormat(t *testing.T) {
	t.Parallel()
	for _, format := range formats.Names() {
		for _, named := range []string{format, "auto"} {
			t.Run(format+" as "+named, func(t *testing.T) {
				t.Parallel()
				w := newWorld(t)
				h := w.gitHost("path", "--manifest-format="+format)
				w.allow("revert_to_previous_version")
				w.share("Allow reverts")
				s, before := h.front("--manifest-format", named), w.files("work")
				w.expect(request(http.MethodGet, s.checkout, w.agent, nil), http.StatusOK, fmt.Sprintf(`"manifest_format":%q`, format))

				w.finding("finding.json", 0)
				w.expect(s.ask(w.citing(`{"action": "disable_flag", "key": "checkout-redesign"}`)), http.StatusOK, `"outcome":"accepted"`)
				w.must("work", "git", "pull", "--quiet")
				w.must("work", "gatekeeper", "check", "--token-id", w.agent.ID, "--namespace", "checkout", "--manifest-format", format)
				for name, content := range s.servedFiles() {
					if string(content) != w.read("work/"+name) {
						t.Errorf("%s is not served as the host has it", name)
					}
				}
				w.expect(s.revert(h.tip()), http.StatusOK, `"outcome":"accepted"`)
				w.must("work", "git", "pull", "--quiet")
				if diff := cmp.Diff(before, w.files("work")); diff != "" {
					t.Errorf("after the revert:\n%s", diff)
				}
			})
		}
	}
}

// twoTeams fronts teams/checkout and teams/billing of one repository, and returns a view of the server for each, with its own agent.
func twoTeams(w *world, flags ...string) (h *gitHost, checkout, billing *running) {
	h, theirs := w.gitHost("path"), w.with()
	w.agent, theirs.agent = w.token("agent", "ours", "--namespace", "checkout"), w.token("agent", "theirs", "--namespace", "billing")
	for team, agent := range map[string]token{"checkout": w.agent, "billing": theirs.agent} {
		for _, name := range []string{"namespace.toml", "flags/checkout-redesign.toml", "segments/early-access.toml"} {
			w.write("work/teams/"+team+"/"+name, w.read("work/"+name)+"# of "+team+"\n")
		}
		w.write("work/agent-policies/"+team+".toml", fmt.Sprintf("name = %[1]q\nversion = 1\ntoken_id = %[2]q\nallowed_namespaces = [%[1]q]\n"+
			"allowed_actions = ['disable_flag']\n[[triggers]]\ndiagnostic = 'T007'\n[notifications]\non_action = ['webhook:ops']\non_block = ['webhook:ops']\n",
			team, agent.ID))
	}
	w.must("work", "git", "rm", "--quiet", "-r", "namespace.toml", "flags", "segments", starterPolicyFile)
	w.share("Give each team a folder")
	flags = append(flags, "--namespaces-dir", "teams")
	w.must(".", slices.Concat([]string{"gatekeeper", "namespace", "create", "acme/billing"}, h.flags, flags)...)
	checkout = h.front(flags...)
	return h, checkout, &running{w: theirs, url: checkout.url, checkout: checkout.url + "/api/v1/tenants/acme/namespaces/billing"}
}

func TestGitHostKeepsNamespacesApart(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h, s, billing := twoTeams(w)
	for name, content := range s.servedFiles() {
		if !strings.HasSuffix(string(content), "# of checkout\n") {
			t.Errorf("%s is not checkout's", name)
		}
	}
	w.expect(request(http.MethodGet, billing.checkout+"/manifest", w.agent, nil), http.StatusForbidden)
	for _, name := range []string{"..%2Fbilling%2Fnamespace.toml", "teams/billing/namespace.toml", "..%2F..%2Fagent-policies%2Fbilling.toml"} {
		w.expect(request(http.MethodGet, s.checkout+"/manifest/files/"+name, w.agent, nil), http.StatusNotFound)
	}
	w.ends(w.as(w.agent).run(".", "git", "ls-remote", s.checkout+"/manifest.git"), false, "--serve-git")
	// The policies are at the repository's root, above the namespace's folder.
	w.assistant(s.checkout, w.agent, "").works("my_policy", `{}`, w.agent.ID)

	for i, team := range []*running{s, billing} {
		name, before := []string{"checkout", "billing"}[i], h.tip()
		w.expect(team.askOff(), http.StatusOK, `"outcome":"accepted"`)
		if changed := w.must("host.git", "git", "diff", "--name-only", before, "main"); changed != "teams/"+name+"/flags/checkout-redesign.toml" {
			t.Errorf("%s's agent changed %s", name, changed)
		}
	}
	if ours, theirs := s.looks(), billing.looks(); ours != 2 || theirs != 2 {
		t.Errorf("the versions are %d and %d, want 2 for one change each", ours, theirs)
	}
	w.events(2)

	// One team's mistakes wake that team alone.
	w.must("work", "git", "pull", "--quiet")
	for i, file := range []string{"teams/billing/flags/checkout-redesign.toml", "agent-policies/billing.toml"} {
		w.write("work/"+file, "[")
		w.share("Break " + file)
		s.looks()
		billing.looks()
		if d := w.hears(3+i, "on_block", file); d.Namespace != "billing" {
			t.Errorf("got %+v", d)
		}
	}
	w.replace("work/teams/checkout/flags/checkout-redesign.toml", "production]\nvariant = \"off\"", "production]\nvariant = \"variant-b\"")
	w.share("Switch it on again")
	w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
	w.hears(5, "on_action")
}

func TestGitHostAgentCannotPushToAnotherFolder(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h, s, _ := twoTeams(w, "--serve-git")
	push := func(refspec string, teams ...string) result {
		w.undo()
		for _, team := range teams {
			w.replace("work/teams/"+team+"/flags/checkout-redesign.toml", "\nvariant = \"variant-b\"", "\nvariant = \"off\"")
		}
		w.commit(w.message("disable_flag", "policy=checkout@1"))
		return w.as(w.agent).run("work", "git", "push", s.checkout+"/manifest.git", refspec)
	}
	before := w.refs("host.git")
	w.ends(push("main", "billing"), false, "refused")
	w.ends(push("main", "billing", "checkout"), false, "refused")
	w.ends(push("main:other", "checkout"), false, "refused")
	if w.refs("host.git") != before {
		t.Fatal("the host moved")
	}
	if w.ends(push("main", "checkout"), true); h.tip() != w.must("work", "git", "rev-parse", "HEAD") {
		t.Error("the host lacks the agent's own commit")
	}
}

func TestGitHostBranch(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	w.must("work", "git", "push", "--quiet", "origin", "main:release/live", "main:refs/tags/release/live", "main:refs/heads/secret-work")
	s := h.front("--branch", "release/live", "--serve-git")
	w.expect(s.askOff(), http.StatusOK)
	if h.isOff(redesign) || w.hears(1, "on_action").Commit != w.must("host.git", "git", "rev-parse", "refs/heads/release/live") {
		t.Errorf("the host has %s", w.refs("host.git"))
	}
	if refs := strings.Fields(w.as(w.agent).must(".", "git", "ls-remote", "--refs", s.checkout+"/manifest.git")); len(refs) != 2 {
		t.Errorf("the server shows %s, want the one branch", refs)
	}
	w.must("host.git", "git", "update-ref", "-d", "refs/heads/release/live")
	w.expect(s.askOff(), http.StatusBadGateway, "no branch release/live")
}

func TestGitHostWithSHA256(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.with("GIT_DEFAULT_HASH=sha256").gitHost("ssh")
	w.agent = h.w.agent
	w.must(".", h.create()...)
	w.expect(w.serve().askOff(), http.StatusOK)
	if d := w.hears(1, "on_action"); len(d.Commit) != 64 || d.Commit != h.tip() || !h.isOff(redesign) {
		t.Errorf("got %+v", d)
	}
	w.fsck("host.git")
}

// A repository that is mostly code has much that a repository of flags would be refused for.
func TestGitHostWithUnrelatedContent(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	w.allow("revert_to_previous_version")
	w.share("Allow reverts")
	s := h.front()
	files := s.servedFiles()

	w.write("work/assets/video.json", strings.Repeat("0", 17<<20))
	w.check(os.Symlink("../missing", w.path("work/link")))
	w.check(os.Symlink("flags", w.path("work/link-to-flags")))
	w.write("work/.gitmodules", "[submodule \"lib\"]\npath = lib\nurl = ./missing.git\n")
	w.check(os.Mkdir(w.path("work/lib"), 0o755))
	w.must("work", "git", "update-index", "--add", "--cacheinfo", "160000,"+strings.Repeat("1", 40)+",lib")
	w.share("Add the application")
	// Two objects make a folder of 40,000 files.
	w.must("host.git", "sh", "-ec", `
		tree() { seq 200 | sed "s/^/$1\t/" | git mktree; }
		vendor=$(tree "040000 tree $(tree "100644 blob $(git rev-parse main:link)")")
		root=$({ git ls-tree main; printf '040000 tree %s\tvendor\n' $vendor; } | git mktree)
		git update-ref refs/heads/main $(git commit-tree -p main -m Vendor $root)`)
	if version := s.looks(); version != 1 || !maps.EqualFunc(files, s.servedFiles(), slices.Equal) {
		t.Errorf("code has made version %d", version)
	}
	before := h.tip()
	w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
	if changed := w.must("host.git", "git", "diff", "--name-only", before, "main"); changed != "flags/checkout-redesign.toml" {
		t.Errorf("the rollback changed %s", changed)
	}
	w.expect(s.revert(h.tip()), http.StatusOK, `"outcome":"accepted"`)
	w.must("host.git", "git", "diff", "--quiet", before, "main")
	w.hears(2, "on_action")

	// A namespace that starts from such a tip finds the same versions.
	late := w.inHome("late")
	w.ends(late.run(".", "gatekeeper", "namespace", "create", "late/checkout", "--upstream-git", "host.git", "--format", "json"), true, `"version":3`)
}
