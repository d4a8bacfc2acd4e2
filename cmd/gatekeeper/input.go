package main

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
)

// readInput reads a file, or standard input for "-".
func (a *app) readInput(name string) ([]byte, error) {
	in := a.stdin
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return nil, usage(err)
		}
		defer file.Close()
		in = file
	}
	data, err := io.ReadAll(io.LimitReader(in, limit.FileBytes+1))
	return data, usage(cmp.Or(err, limit.Bytes(name, int64(len(data)), limit.FileBytes)))
}

// folder opens the folder named by the first argument, or the current one.
func folder(args []string) (fs.FS, error) {
	dir := append(args, ".")[0]
	if info, err := os.Stat(dir); err != nil {
		return nil, usage(err)
	} else if !info.IsDir() {
		return nil, usagef("%s is a file; name the folder at the repository's root", dir)
	}
	return os.DirFS(dir), nil
}

// policyRoot takes a repository's root, or anything in its agent-policies, to that root.
func policyRoot(name string) string {
	for dir := filepath.Clean(name); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, policies.Dir)); err == nil {
			break
		}
		if filepath.Base(dir) == policies.Dir {
			return filepath.Dir(dir)
		}
	}
	return name
}

// checkout opens a folder that has policies. In any other, every agent would seem revoked.
func checkout(name string) (fs.FS, error) {
	dir, err := folder([]string{name})
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc([]string{policies.Dir, names.QueriesDir, ".git"}, func(entry string) bool { _, err := fs.Lstat(dir, entry); return err == nil }) {
		return nil, usagef("%s has no %s/ or %s/, and is not the root of a checkout", name, policies.Dir, names.QueriesDir)
	}
	return dir, nil
}

// snapshot opens a revision of the current repository, or else a folder. Like
// git, it wants ./ before a folder that has a revision's name.
func snapshot(name string) (fs.FS, error) {
	git, err := here()
	if err == nil {
		commit, unknown := git.Resolve(name)
		if unknown != nil && git.IsShallow() {
			unknown = fmt.Errorf("%w; %w", unknown, errShallow)
		}
		if err = usage(unknown); err == nil {
			return git.Files(commit) // it stays open until we exit
		}
	}
	if _, missing := os.Stat(name); missing != nil {
		return nil, usagef("%q is neither a folder nor a revision: %w", name, err)
	}
	return checkout(policyRoot(name))
}
