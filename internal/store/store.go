// Package store keeps tokens, decisions, versions and the outbox.
//
// Writers take turns: [Store.write] holds one lock for a whole transaction, so
// a rule that is checked inside it still holds at the commit.
package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"
)

// ErrNotFound is wrapped by every error about a missing row.
var ErrNotFound = errors.New("not found")

// ErrDatabase is wrapped by every failure of the database itself.
var ErrDatabase = errors.New("database")

// A Store is safe for concurrent use, by goroutines and by processes.
type Store struct {
	db      *sql.DB
	dialect dialect
	turns   sync.Map // by name, a chan with room for the one holder
}

// A dialect is what differs between databases.
type dialect struct {
	// serial is the type of a key that counts up and is never reused.
	serial string
	// lock makes a transaction the only writer, unless beginning it did.
	lock string
	// hasSchema selects whether the table schema_version exists.
	hasSchema string
	// resume makes a table's serial key carry on after rows were copied in, if it needs telling.
	resume string
	// close, if set, ends what the dialect has opened.
	close func() error
	// exclude takes a named lock against other processes.
	exclude func(ctx context.Context, name string) (release func(), err error)
}

// Close closes the database.
func (s *Store) Close() error {
	if s.dialect.close != nil {
		return errors.Join(s.dialect.close(), s.db.Close())
	}
	return s.db.Close()
}

// Ping checks that the database answers.
func (s *Store) Ping(ctx context.Context) error {
	_, err := one(ctx, s.db, "the store's format", column[int], "SELECT version FROM schema_version")
	return err
}

// Lock waits for a named lock that every user of the store shares. A process
// that dies gives its locks up.
func (s *Store) Lock(ctx context.Context, name string) (unlock func(), err error) {
	// Our own goroutines queue here, in order, so only one waits outside.
	slot, _ := s.turns.LoadOrStore(name, make(chan struct{}, 1))
	turn := slot.(chan struct{})
	select {
	case turn <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	release, err := s.dialect.exclude(ctx, name)
	if err != nil {
		<-turn
		return nil, err
	}
	return func() { release(); <-turn }, nil
}

// A querier is the database or a transaction.
type querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

func (s *Store) write(ctx context.Context, change func(tx querier) error) error {
	tx, err := s.db.BeginTx(ctx, nil)
	if err != nil {
		return fault(err)
	}
	defer func() { _ = tx.Rollback() }()
	if s.dialect.lock != "" {
		if err := exec(ctx, tx, s.dialect.lock); err != nil {
			return err
		}
	}
	if err := change(tx); err != nil {
		return err
	}
	return fault(tx.Commit())
}

func fault(err error) error {
	if err != nil {
		return fmt.Errorf("%w: %w", ErrDatabase, err)
	}
	return nil
}

func exec(ctx context.Context, q querier, query string, args ...any) error {
	_, err := q.ExecContext(ctx, query, args...)
	return fault(err)
}

// count runs a statement and returns how many rows it changed.
func count(ctx context.Context, q querier, query string, args ...any) (int64, error) {
	result, err := q.ExecContext(ctx, query, args...)
	if err != nil {
		return 0, fault(err)
	}
	n, err := result.RowsAffected()
	return n, fault(err)
}

// list runs a query. fields says where each column of a row goes.
func list[T any](ctx context.Context, q querier, fields func(*T) []any, query string, args ...any) ([]T, error) {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, fault(err)
	}
	defer rows.Close()
	var all []T
	for rows.Next() {
		var row T
		if err := rows.Scan(fields(&row)...); err != nil {
			return nil, fault(err)
		}
		all = append(all, row)
	}
	return all, fault(rows.Err())
}

// one is list for a query that finds at most one row, which what names.
func one[T any](ctx context.Context, q querier, what string, fields func(*T) []any, query string, args ...any) (row T, err error) {
	err = q.QueryRowContext(ctx, query, args...).Scan(fields(&row)...)
	if errors.Is(err, sql.ErrNoRows) {
		return row, fmt.Errorf("%s: %w", what, ErrNotFound)
	}
	return row, fault(err)
}

// column is the fields of a query with one column.
func column[T any](v *T) []any { return []any{v} }

// micros stores a time, with 0 for none.
func micros(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMicro()
}

// instant scans what micros stored.
type instant struct{ to *time.Time }

func (i instant) Scan(src any) error {
	n, ok := src.(int64)
	if !ok {
		return fmt.Errorf("a time is stored as %T", src)
	}
	if n != 0 {
		*i.to = time.UnixMicro(n).UTC()
	}
	return nil
}

// encode stores a value as JSON. Our own types always have one.
func encode[T any](v T) string {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return string(data)
}

// decoded scans what encode stored.
type decoded[T any] struct{ to *T }

func fromJSON[T any](to *T) decoded[T] { return decoded[T]{to} }

func (d decoded[T]) Scan(src any) error {
	text, ok := src.(string)
	if !ok {
		return fmt.Errorf("JSON is stored as %T", src)
	}
	return json.Unmarshal([]byte(text), d.to)
}
