package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A querier is the database or a transaction.
type querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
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

// maybe is one for a row that may be missing, and is then the zero value.
func maybe[T any](ctx context.Context, q querier, fields func(*T) []any, query string, args ...any) (T, error) {
	rows, err := list(ctx, q, fields, query, args...)
	return append(rows, *new(T))[0], err
}

// column is the fields of a query with one column.
func column[T any](v *T) []any { return []any{v} }

// where builds a query's conditions, each with one argument written ?.
type where struct {
	conditions []string
	args       []any
}

func (w *where) addIf(wanted bool, condition string, arg any) {
	if text, ok := arg.(string); ok {
		arg = safetext.Line(text) // as it would have been stored
	}
	if wanted {
		w.args = append(w.args, arg)
		w.conditions = append(w.conditions, strings.ReplaceAll(condition, "?", fmt.Sprintf("$%d", len(w.args))))
	}
}

func (w *where) String() string {
	if len(w.conditions) == 0 {
		return ""
	}
	return " WHERE " + strings.Join(w.conditions, " AND ")
}

// newestFirst ends the query. A limit of 0 is none.
func (w *where) newestFirst(limit int) string {
	if limit <= 0 {
		return w.String() + " ORDER BY seq DESC"
	}
	return fmt.Sprintf("%s ORDER BY seq DESC LIMIT %d", w, limit)
}
