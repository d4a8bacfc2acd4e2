package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// What is kept here only saves work. If it is missing or out of date, the gate
// does that work, and comes to the same verdict.

// Clean returns the stamp of the namespace's last tree that passed lint, or "".
func (s *Store) Clean(ctx context.Context, repository, namespace string) (string, error) {
	return maybe(ctx, s.db, column[string], "SELECT stamp FROM clean WHERE repository = $1 AND namespace = $2", repository, namespace)
}

func markClean(ctx context.Context, tx querier, repository string, stamps map[string]string) error {
	for namespace, stamp := range stamps {
		err := exec(ctx, tx, "INSERT INTO clean (repository, namespace, stamp) VALUES ($1, $2, $3) "+
			"ON CONFLICT (repository, namespace) DO UPDATE SET stamp = $3", repository, namespace, stamp)
		if err != nil {
			return err
		}
	}
	return nil
}

// A repository's lineage is one commit and all its first parents, numbered
// from the root.

type ancestor struct {
	commit string
	depth  int64
}

func lineageTip(ctx context.Context, q querier, repository string) (ancestor, error) {
	return maybe(ctx, q, func(a *ancestor) []any { return []any{&a.commit, &a.depth} },
		"SELECT commit_id, depth FROM lineage WHERE repository = $1 ORDER BY depth DESC LIMIT 1", repository)
}

// LineageTip returns the newest commit of the lineage, or "".
func (s *Store) LineageTip(ctx context.Context, repository string) (string, error) {
	tip, err := lineageTip(ctx, s.db, repository)
	return tip.commit, err
}

// FirstParent returns the newest commit whose id starts with prefix, among tip
// and its first parents. It returns "" if it knows of none.
func (s *Store) FirstParent(ctx context.Context, repository, tip, prefix string) (string, error) {
	// The + keeps SQLite from scanning by depth.
	found, err := list(ctx, s.db, column[string], "SELECT commit_id FROM lineage WHERE repository = $1 AND commit_id >= $2 AND commit_id < $3 "+
		"AND +depth <= (SELECT depth FROM lineage WHERE repository = $1 AND commit_id = $4) ORDER BY +depth DESC", repository, prefix, prefix+"g", tip)
	for _, commit := range found {
		if strings.HasPrefix(commit, prefix) {
			return commit, nil
		}
	}
	return "", err
}

// ExtendLineage adds commits, oldest first, after tip. If tip is "" they start
// at the root, and replace what is there.
func (s *Store) ExtendLineage(ctx context.Context, repository, tip string, commits []string) error {
	// In batches, so that no push waits long for the lock.
	for batch := range slices.Chunk(commits, 250) {
		err := s.write(ctx, func(tx querier) error {
			last, err := lineageTip(ctx, tx, repository)
			if err == nil && tip == "" {
				last, err = ancestor{}, exec(ctx, tx, "DELETE FROM lineage WHERE repository = $1", repository)
			}
			if err != nil || last.commit != tip {
				return cmp.Or(err, ErrMoved)
			}
			rows, args := make([]string, len(batch)), []any{repository, last.depth}
			for i, commit := range batch {
				rows[i], args = fmt.Sprintf("($1, CAST($2 AS BIGINT) + %d, $%d)", i+1, i+3), append(args, commit)
			}
			return exec(ctx, tx, "INSERT INTO lineage (repository, depth, commit_id) VALUES "+strings.Join(rows, ", "), args...)
		})
		if errors.Is(err, ErrMoved) {
			return nil // another process is doing the same
		} else if err != nil {
			return err
		}
		tip = batch[len(batch)-1]
	}
	return nil
}
