// Package store keeps tokens, decisions, versions and the outbox.
//
// Writers take turns: [Store.write] holds one lock for a whole transaction, so
// a rule that is checked inside it still holds at the commit.
package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"sync"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/gatekeeper/gatekeeper/internal/share"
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
	// writer queues our own writers in order, and before they take a connection that a reader needs.
	writer share.Limit
}

// A dialect is what differs between databases.
type dialect struct {
	// serial is the type of a key that counts up and is never reused.
	serial string
	// isolation is the level at which a writer sees all that was committed before it got the lock.
	isolation sql.IsolationLevel
	// lock makes a transaction the only writer, unless beginning it did.
	lock string
	// hasSchema selects whether the table schema_version exists.
	hasSchema string
	// resume makes a table's serial key carry on after rows were copied in, if it needs telling.
	resume string
	// polls, if set, spares most polls their query.
	polls *pollCache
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
	_, err := storedFormat(ctx, s.db)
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

func (s *Store) write(ctx context.Context, change func(tx querier) error) error {
	// The queue is only for fairness, so a writer that hangs must not stop it.
	release, err := share.Take(ctx, s.writer.For("", 1).Within(2*time.Second))
	if err != nil {
		return fault(err)
	}
	defer release()
	tx, err := s.db.BeginTx(ctx, &sql.TxOptions{Isolation: s.dialect.isolation})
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

// NewID returns an id that sorts by time, such as tok_01JFH3....
func NewID(prefix string) string {
	return prefix + "_" + ulid.MustNew(ulid.Now(), rand.Reader).String()
}
