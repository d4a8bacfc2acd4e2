package integration

import (
	"os"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestCommandsOnAGitHost(t *testing.T) {
	t.Parallel()
	for name, dir := range map[string]string{"root": "", "folder": "teams"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost("path")
			layout, flags := "--namespace checkout", []string{"--committer-email", "bot@example.com"}
			if dir != "" {
				w.check(os.MkdirAll(w.path("work/teams/checkout"), 0o755))
				w.must("work", "git", "mv", "namespace.toml", "flags", "segments", "teams/checkout")
				w.check(os.CopyFS(w.path("work/teams/search"), os.DirFS(w.path("work/teams/checkout"))))
				layout, flags = "--namespaces-dir teams", append(flags, "--namespaces-dir", dir, "--serve-git")
			}
			w.guard(`require_approval = ["disable_flag"]`)
			s := h.front(flags...)
			w.says(".", "doctor", 0)
			w.says("work", "drill "+layout, 0, "held       disable_flag checkout-redesign")

			w.exits(s.rollBack(), 1)
			hold := w.audit("--outcome", string(decision.Held))[0].Hold.ID
			w.says(".", "approvals list", 0, hold)
			w.as(w.person).says(".", "approvals approve "+hold+" --url "+s.url, 0, "approved by release-team")
			w.as(w.agent).says(".", "act disable_flag "+redesign+" --env production --finding finding.json --url "+s.checkout, 0, "accepted")

			w.check(os.Rename(w.path("host.git"), w.path("away.git")))
			w.exits(s.rollBack(), 3)
			w.check(os.Rename(w.path("away.git"), w.path("host.git")))

			w.must("work", "git", "pull", "--quiet")
			w.says("work", "audit verify "+layout, 0, "1 agent commit", "0 failed", "that a person approved it")
			w.replace(policyFile, `"disable_flag",`, "")
			w.says("work", "policy replay", 0, "accepted -> refused", "held -> refused", "git host could not be used", "Replayed 2")
			before := h.tip()
			w.as(w.person).says(".", "policy push work --url "+s.checkout, 1, "fronts a git host", "by pull request")
			if h.tip() != before {
				t.Error("policy push reached the host")
			}
			w.must("work", "git", "rm", "--quiet", "-r", "--ignore-unmatch", "flags", "segments", "namespace.toml", "teams/checkout")
			w.share("Remove the flags")
			w.says(".", "doctor", 1, "the manifest is empty")
		})
	}
}

func TestDoctorTriesAGitHost(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("ssh")
	w.must(".", "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", "signing")
	w.must(".", h.create("--signing-key-file", w.path("signing"))...)
	w.says(".", "doctor", 0, "the git host was last read at", "only a real rollback shows")
	for _, c := range []struct{ file, message, fix string }{
		{"host_keys", "not in known_hosts", "compare the key"},
		{".ssh/authorized_keys", "the credential is missing, wrong or expired", "give the server a credential"},
		{"host.git/refs/heads/main", "has no branch main", "--update --branch"},
		{"signing", "the signing key cannot be read", "--signing-key-file"},
	} {
		w.check(os.Rename(w.path(c.file), w.path("away")))
		w.says(".", "doctor", 1, "the git host cannot be used, so every rollback is blocked", c.message, c.fix)
		w.check(os.Rename(w.path("away"), w.path(c.file)))
	}
	const readOnly = "case $SSH_ORIGINAL_COMMAND in *receive-pack*) echo This key is read only. >&2; exit 1; esac; "
	w.replace(".ssh/authorized_keys", "REMOTE_USER=", readOnly+"REMOTE_USER=")
	w.says(".", "doctor", 1, "it can be read, but not pushed to", "This key is read only.", "give the server a credential")
	w.replace(".ssh/authorized_keys", "*receive-pack*", "none")
	// No server is running, so only doctor can have fetched these.
	w.replace(policyFile, `"checkout"`, `"other"`)
	w.share("Allow another namespace")
	w.says(".", "doctor", 0, `no policy on the git host has "checkout"`)
	w.write(flagFile, "[flag")
	w.share("Break a flag")
	w.says(".", "doctor", 1, "merge a repair on the git host")
}
