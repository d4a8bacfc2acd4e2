package store

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/share"
)

// Format is the version of the schema that this binary writes. Each file in
// migrations takes a store one version up, and never changes once released.
const Format = 2

//go:embed migrations/*.sql
var migrations embed.FS

func start(ctx context.Context, db *sql.DB, create bool, d dialect) (*Store, error) {
	s := &Store{db: db, dialect: d, writer: share.Limit{Each: 1}}
	// The usual case, a store that is up to date, takes one read and no lock.
	conn, err := db.Conn(ctx)
	if err != nil {
		s.Close()
		return nil, fault(err)
	}
	version, err := storedFormat(ctx, conn)
	if conn.Close(); err == nil && version == Format {
		return s, nil
	}
	if err := s.write(ctx, func(tx querier) error { return s.migrate(ctx, tx, create) }); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func storedFormat(ctx context.Context, q querier) (int, error) {
	return one(ctx, q, "the store's format", column[int], "SELECT version FROM schema_version")
}

func (s *Store) migrate(ctx context.Context, tx querier, create bool) error {
	exists, err := one(ctx, tx, "schema", column[bool], s.dialect.hasSchema)
	if err == nil && !exists && !create {
		err = fmt.Errorf("the database has no gatekeeper tables: %w", fs.ErrNotExist)
	} else if err == nil && !exists {
		err = exec(ctx, tx, "CREATE TABLE schema_version (version INTEGER NOT NULL); INSERT INTO schema_version VALUES (0)")
	}
	if err != nil {
		return err
	}
	version, err := storedFormat(ctx, tx)
	if err != nil {
		return err
	}
	if version > Format {
		return fmt.Errorf("the store has format %d, newer than this gatekeeper, which reads up to format %d; upgrade gatekeeper, or restore a backup",
			version, Format)
	}
	for version++; version <= Format; version++ {
		script, err := migrations.ReadFile(fmt.Sprintf("migrations/%03d.sql", version))
		if err == nil {
			err = exec(ctx, tx, strings.ReplaceAll(string(script), "SERIAL_KEY,", s.dialect.serial+","))
		}
		if err != nil {
			return fmt.Errorf("migrating to format %d: %w", version, err)
		}
	}
	return exec(ctx, tx, "UPDATE schema_version SET version = $1", Format)
}
