package store

import (
	"context"
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// OpenSQLite opens the database in a file, which must exist unless create is set.
func OpenSQLite(ctx context.Context, file string, create bool) (*Store, error) {
	// Closing any descriptor of a file drops this process's SQLite locks on
	// it, so an existing database is only ever looked at.
	info, err := os.Stat(file)
	if create && (os.IsNotExist(err) || err == nil && info.Size() == 0) {
		err = createSQLite(ctx, file)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the database: %w", err)
	}
	return openSQLite(ctx, file, create)
}

// createSQLite lets one process at a time set a database up, because SQLite
// does not wait for the lock that changing the journal mode needs.
func createSQLite(ctx context.Context, file string) error {
	unlock, err := lockFile(ctx, file+".lock")
	if err != nil {
		return err
	}
	defer unlock()
	if info, err := os.Stat(file); err == nil && info.Size() > 0 {
		return nil
	}
	fresh := file + ".new"
	if err := os.WriteFile(fresh, nil, 0o600); err != nil {
		return err
	}
	s, err := openSQLite(ctx, fresh, true)
	if err != nil {
		return err
	}
	if err := s.Close(); err != nil {
		return err
	}
	return os.Rename(fresh, file)
}

func openSQLite(ctx context.Context, file string, create bool) (*Store, error) {
	options := url.Values{
		"mode":    {"rw"},
		"_txlock": {"immediate"},
		"_pragma": {"busy_timeout(20000)", "journal_mode(WAL)", "synchronous(FULL)"},
	}
	source := sqliteSource((&url.URL{Scheme: "file", Path: file, RawQuery: options.Encode()}).String())
	db, polls := sql.OpenDB(source), &pollCache{source: source}
	db.SetMaxOpenConns(8)
	db.SetMaxIdleConns(8)
	return start(ctx, db, create, dialect{
		serial:    "INTEGER PRIMARY KEY AUTOINCREMENT",
		polls:     polls,
		close:     polls.close,
		hasSchema: "SELECT count(*) > 0 FROM sqlite_master WHERE name = 'schema_version'",
		exclude: func(ctx context.Context, name string) (func(), error) {
			dir := filepath.Join(filepath.Dir(file), "locks")
			if err := os.Mkdir(dir, 0o700); err != nil && !os.IsExist(err) {
				return nil, err
			}
			return lockFile(ctx, filepath.Join(dir, url.PathEscape(name)))
		},
	})
}

func lockFile(ctx context.Context, file string) (func(), error) {
	lock := flock.New(file)
	if _, err := lock.TryLockContext(ctx, 5*time.Millisecond); err != nil {
		return nil, err
	}
	return func() { lock.Close() }, nil
}
