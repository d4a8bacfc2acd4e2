package upstream

import (
	"errors"
	"os/exec"
	"strings"
	"testing"
)

func TestExplain(t *testing.T) {
	h := host{Settings: &Settings{HostSettings: HostSettings{Branch: "main"}}}
	const advice = "fatal: Could not read from remote repository.\n\nPlease make sure you have the correct access rights\nand the repository exists.\n"
	const denied = "the credential is missing, wrong or expired, or lacks a permission: "
	for said, want := range map[string]string{
		"git@github.com: Permission denied (publickey).\n" + advice:                      denied + "git@github.com: Permission denied (publickey).",
		"remote: HTTP Basic: Access denied\n":                                            denied + "HTTP Basic: Access denied",
		"warning: core.fsyncObjectFiles is deprecated\nERROR: Repository not found.\n":   "ERROR: Repository not found.",
		"remote: error:   \nremote: error: Not allowed\nremote: error:\n":                "error: Not allowed",
		"fatal: couldn't find remote ref refs/heads/main\n":                              "it has no branch main",
		"remote: Counting objects: 100% (5/5), done.\nfatal: early EOF\nhint: try again": "fatal: early EOF",
	} {
		if got := h.explain(said, &exec.ExitError{}).Error(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := h.explain("remote: one moment", errors.New("no answer")).Error(); got != "no answer; one moment" {
		t.Errorf("got %q", got)
	}
}

func TestHostsWordsAreOneShortLine(t *testing.T) {
	if got := words(strings.Repeat("remote: \x1b[2Jno\n", 1000)); len(got) > 810 || strings.ContainsAny(got, "\x1b\n") || !strings.Contains(got, "no; ") {
		t.Errorf("got %q", got)
	}
}

func TestAnswerToAPush(t *testing.T) {
	const refspec = "abc:refs/heads/main"
	line := func(flag, summary string) string {
		return "To host\n" + flag + "\t" + refspec + "\t" + summary + "\nDone\n"
	}
	for said, want := range map[string]string{
		line(" ", "a..b"):         "landed",
		line("=", "[up to date]"): "landed",
		"remote: Bypassed rule violations for refs/heads/main:\n" + line(" ", "a..b"):                                           "landed",
		line("!", "[rejected] (stale info)"):                                                                                    "unclear",
		line("!", "[remote rejected] (failed to update ref)"):                                                                   "unclear",
		line("!", "[remote rejected] (unpacker error)"):                                                                         "unclear",
		line("!", "[remote failure] (remote failed to report status)"):                                                          "unclear",
		"remote: GitLab: Internal API unreachable\n" + line("!", "[remote rejected] (pre-receive hook declined)"):               "unclear",
		"remote:  \t" + refspec + "\ta..b\n":                                                                                    "unclear",
		"remote: error: GH006: Protected branch\n" + line("!", "[remote rejected] (protected branch hook declined)"):            "protected branch",
		"remote: GitLab: You are not allowed to push code\n" + line("!", "[remote rejected] (pre-receive hook declined)"):       "protected branch",
		"remote: Open a pull request, and try again\n" + line("!", "[remote rejected] (pre-receive hook declined)"):             "protected branch",
		"remote: - Commits must have verified signatures.\n" + line("!", "[remote rejected] (push declined due to violations)"): "--signing-key-file",
		"remote: Needs an assigned reviewer\n" + line("!", "[remote rejected] (pre-receive hook declined)"):                     "protected branch",
	} {
		answer, got := host{Settings: &Settings{}}.answer(refspec, said, nil), "landed"
		if answer.Refusal != nil {
			got = answer.Refusal[0].Hint
		} else if answer.Unclear != nil {
			got = "unclear"
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", said, got, want)
		}
	}
}
