package policies

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// Dir is the folder of policies, at the repository's root.
const Dir = names.PoliciesDir

// IsPolicyFile reports whether a path in the repository is an agent's policy.
func IsPolicyFile(name string) bool {
	dir, base := path.Split(name)
	return dir == Dir+"/" && strings.HasSuffix(base, ".toml") && !strings.HasPrefix(base, ".")
}

// A Set is the policies of one commit.
type Set struct {
	Policies []*Policy
	// Broken lists the faults of the files that did not parse. Those grant nothing.
	Broken []Problem
}

// Load reads every policy of a repository. An error means it could not be read.
func Load(repo fs.FS) (*Set, error) {
	set := &Set{}
	switch info, err := fs.Lstat(repo, Dir); {
	case errors.Is(err, fs.ErrNotExist):
		return set, nil
	case err != nil:
		return nil, err
	case !info.IsDir():
		set.Broken = []Problem{{File: Dir, Message: "it must be a folder, not a file, link or submodule"}}
		return set, nil
	}
	entries, err := fs.ReadDir(repo, Dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		name := path.Join(Dir, entry.Name())
		if !IsPolicyFile(name) {
			continue
		}
		p, err := read(repo, name)
		if bad, ok := errors.AsType[*Error](err); ok {
			set.Broken = append(set.Broken, bad.Problems...)
			continue
		} else if err != nil {
			return nil, err
		}
		set.Policies = append(set.Policies, p)
	}
	return set, nil
}

func read(repo fs.FS, name string) (*Policy, error) {
	data, err := doc.ReadFile(repo, name)
	if err != nil {
		return nil, fileError(name, err)
	}
	return Parse(name, data)
}

// ForToken returns the one policy that names a token, or else why there is none.
func (s *Set) ForToken(id string) (*Policy, []Problem) {
	bound := slices.DeleteFunc(slices.Clone(s.Policies), func(p *Policy) bool { return p.TokenID != id })
	switch len(bound) {
	case 1:
		return bound[0], nil
	case 0:
		problems := []Problem{{
			Message: fmt.Sprintf("no policy in %s/ has token_id = %q", Dir, id),
			Hint:    "have a person push a policy that names this token",
		}}
		for _, p := range s.Broken {
			p.Message = "a policy that does not parse grants nothing: " + p.Message
			problems = append(problems, p)
		}
		return nil, problems
	}
	return nil, conflict(bound)
}

// Conflicts lists the policies that share a token with another.
func (s *Set) Conflicts() []Problem {
	var problems []Problem
	byToken := map[string][]*Policy{}
	for _, p := range s.Policies {
		byToken[p.TokenID] = append(byToken[p.TokenID], p)
	}
	for _, p := range s.Policies {
		if bound := byToken[p.TokenID]; len(bound) > 1 && bound[0] == p {
			problems = append(problems, conflict(bound)...)
		}
	}
	return problems
}

func conflict(bound []*Policy) []Problem {
	var problems []Problem
	for _, p := range bound[1:] {
		problems = append(problems, p.problem("token_id", "give each policy a token of its own",
			"token %s is also named by %s, so it has no policy", p.TokenID, bound[0].File))
	}
	return problems
}
