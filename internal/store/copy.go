package store

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
)

// tables lists all that hold data. A test holds it against the schema.
var tables = []string{
	"tokens", "accounts", "repositories", "decisions", "subjects", "unsettled", "landings", "versions", "upstreams", "deliveries", "tallies",
	"uses", "holds", "approvals", "clean", "lineage", "watches", "episodes", "notices", "verdicts",
}

// CopyTo copies a snapshot into an empty store of either kind, while this one
// stays in use. It copies all or nothing.
func (s *Store) CopyTo(ctx context.Context, to *Store) error {
	snapshot, err := s.db.BeginTx(ctx, &sql.TxOptions{ReadOnly: true, Isolation: sql.LevelRepeatableRead})
	if err != nil {
		return fault(err)
	}
	defer func() { _ = snapshot.Rollback() }()
	return to.write(ctx, func(tx querier) error {
		for _, table := range tables {
			if used, err := one(ctx, tx, table, column[bool], "SELECT EXISTS (SELECT 1 FROM "+table+")"); err != nil {
				return err
			} else if used {
				return fmt.Errorf("%w: the store to copy into already has %s", ErrConflict, table)
			}
			if err := to.copyTable(ctx, snapshot, tx, table); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Store) copyTable(ctx context.Context, from, to querier, table string) error {
	rows, err := from.QueryContext(ctx, "SELECT * FROM "+table)
	if err != nil {
		return fault(err)
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return fault(err)
	}
	values, places, marks := make([]any, len(columns)), make([]any, len(columns)), make([]string, len(columns))
	for i := range columns {
		places[i], marks[i] = &values[i], fmt.Sprint("$", i+1)
	}
	insert := fmt.Sprintf("INSERT INTO %s (%s) VALUES (%s)", table, strings.Join(columns, ", "), strings.Join(marks, ", "))
	for rows.Next() {
		if err := rows.Scan(places...); err != nil {
			return fault(err)
		}
		if err := exec(ctx, to, insert, values...); err != nil {
			return err
		}
	}
	if err := rows.Err(); err != nil || columns[0] != "seq" || s.dialect.resume == "" {
		return fault(err)
	}
	return exec(ctx, to, fmt.Sprintf(s.dialect.resume, table))
}
