package integration

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func TestGitHostCommitsAreSigned(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"ed25519", "rsa", "ecdsa"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			if kind == "ecdsa" { // SHA-256 has a header of its own for the signature
				w = w.with("GIT_DEFAULT_HASH=sha256")
			}
			h := w.gitHost("path")
			w.must(".", testenv.Need(t, "ssh-keygen"), "-q", "-t", kind, "-N", "", "-f", "signing")
			w.write("signers", "bot@example.com "+w.read("signing.pub"))
			s := h.front("--signing-key-file", "signing", "--committer-email", "bot@example.com")

			key := w.read("signing")
			w.write("signing", "spoilt")
			w.expect(s.askOff(), http.StatusBadGateway, "signing key")
			w.write("signing", key)
			w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
			w.ends(w.run("host.git", "git", "-c", "gpg.ssh.allowedSignersFile="+w.path("signers"), "verify-commit", "main"), true, "Good", "bot@example.com")
			if by := w.must("host.git", "git", "log", "-1", "--format=%ce", "main"); by != "bot@example.com" {
				t.Errorf("the committer is %s", by)
			}
			w.fsck("host.git")
		})
	}
}

func TestGitHostCommitTextIsInert(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	// This name only looks like a keyword before an issue, and the guard would notice any change to it.
	const flag, live = "holdout-2026", "[skip ci] Fixes #12"
	w.write("work/flags/"+flag+".toml", w.read(flagFile))
	w.guard("finding_names_target = true")
	s := h.front("--serve-git")
	isInert := func() {
		t.Helper()
		if message := w.must("host.git", "git", "log", "-1", "--format=%B", "main"); !strings.Contains(message, "(skip ci) Fixes (ref) #12") {
			t.Errorf("the message is\n%s", message)
		}
	}
	own := live + " " + w.message("disable_flag", "finding-subject=checkout/"+redesign)
	w.ends(s.pushOff(own), false, "[skip ci]", "would not deploy")
	w.hears(1, "on_block", "[skip ci]")

	w.switchOff()
	w.expect(s.upload(w.agent, own), http.StatusOK)
	isInert()

	w.finding("finding.json", 0)
	w.replace("finding.json", redesign, flag)
	w.expect(s.ask(w.citing(strings.TrimSuffix(offInProduction(flag), "}")+`, "reason": "`+live+`"}`)), http.StatusOK, "Disable "+flag)
	isInert()
}
