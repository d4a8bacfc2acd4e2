package act

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// A clone is a temporary copy of one branch of a git remote, so that nobody's
// checkout is touched.
type clone struct {
	url, branch, token string
	// whole asks for the history, and not just the tip.
	whole bool

	dir  string
	repo *gitrepo.Repo
	head gitrepo.ID
}

// git gives git the token in its environment, never in its arguments. Only a
// gatekeeper is sent it over HTTP: any other host has its own credentials.
func (c *clone) git() gitrepo.Git {
	g := gitrepo.Git{Dir: c.dir, Env: []string{"GATEKEEPER_TOKEN=" + c.token}}
	if c.token != "" && strings.HasSuffix(strings.TrimRight(c.url, "/"), "/manifest.git") {
		n, _ := strconv.Atoi(os.Getenv("GIT_CONFIG_COUNT"))
		for _, setting := range [][2]string{{"http.extraHeader", "Authorization: Bearer " + c.token}, {"http.followRedirects", "false"}} {
			g.Env = append(g.Env, fmt.Sprintf("GIT_CONFIG_KEY_%d=%s", n, setting[0]), fmt.Sprintf("GIT_CONFIG_VALUE_%d=%s", n, setting[1]))
			n++
		}
		g.Env = append(g.Env, fmt.Sprint("GIT_CONFIG_COUNT=", n))
	}
	return g
}

// fetch starts afresh each time: races are rare, and a new clone is always right.
func (c *clone) fetch(ctx context.Context) (err error) {
	c.close()
	if c.dir, err = os.MkdirTemp("", "gatekeeper-act-"); err != nil {
		return err
	}
	args := []string{"clone", "--quiet", "--bare", "--template=", "--no-tags", "--no-local"}
	if !c.whole {
		args = append(args, "--depth=1")
	}
	_, err = c.git().Run(ctx, nil, append(args, "--single-branch", "--branch="+c.branch, "--", c.url, ".")...)
	if err != nil && strings.Contains(err.Error(), "not found in upstream") {
		_, err = c.git().Run(ctx, nil, append(args, "--", c.url, ".")...)
	}
	if err != nil {
		return err
	}
	if c.repo, err = gitrepo.Open(c.dir, nil); err != nil {
		return err
	}
	c.head, err = c.repo.Ref(c.ref())
	return err
}

func (c *clone) ref() string { return "refs/heads/" + c.branch }

func (c *clone) close() {
	if c.repo != nil {
		c.repo.Close()
	}
	if c.dir != "" {
		_ = os.RemoveAll(c.dir)
	}
	c.repo, c.dir = nil, ""
}

// commit makes a commit on the fetched head, in memory.
func (c *clone) commit(edit map[string][]byte, author, message string) (gitrepo.ID, error) {
	return c.repo.CommitFiles(c.head, edit, gitrepo.Signature{Name: author, Email: author + gitrepo.OwnDomain, When: time.Now()}, message)
}

// push reads the verdict from what git and the remote's hook print.
func (c *clone) push(ctx context.Context, commit gitrepo.ID) (Result, error) {
	if err := c.repo.Flush(); err != nil {
		return Result{}, err
	}
	cmd := c.git().Command(ctx, "push", "--porcelain", "--no-verify", "--", c.url, string(commit)+":"+c.ref())
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	err := cmd.Run()
	result, text := Result{Outcome: gate.Accepted, Commit: string(commit)}, output.String()
	for line := range strings.Lines(text) {
		if said, ok := strings.CutPrefix(line, "remote: "); ok && strings.TrimSpace(said) != "" {
			result.Lines = append(result.Lines, strings.TrimPrefix(strings.TrimRight(said, " \r\n"), "GL-HOOK-ERR: "))
		}
	}
	has := func(words ...string) bool {
		return slices.ContainsFunc(words, func(w string) bool { return strings.Contains(text, w) })
	}
	switch {
	case err == nil && result.Lines == nil:
		result.Lines = []string{fmt.Sprintf("gatekeeper: pushed %.12s to %s", commit, c.branch)}
	case err == nil:
	case has("gatekeeper: error["):
		result.Outcome = gate.Refused
	case has("gatekeeper: held for approval"):
		_, rest, _ := strings.Cut(text, gate.ApproveHint)
		result.Outcome = gate.Held
		result.Hold, _, _ = strings.Cut(rest, ",")
	case has(store.ErrMoved.Error(), "[rejected]", "cannot lock ref", "failed to update ref", "incorrect old value"):
		return result, errRace
	default:
		return result, fmt.Errorf("git push: %w\n%s", err, strings.TrimSpace(text))
	}
	return result, nil
}
