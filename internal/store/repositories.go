package store

import (
	"context"
)

// A Repository is a gated git folder. Its id survives a move. A hosted one
// has no Path, since each server finds it by its id.
type Repository struct{ ID, Path, Branch string }

func repositoryFields(r *Repository) []any { return []any{&r.ID, &r.Path, &r.Branch} }

// Register records where a repository is.
func (s *Store) Register(ctx context.Context, r Repository) error {
	return s.write(ctx, func(tx querier) error { return register(ctx, tx, r) })
}

func register(ctx context.Context, tx querier, r Repository) error {
	return exec(ctx, tx, "INSERT INTO repositories (id, path, branch) VALUES ($1, $2, $3) ON CONFLICT (id) DO UPDATE SET path = $2, branch = $3 "+
		"WHERE repositories.path <> $2 OR repositories.branch <> $3", r.ID, r.Path, r.Branch)
}

// Unregister forgets where a repository is. Its decisions and versions stay.
func (s *Store) Unregister(ctx context.Context, id string) error {
	return s.write(ctx, func(tx querier) error { return exec(ctx, tx, "DELETE FROM repositories WHERE id = $1", id) })
}

// Repositories lists the repositories that were gated by install.
func (s *Store) Repositories(ctx context.Context) ([]Repository, error) {
	return list(ctx, s.db, repositoryFields, "SELECT id, path, branch FROM repositories WHERE path <> '' ORDER BY path")
}
