package gate

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"

	"github.com/gatekeeper/gatekeeper/policies"
)

// citedThresholds reads, at most once, the values that the finding cites.
// Only values that the branch really had count, so an agent can cite neither
// its own file nor a draft.
func (a *agent) citedThresholds() func() (policies.Thresholds, error) {
	refuse := func(format string, args ...any) (policies.Thresholds, error) {
		return policies.Thresholds{}, &policies.Error{Problems: []policies.Problem{{
			Field:   "finding-thresholds-source",
			Message: fmt.Sprintf(format, args...),
			Hint:    "cite " + policies.ThresholdsFile + " at a commit that is already on the branch",
		}}}
	}
	return sync.OnceValues(func() (policies.Thresholds, error) {
		file, commit := a.cited.Finding.Thresholds()
		switch {
		case file == "" && a.Rules.BuiltIn.IsZero():
			return refuse("the finding cites built-in thresholds, and the server's config sets none")
		case file == "":
			return a.Rules.BuiltIn, nil
		case file != policies.ThresholdsFile:
			return refuse("the finding cites thresholds in %.200q; only %s counts", file, policies.ThresholdsFile)
		}
		files, err := a.History.Commit(commit)
		if err != nil {
			return policies.Thresholds{}, err
		}
		if files == nil {
			return refuse("the finding cites thresholds at commit %s, which is not in the history of %s", commit, a.Rules.Branch)
		}
		cited, err := policies.ReadThresholds(files)
		if errors.Is(err, fs.ErrNotExist) {
			return refuse("the finding cites commit %s, which has no %s", commit, file)
		}
		if err != nil {
			return cited, err
		}
		if live, err := a.wereLive(cited); live || err != nil {
			return cited, err
		}
		return refuse("the finding cites thresholds at commit %s, which %s never had: a later commit of the same push or merge replaced them",
			commit, a.Rules.Branch)
	})
}

// wereLive reports whether the branch has these thresholds, or had them between two pushes.
func (a *agent) wereLive(cited policies.Thresholds) (bool, error) {
	has := func(files fs.FS) (bool, error) {
		then, err := policies.ReadThresholds(files)
		if _, bad := errors.AsType[*policies.Error](err); bad || errors.Is(err, fs.ErrNotExist) {
			return false, nil
		}
		return err == nil && then.Equal(cited), err
	}
	if live, err := has(a.Before); live || err != nil {
		return live, err
	}
	for state, err := range a.History.Earlier() {
		if err != nil {
			return false, err
		}
		if live, err := has(state.Files); live || err != nil {
			return live, err
		}
	}
	return false, nil
}
