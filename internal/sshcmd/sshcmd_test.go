package sshcmd

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

var requests = map[string]request{
	`git-upload-pack 'a.git'`:          {uploadPack, "a.git"},
	`git receive-pack '/team/a b.git'`: {receivePack, "/team/a b.git"},
	`git-receive-pack 'it'\''s'\!''`:   {receivePack, "it's!"},
	`git-upload-pack '$(id)..x'`:       {uploadPack, "$(id)..x"},
	``:                                 {},
	`sh`:                               {},
	`upload-pack 'a'`:                  {},
	`git-upload-archive 'a'`:           {},
	`git-upload-pack`:                  {},
	`git-upload-pack ''`:               {},
	`git-upload-pack '`:                {},
	`git-upload-pack a`:                {},
	`git-upload-pack 'a`:               {},
	`git-upload-pack 'a'\'`:            {},
	`git-upload-pack 'a' 'b'`:          {},
	`git-upload-pack 'a'; id`:          {},
	`git-upload-pack --help 'a'`:       {},
	`git-upload-pack 'a/../../b'`:      {},
	"git-upload-pack 'a\nb'":           {},
	"git-upload-pack '" + strings.Repeat("a", 5000) + "'": {},
}

func TestParse(t *testing.T) {
	for command, want := range requests {
		got, err := parse(command)
		if got != want || (err != nil) != (want == request{}) {
			t.Errorf("parse(%.60q) = %v, %v; want %v", command, got, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for command := range requests {
		f.Add(command)
	}
	f.Fuzz(func(t *testing.T, command string) {
		req, err := parse(command)
		if err != nil {
			return
		}
		if req.service != uploadPack && req.service != receivePack || !filepath.IsLocal("./"+req.path) {
			t.Fatalf("%q gave %+v", command, req)
		}
		again, err := parse("git-" + req.service + " '" + strings.ReplaceAll(req.path, "'", `'\''`) + "'")
		if err != nil || again != req {
			t.Fatalf("%+v quoted again gave %+v, %v", req, again, err)
		}
	})
}

// served makes a root with one repository of each sort, and one outside it.
func served(t *testing.T) string {
	t.Helper()
	git := testenv.Need(t, "git")
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	top, err := filepath.EvalSymlinks(t.TempDir())
	must(err)
	t.Setenv("HOME", top)
	t.Setenv("XDG_CONFIG_HOME", top)
	root := filepath.Join(top, "root")
	for name, source := range map[string]hooks.Source{
		"root/gated.git": hooks.SSH, "root/token.git": hooks.Token, "root/open.git": "", "root.git": hooks.SSH,
	} {
		dir := filepath.Join(top, name)
		must(exec.Command(git, "init", "--bare", dir).Run())
		if source != "" {
			_, err := hooks.Install(t.Context(), hooks.Installation{
				Repo: dir, Binary: git, Settings: hooks.Settings{ID: name, Home: top, Identity: source},
			})
			must(err)
		}
	}
	must(exec.Command(git, "init", filepath.Join(root, "work")).Run())
	must(os.Symlink("../root.git", filepath.Join(root, "out.git")))
	must(os.Symlink("gated.git", filepath.Join(root, "alias.git")))
	must(os.Mkdir(filepath.Join(root, "pointer"), 0o755))
	must(os.WriteFile(filepath.Join(root, "pointer/.git"), []byte("gitdir: ../../root.git\n"), 0o644))
	return root
}

func TestCommandStaysInTheRoot(t *testing.T) {
	root := served(t)
	t.Chdir(filepath.Dir(root)) // sshd starts a command in the user's home
	for _, tt := range []struct{ command, dir, refusal string }{
		{command: "git-receive-pack '/gated.git'", dir: "gated.git"},
		{command: "git-receive-pack '~/gated'", dir: "gated.git"},
		{command: "git-receive-pack 'alias.git/'", dir: "gated.git"},
		{command: "git-receive-pack '" + root + "/gated.git'", dir: "gated.git"},
		{command: "git-receive-pack '~/root/gated'", dir: "gated.git"},
		{command: "git-upload-pack 'root.git'", refusal: "no repository"},
		{command: "git-upload-pack '" + root + "/out.git'", refusal: "no repository"},
		{command: "git-upload-pack 'open.git'", dir: "open.git"},
		{command: "git-upload-pack 'work'", dir: "work/.git"},
		{command: "git-receive-pack 'open.git'", refusal: "not installed"},
		{command: "git-receive-pack 'token.git'", refusal: `source is "token"`},
		{command: "git-upload-pack 'out.git'", refusal: "no repository"},
		{command: "git-upload-pack 'pointer'", refusal: "no repository"},
		{command: "git-upload-pack '/'", refusal: "no repository"},
		{command: "git-upload-pack '--help'", refusal: "no repository"},
		{command: "git-upload-pack '" + root + ".git'", refusal: "no repository"},
		{command: "", refusal: "no shell"},
	} {
		cmd, err := Command(t.Context(), Key{Account: "bot", Root: root}, []string{"SSH_ORIGINAL_COMMAND=" + tt.command})
		if tt.refusal != "" {
			if refusal, ok := errors.AsType[Refusal](err); !ok || !strings.Contains(refusal.Error(), tt.refusal) {
				t.Errorf("%s: got %v, want a refusal with %q", tt.command, err, tt.refusal)
			}
			continue
		}
		if err != nil {
			t.Fatalf("%s: %v", tt.command, err)
		}
		if got, want := cmd.Args[len(cmd.Args)-1], filepath.Join(root, tt.dir); got != want {
			t.Errorf("%s serves %s, want %s", tt.command, got, want)
		}
		cmd.Stdin = strings.NewReader("0000")
		if out, err := cmd.CombinedOutput(); err != nil || !strings.HasSuffix(string(out), "0000") {
			t.Errorf("%s: git said %q, %v", tt.command, out, err)
		}
	}
}

func TestCommandEnvironment(t *testing.T) {
	root := served(t)
	kept := []string{"SSH_ORIGINAL_COMMAND=git-receive-pack 'gated'", "GIT_PROTOCOL=version=2", "LANG=C"}
	sent := append(slices.Clone(kept), "GIT_CONFIG_COUNT=1", "GIT_DIR=/", "XDG_CONFIG_HOME=/", "GATEKEEPER_TOKEN=x", accountVariable+"=alice")
	cmd, err := Command(t.Context(), Key{Account: "bot", Root: root}, sent)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(append(kept, accountVariable+"=bot"), cmd.Env); diff != "" {
		t.Error(diff)
	}
	who, err := hooks.Identify(hooks.SSH, func(name string) string { return map[string]string{accountVariable: "bot"}[name] })
	if err != nil || who.Account != "bot" {
		t.Errorf("the hook sees %+v, %v", who, err)
	}
	for _, account := range []string{"", "deploy-key:1"} {
		if _, err := Command(t.Context(), Key{Account: account, Root: root}, kept); err == nil {
			t.Errorf("the account %q was accepted", account)
		}
	}
}
