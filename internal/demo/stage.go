package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
)

// A stage runs commands in the demo's folder. After the first error it does
// nothing more, so the script needs no checks.
type stage struct {
	ctx         context.Context
	out         io.Writer
	binary, dir string
	env         []string
	scene       int
	err         error
}

type token struct{ ID, Secret string }

func (s *stage) printf(format string, args ...any) {
	if s.err == nil {
		fmt.Fprintf(s.out, format, args...)
	}
}

func (s *stage) title(text string) {
	s.scene++
	s.printf("\n%d. %s\n\n", s.scene, text)
}

func (s *stage) print(output string) {
	for line := range strings.Lines(output) {
		s.printf("%s\n", strings.TrimRight("   "+line, " \n"))
	}
}

// command keeps the user's own git config and home out of the demo.
func (s *stage) command(dir string, env []string, args ...string) *exec.Cmd {
	git := gitrepo.Git{Dir: filepath.Join(s.dir, dir), Env: append([]string{
		"GATEKEEPER_HOME=" + filepath.Join(s.dir, "home"), "GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1",
		"GIT_CONFIG_COUNT=0", "GIT_TEMPLATE_DIR=", "GIT_DEFAULT_HASH=sha1",
		"GIT_AUTHOR_NAME=demo", "GIT_AUTHOR_EMAIL=demo@example.com", "GIT_COMMITTER_NAME=demo", "GIT_COMMITTER_EMAIL=demo@example.com",
	}, slices.Concat(s.env, env)...)}
	cmd := git.Command(s.ctx, args[1:]...)
	if args[0] == "gatekeeper" {
		own := exec.CommandContext(s.ctx, s.binary, args[1:]...)
		own.Dir, own.Env = cmd.Dir, cmd.Env
		return own
	}
	return cmd
}

func (s *stage) exec(dir string, env []string, succeeds bool, args ...string) string {
	if s.err != nil {
		return ""
	}
	output, err := s.command(dir, env, args...).CombinedOutput()
	if err != nil && succeeds {
		s.err = fmt.Errorf("%s: %w\n%s", strings.Join(args, " "), err, output)
	} else if !succeeds && !strings.Contains(string(output), "error[E040]") {
		s.err = fmt.Errorf("%s was not refused:\n%s", strings.Join(args, " "), output)
	}
	return strings.TrimSpace(string(output))
}

// run is silent, announce prints the command, and show its output too.
func (s *stage) run(dir string, args ...string) string { return s.exec(dir, nil, true, args...) }

func (s *stage) announce(args ...string) string {
	s.print("$ " + strings.Join(args, " "))
	return s.run(".", args...)
}

func (s *stage) show(dir string, args ...string) {
	s.print("$ " + strings.Join(args, " "))
	s.print(s.run(dir, args...))
}

func (s *stage) token(kind, name string) (t token) {
	if output := s.announce("gatekeeper", "token", "create", "--kind", kind, "--name", name, "--format", "json"); s.err == nil {
		s.err = json.Unmarshal([]byte(output), &t)
	}
	return t
}

func (s *stage) write(name, content string) {
	if file := filepath.Join(s.dir, name); s.err == nil {
		s.err = errors.Join(os.MkdirAll(filepath.Dir(file), 0o700), os.WriteFile(file, []byte(content), 0o600))
	}
}

func (s *stage) edit(name, old, replacement string) {
	if s.err == nil {
		var content []byte
		content, s.err = os.ReadFile(filepath.Join(s.dir, "work", name))
		s.write("work/"+name, strings.Replace(string(content), old, replacement, 1))
	}
}

func (s *stage) commit(message string) {
	s.run("work", "git", "add", "--all")
	s.run("work", "git", "commit", "--quiet", "--message", message)
}

// refusedPush commits, shows the hook's refusal, and takes the commit back.
func (s *stage) refusedPush(as token, message string) {
	s.commit(message)
	s.print("$ git push origin main")
	for line := range strings.Lines(s.exec("work", []string{"GATEKEEPER_TOKEN=" + as.Secret}, false, "git", "push", "origin", "main")) {
		if strings.HasPrefix(line, "remote:") && !strings.Contains(line, verdict.Prefix) || strings.Contains(line, "->") {
			s.print(line)
		}
	}
	s.run("work", "git", "reset", "--quiet", "--hard", "origin/main")
}
