package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"sync"
)

// A Poll is all that a conditional request needs of the store. Callers share it, and must not change it.
type Poll struct {
	Token Token
	// Version and Commit are the newest version's, or zero.
	Version int64
	Commit  string
}

// Poll is [Store.TokenBySecret] and [Store.Latest] in one query.
func (s *Store) Poll(ctx context.Context, secret, repository, namespace string) (Poll, error) {
	key := pollKey{hashSecret(secret), repository, namespace}
	query := func() (Poll, error) {
		return one(ctx, s.db, "token", func(p *Poll) []any { return append(tokenFields(&p.Token), &p.Version, &p.Commit) },
			"SELECT "+tokenColumns+", coalesce(version, 0), coalesce(commit_id, '') FROM tokens LEFT JOIN versions ON repository = $2 AND namespace = $3 "+
				"AND version = (SELECT max(version) FROM versions WHERE repository = $2 AND namespace = $3) WHERE secret_hash = $1",
			key.secretHash, repository, namespace)
	}
	if s.dialect.polls == nil {
		return query()
	}
	return s.dialect.polls.get(key, query)
}

type pollKey struct{ secretHash, repository, namespace string }

const mostPolls = 20_000

// A pollCache keeps answers until anyone, in any process, commits anything. It asks SQLite about that at
// every poll, on a connection that never writes, since data_version does not count a connection's own commits.
type pollCache struct {
	source sqliteSource

	mu      sync.Mutex
	conn    driver.Conn
	version driver.Value
	// answers is replaced and never cleared, so one that was read before a commit cannot get in after it.
	answers map[pollKey]Poll
}

func (c *pollCache) get(key pollKey, query func() (Poll, error)) (Poll, error) {
	c.mu.Lock()
	err := c.refresh()
	answers := c.answers
	poll, known := answers[key]
	c.mu.Unlock()
	if err != nil {
		return Poll{}, fault(errors.Join(err, c.close()))
	} else if known {
		return poll, nil
	}
	if poll, err = query(); err == nil && poll.Version > 0 {
		c.mu.Lock()
		defer c.mu.Unlock()
		answers[key] = poll
	}
	return poll, err
}

func (c *pollCache) refresh() (err error) {
	ctx := context.Background() // watching for a cancellation would cost more than the question
	if c.conn == nil {
		if c.conn, err = c.source.Connect(ctx); err != nil {
			return err
		}
		c.version = nil // each connection counts in its own way
	}
	rows, err := c.conn.(driver.QueryerContext).QueryContext(ctx, "PRAGMA data_version", nil)
	if err != nil {
		return err
	}
	row := make([]driver.Value, 1)
	if err := errors.Join(rows.Next(row), rows.Close()); err != nil {
		return err
	}
	if row[0] != c.version || len(c.answers) >= mostPolls {
		c.version, c.answers = row[0], map[pollKey]Poll{}
	}
	return nil
}

func (c *pollCache) close() (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conn != nil {
		err, c.conn = c.conn.Close(), nil
	}
	return err
}
