package gitrepo

import (
	"context"
	"errors"
	"iter"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// shortWalk is about as many commits as can be read while git starts.
const shortWalk = 64

// FirstParents yields head, its first parent, and so on to the root or to the
// boundary of a shallow clone. An error ends it. A head of "" yields nothing.
func (r *Repo) FirstParents(head ID) iter.Seq2[Commit, error] {
	return func(yield func(Commit, error) bool) {
		shallow, err := readOptional(filepath.Join(r.common, "shallow"))
		if err != nil {
			yield(Commit{}, err)
			return
		}
		for id := head; id != ""; {
			c, err := r.Commit(id)
			if !yield(c, err) || len(c.Parents) == 0 {
				return
			}
			if strings.Contains(shallow, string(id)) {
				r.cutShort++
				return
			}
			id = c.Parents[0]
		}
	}
}

// IsAncestor reports whether a is b or one of its ancestors.
func (r *Repo) IsAncestor(a, b ID) (bool, error) {
	if err := errors.Join(r.checkID(a), r.checkID(b)); err != nil || a == b {
		return err == nil, err
	}
	stored, steps := b, 0 // stored is the newest commit that git can see
	for c, err := range r.FirstParents(b) {
		if isLimit(err) {
			break // git can still answer
		} else if err != nil {
			return false, err
		}
		if len(c.Parents) > 0 && c.Parents[0] == a {
			return true, nil
		}
		if _, unsaved := r.unsaved[c.ID]; !unsaved {
			steps++
		} else if len(c.Parents) == 0 {
			return false, nil
		} else {
			stored = c.Parents[0]
		}
		if steps == shortWalk {
			break
		}
	}
	if _, unsaved := r.unsaved[a]; unsaved && !r.onDisk(a) {
		return false, nil
	}
	// Git would look through a tag to its commit.
	if _, err := r.Commit(a); err != nil && !isLimit(err) {
		return false, err
	}
	_, err := r.git.Run(context.Background(), nil, "merge-base", "--is-ancestor", string(a), string(stored))
	if saidNo(err) {
		return false, nil
	}
	return err == nil, err
}

func isLimit(err error) bool {
	_, ok := errors.AsType[*limit.Error](err)
	return ok
}

// FindAncestor returns the newest commit whose id starts with prefix, among head
// and all its ancestors, or "".
func (r *Repo) FindAncestor(ctx context.Context, head ID, prefix string) (ID, error) {
	if err := r.checkID(head); err != nil {
		return "", err
	}
	ids, err := r.git.Run(ctx, nil, "rev-list", string(head), "--")
	for id := range strings.FieldsSeq(ids) {
		if strings.HasPrefix(id, prefix) {
			return ID(id), err
		}
	}
	return "", err
}
