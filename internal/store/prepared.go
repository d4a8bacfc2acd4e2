package store

import (
	"context"
	"database/sql/driver"
	"errors"

	"modernc.org/sqlite"
)

// Parsing a statement costs SQLite more than running it, so each connection keeps the ones that it has seen.

// mostPrepared is well above the number of fixed statements. Only filters and the sizes of batches make more.
const mostPrepared = 300

// A sqliteSource is a database's address, with its options.
type sqliteSource string

func (sqliteSource) Driver() driver.Driver { return &sqlite.Driver{} }

func (s sqliteSource) Connect(context.Context) (driver.Conn, error) {
	conn, err := s.Driver().Open(string(s))
	if err != nil {
		return nil, err
	}
	return &preparingConn{conn.(sqliteConn), map[string]statement{}}, nil
}

type sqliteConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.SessionResetter
	driver.Validator
}

type statement interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

// A preparingConn relies on a query's rows being closed before the same query runs on it again, as [list] sees to.
type preparingConn struct {
	sqliteConn
	prepared map[string]statement
}

func (c *preparingConn) statement(ctx context.Context, query string) (statement, error) {
	if s := c.prepared[query]; s != nil {
		return s, nil
	} else if len(c.prepared) == mostPrepared {
		return nil, driver.ErrSkip // package sql then prepares it for this once
	}
	s, err := c.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	c.prepared[query] = s.(statement)
	return c.prepared[query], nil
}

func (c *preparingConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	s, err := c.statement(ctx, query)
	if err != nil {
		return nil, err
	}
	return s.ExecContext(ctx, args)
}

func (c *preparingConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	s, err := c.statement(ctx, query)
	if err != nil {
		return nil, err
	}
	return s.QueryContext(ctx, args)
}

func (c *preparingConn) Close() (err error) {
	for _, s := range c.prepared {
		err = errors.Join(err, s.Close())
	}
	return errors.Join(err, c.sqliteConn.Close())
}
