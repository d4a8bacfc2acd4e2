package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

// A Landing is a push that moved the protected branch.
type Landing struct {
	Base string
	Kind decision.Kind
	Time time.Time
}

// Landing finds the push that ended at a commit. A clone has no id, so the
// repository "" stands for any.
func (s *Store) Landing(ctx context.Context, repository, commit string) (Landing, bool, error) {
	l, err := one(ctx, s.db, "landing", func(l *Landing) []any { return []any{&l.Base, &l.Kind, instant{&l.Time}} },
		"SELECT base, kind, landed_at FROM landings WHERE commit_id = $1 AND (repository = $2 OR $2 = '') ORDER BY repository", commit, repository)
	if errors.Is(err, ErrNotFound) {
		return l, false, nil
	}
	return l, err == nil, err
}

// A Version is a landed push that changed a namespace's manifest files.
type Version struct {
	Version                     int64
	Commit, DecisionID, TokenID string
	Time                        time.Time
}

func versionFields(v *Version) []any {
	return []any{&v.Version, &v.Commit, &v.DecisionID, &v.TokenID, instant{&v.Time}}
}

const selectVersions = "SELECT version, commit_id, decision_id, token_id, landed_at FROM versions WHERE repository = $1 AND namespace = $2 "

// Versions lists at most limit versions below a number, newest first.
func (s *Store) Versions(ctx context.Context, repository, namespace string, below int64, limit int) ([]Version, error) {
	return list(ctx, s.db, versionFields, selectVersions+"AND version < $3 ORDER BY version DESC LIMIT $4", repository, namespace, below, limit)
}

// Latest finds the newest version, which is 0 if there is none. Its limit is no parameter, for which SQLite would plan it anew each time.
func (s *Store) Latest(ctx context.Context, repository, namespace string) (Version, error) {
	return maybe(ctx, s.db, versionFields, selectVersions+"ORDER BY version DESC LIMIT 1", repository, namespace)
}

// Version finds one version.
func (s *Store) Version(ctx context.Context, repository, namespace string, n int64) (Version, error) {
	return one(ctx, s.db, fmt.Sprintf("version %d", n), versionFields, selectVersions+"AND version = $3", repository, namespace, n)
}

// VersionAt finds the newest version whose commit starts with some hex digits. It is 0 if there is none.
func (s *Store) VersionAt(ctx context.Context, repository, namespace, prefix string) (Version, error) {
	return maybe(ctx, s.db, versionFields, selectVersions+"AND commit_id LIKE $3 ORDER BY version DESC LIMIT 1", repository, namespace, prefix+"%")
}

// Pass notes that a branch goes from base to commit by a push that changes nothing of ours, and so needs no decision.
func (s *Store) Pass(ctx context.Context, repository string, d decision.Decision, clean map[string]string) error {
	return s.write(ctx, func(tx querier) error {
		if err := addLanding(ctx, tx, repository, d); err != nil {
			return err
		}
		return markClean(ctx, tx, repository, clean)
	})
}

func addLanding(ctx context.Context, tx querier, repository string, d decision.Decision) error {
	return exec(ctx, tx, "INSERT INTO landings (commit_id, repository, base, kind, landed_at) VALUES ($1, $2, $3, $4, $5) "+
		"ON CONFLICT (commit_id, repository) DO UPDATE SET base = $3, kind = $4, landed_at = $5", d.Commit, repository, d.Base, d.Kind, micros(d.Time))
}

// AddPast numbers the versions, oldest first, that a namespace had before we knew it. It does nothing if there are versions already.
func (s *Store) AddPast(ctx context.Context, repository, namespace string, past []Version) error {
	return s.write(ctx, func(tx querier) error {
		known, err := list(ctx, tx, versionFields, selectVersions+"LIMIT 1", repository, namespace)
		for i := 0; i < len(past) && known == nil && err == nil; i++ {
			_, err = addVersion(ctx, tx, repository, namespace, decision.Decision{Commit: past[i].Commit, Time: past[i].Time})
		}
		return err
	})
}

// AddVersion numbers a commit that has landed already, for when other files of it have become the manifest.
func (s *Store) AddVersion(ctx context.Context, repository, namespace, commit string) error {
	return s.write(ctx, func(tx querier) error {
		_, err := addVersion(ctx, tx, repository, namespace, decision.Decision{Commit: commit, Time: time.Now()})
		return err
	})
}

func addVersion(ctx context.Context, tx querier, repository, namespace string, d decision.Decision) (int64, error) {
	last, err := one(ctx, tx, "version", column[int64],
		"SELECT coalesce(max(version), 0) FROM versions WHERE repository = $1 AND namespace = $2", repository, namespace)
	if err != nil {
		return 0, err
	}
	return last + 1, exec(ctx, tx, "INSERT INTO versions (repository, namespace, version, commit_id, decision_id, token_id, landed_at) "+
		"VALUES ($1, $2, $3, $4, $5, $6, $7)", repository, namespace, last+1, d.Commit, d.ID, d.TokenID, micros(d.Time))
}
