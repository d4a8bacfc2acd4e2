package integration

import (
	"net/http"
	"slices"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/api"
)

// versionCommits lists the commit of each version, oldest first.
func (s *running) versionCommits() (commits []string) {
	s.w.t.Helper()
	s.looks()
	page := s.w.expect(request(http.MethodGet, s.checkout+"/manifest/versions", s.w.agent, nil), http.StatusOK)
	for _, v := range slices.Backward(decode[api.Versions](s.w.t, page.body)[0].Versions) {
		commits = append(commits, v.Commit)
	}
	return commits
}

// pullRequest lands two changes of a flag and then a README, merged or rebased. It returns the commits of the changes.
func (w *world) pullRequest(merge bool, name string) (draft, final string) {
	w.t.Helper()
	w.must("work", "git", "switch", "--quiet", "--create", name)
	w.replace(flagFile, `variant-b = "`, `variant-b = "draft-`)
	w.commit("Draft")
	w.replace(flagFile, `variant-b = "draft-`, `variant-b = "`+name)
	w.commit("Finish")
	w.write("work/README.md", name)
	w.commit("Describe")
	w.must("work", "git", "switch", "--quiet", "main")
	w.must("work", "git", "merge", "--quiet", "--no-edit", map[bool]string{true: "--no-ff", false: "--ff-only"}[merge], name)
	w.must("work", "git", "push", "--quiet")
	return w.must("work", "git", "rev-parse", name+"~2"), w.must("work", "git", "rev-parse", name+"~1")
}

func TestGitHostRevertsAWholePullRequest(t *testing.T) {
	t.Parallel()
	for name, merge := range map[string]bool{"merged": true, "rebased": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost("path")
			w.allow("revert_to_previous_version")
			w.share("Allow reverts")
			s, before := h.front("--upstream-poll", "1h"), w.read(flagFile)
			s.looks()
			draft, final := w.pullRequest(merge, "bad")
			if got, want := s.versionCommits(), []string{w.firstCommit(), h.tip()}; !slices.Equal(got, want) {
				t.Fatalf("the versions are %s, want %s", got, want)
			}
			// Only a merge is itself a change of the flags. The other tip is about files that tokens may not read.
			message := map[bool]string{true: `"message":"Merge`, false: `"message":""`}[merge]
			w.expect(request(http.MethodGet, s.checkout+"/manifest/versions/2", w.agent, nil), http.StatusOK, message)
			w.expect(s.revert(draft), http.StatusUnprocessableEntity, "no version")
			w.expect(s.revert(final), http.StatusOK, `"outcome":"accepted"`)
			w.must("work", "git", "pull", "--quiet")
			if w.read(flagFile) != before || w.read("work/README.md") != "bad" {
				t.Errorf("after the revert the flag is\n%s", w.read(flagFile))
			}
			w.expect(s.revert(final), http.StatusOK, `"outcome":"unchanged"`)
		})
	}
}

func TestGitHostRevertLeavesAPersonsRollback(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	w.allow("revert_to_previous_version")
	w.write("work/flags/other.toml", w.read(flagFile))
	w.share("Allow reverts")
	s := h.front("--upstream-poll", "1h")
	s.looks()
	w.switchOff()
	w.share("Switch one flag off by hand")
	off := w.read(flagFile)
	w.write(flagFile, off+"[")
	w.share("Break its file")
	w.write(flagFile, off)
	w.replace("work/flags/other.toml", `variant-b = "`, `variant-b = "bad-`)
	w.share("Mend that, and release another")
	w.expect(s.revert(h.tip()), http.StatusUnprocessableEntity, `would also switch flag \"checkout-redesign\" on`)

	// A version that only switches the flag off can be reverted, in however many commits.
	w.write(flagFile, w.read("work/flags/other.toml"))
	w.share("Switch it on")
	s.looks()
	w.replace(flagFile, `variant-b = "`, `variant-b = "draft-`)
	w.commit("Draft")
	w.switchOff()
	w.share("Switch it off")
	w.expect(s.revert(h.tip()), http.StatusOK, `"outcome":"accepted"`)
}

func TestGitHostVersionsBeforeTheFirstFetch(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	draft, final := w.pullRequest(false, "good")
	good := w.read(flagFile)
	w.pullRequest(true, "bad")
	merge := h.tip()
	w.allow("revert_to_previous_version")
	w.share("Allow reverts")
	s := h.front()
	if got, want := s.versionCommits(), []string{w.firstCommit(), draft, final, merge}; !slices.Equal(got, want) {
		t.Fatalf("the versions are %s, want %s", got, want)
	}
	w.expect(s.revert(final), http.StatusUnprocessableEntity, "moved on")
	w.expect(s.revert(merge), http.StatusOK, `"outcome":"accepted"`)
	if w.must("work", "git", "pull", "--quiet"); w.read(flagFile) != good {
		t.Errorf("after the revert the flag is\n%s", w.read(flagFile))
	}
}
