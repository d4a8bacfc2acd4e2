package gitrepo

import (
	"context"
	"strings"
)

// FindAncestor returns the newest commit whose id starts with prefix, among head
// and all its ancestors, or "".
func (r *Repo) FindAncestor(ctx context.Context, head ID, prefix string) (ID, error) {
	if err := r.checkID(head); err != nil {
		return "", err
	}
	ids, err := r.git.Run(ctx, nil, "rev-list", string(head), "--")
	for id := range strings.FieldsSeq(string(ids)) {
		if strings.HasPrefix(id, prefix) {
			return ID(id), err
		}
	}
	return "", err
}
