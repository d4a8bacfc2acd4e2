package gitrepo

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// IsShallow reports whether the repository lacks the start of its history.
func (r *Repo) IsShallow() bool {
	_, err := os.Stat(filepath.Join(r.common, "shallow"))
	return err == nil
}

// CutShort counts the questions about history that ran into the end of a shallow clone.
func (r *Repo) CutShort() int { return r.cutShort }

// A promisor is the remote that has what a partial clone left out.
type promisor struct {
	remote string
	git    Git
	// listed is the folder that was last listed, whose files are likely to be read next.
	listed []node
}

// findPromisor returns nil unless the repository is a partial clone.
func (r *Repo) findPromisor(dir string) (*promisor, error) {
	out, err := r.git.Run(context.Background(), nil, "config", "--get-regexp", `^(remote\..*\.promisor|extensions\.partialclone)$`)
	if err != nil && !saidNo(err) {
		return nil, err
	}
	for line := range strings.Lines(out) {
		key, remote, _ := strings.Cut(strings.TrimSpace(line), " ")
		if name, ok := strings.CutPrefix(key, "remote."); ok {
			if remote == "false" {
				continue
			}
			remote = strings.TrimSuffix(name, ".promisor")
		}
		if top, err := (Git{Dir: dir}).Run(context.Background(), nil, "rev-parse", "--show-toplevel"); err == nil {
			dir = top // a remote's relative path starts there
		}
		return &promisor{remote: remote, git: Git{Dir: dir, Env: r.git.Env}}, nil
	}
	return nil, nil
}

// fetch gets an object as git itself would, and with a file the others of its kind beside it.
func (p *promisor) fetch(r *Repo, id ID) error {
	if off, _ := strconv.ParseBool(os.Getenv("GIT_NO_LAZY_FETCH")); off {
		return fmt.Errorf("%w: this is a partial clone, and GIT_NO_LAZY_FETCH is set", ErrMissing)
	}
	wanted := []string{string(id)}
	if i := slices.IndexFunc(p.listed, func(n node) bool { return n.id == id }); i >= 0 {
		for _, n := range p.listed {
			if n.mode.IsRegular() && path.Ext(n.name) == path.Ext(p.listed[i].name) && !r.onDisk(n.id) {
				wanted = append(wanted, string(n.id))
			}
		}
	}
	said, err := p.git.Talk(context.Background(), FetchSilence, strings.NewReader(strings.Join(wanted, "\n")+"\n"),
		"-c", "fetch.negotiationAlgorithm=noop", "fetch", "--progress", "--no-tags", "--no-write-fetch-head", "--no-auto-gc",
		"--recurse-submodules=no", "--filter=blob:none", "--stdin", "--", p.remote)
	if err != nil {
		return fmt.Errorf("this partial clone lacks it, and cannot fetch it from %s: %w: %s", p.remote, err, said)
	}
	return nil
}
