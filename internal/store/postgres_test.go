package store

import (
	"errors"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// The whole suite must hold whatever the server's defaults are, and behind a pooler.
func TestPostgres(t *testing.T) {
	t.Parallel()
	server := testenv.StartPostgres(t)
	const repeatable, unsynced = "default_transaction_isolation = 'repeatable read'", "synchronous_commit = off"
	for name, c := range map[string]struct {
		pooling  string
		defaults []string
	}{
		"as installed":        {},
		"repeatable read":     {defaults: []string{repeatable, unsynced}},
		"serializable":        {defaults: []string{"default_transaction_isolation = 'serializable'", "lock_timeout = 1", unsynced}},
		"session pooling":     {pooling: "session", defaults: []string{unsynced}},
		"transaction pooling": {pooling: "transaction", defaults: []string{repeatable, unsynced}},
	} {
		t.Run(name, func(t *testing.T) {
			through := func(url string) string { return url }
			if c.pooling != "" {
				through = server.StartPgBouncer(t, c.pooling)
			}
			database := func(t *testing.T) connector {
				url := through(server.NewDatabase(t, c.defaults...))
				return func(create bool) (*Store, error) { return OpenPostgres(t.Context(), url, create) }
			}
			run(t, database, cases{"a writer sees the one that it waited for": writerSeesTheOneBefore})
			run(t, database, suite...)
		})
	}
	t.Run("statement pooling is refused", func(t *testing.T) {
		_, err := OpenPostgres(t.Context(), server.StartPgBouncer(t, "statement")(server.NewDatabase(t)), true)
		if err == nil || !strings.Contains(err.Error(), "statement pooling mode") {
			t.Errorf("got %v", err)
		}
	})
}

func writerSeesTheOneBefore(f *fixture) {
	other, second, seen := f.another(), make(chan error, 1), ""
	err := f.write(f.ctx, func(tx querier) (err error) {
		go func() {
			second <- other.write(f.ctx, func(tx querier) (err error) {
				seen, err = one(f.ctx, tx, "it", column[string], "SELECT version || ' ' || current_setting('synchronous_commit') FROM schema_version")
				return err
			})
		}()
		for waits := false; !waits && err == nil && len(second) == 0; {
			waits, err = one(f.ctx, tx, "a wait", column[bool], "SELECT EXISTS (SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted "+
				"AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))")
		}
		return errors.Join(err, exec(f.ctx, tx, "UPDATE schema_version SET version = 99"))
	})
	f.check(errors.Join(err, <-second))
	f.want([]string{seen}, "99 on")
}
