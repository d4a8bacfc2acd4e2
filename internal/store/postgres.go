package store

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/gatekeeper/gatekeeper/internal/share"
)

// tenantLocks is how many locks one tenant may hold, which leaves connections for the others.
const tenantLocks = 12

// OpenPostgres opens the database at a URL. Its tables must exist unless create is set.
func OpenPostgres(ctx context.Context, url string, create bool) (*Store, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		// Its own words may quote the password.
		return nil, errors.New("database_url is not a valid PostgreSQL URL, or names a certificate file that cannot be read")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	// A pooler refuses most start-up parameters, and may give each transaction
	// another session. So nothing is kept in a session, not even a statement.
	config.RuntimeParams["application_name"] = cmp.Or(config.RuntimeParams["application_name"], "gatekeeper")
	if config.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	settings := localSettings(config.RuntimeParams)
	// After a restart every pooled connection is dead, and a push must not be
	// the one to find out. A new dial is the sign, so older connections are checked.
	var dialed atomic.Pointer[time.Time]
	options := []stdlib.OptionOpenDB{
		stdlib.OptionBeforeConnect(func(context.Context, *pgx.ConnConfig) error {
			now := time.Now()
			dialed.Store(&now)
			return nil
		}),
		stdlib.OptionShouldPing(func(_ context.Context, p stdlib.ShouldPingParams) bool {
			return p.IdleDuration > min(time.Second, time.Since(*dialed.Load()))
		}),
	}
	// Held locks have a pool of their own, or their holders could starve for a connection.
	db, locks := stdlib.OpenDB(*config, options...), stdlib.OpenDB(*config, options...)
	db.SetMaxOpenConns(8)
	db.SetMaxIdleConns(8)
	locks.SetMaxOpenConns(16)
	locks.SetMaxIdleConns(8)
	perTenant := &share.Limit{Each: tenantLocks}
	return start(ctx, db, create, dialect{
		serial: "BIGSERIAL PRIMARY KEY",
		// At any stricter level the snapshot would date from before the wait for the lock.
		isolation: sql.LevelReadCommitted,
		lock:      settings + "SELECT pg_advisory_xact_lock(hashtextextended(current_schema(), 0))",
		hasSchema: "SELECT to_regclass('schema_version') IS NOT NULL",
		resume:    "SELECT setval(pg_get_serial_sequence('%[1]s', 'seq'), max(seq)) FROM %[1]s",
		close:     locks.Close,
		exclude: func(ctx context.Context, name string) (func(), error) {
			tenant, _, _ := strings.Cut(name, "/")
			release, err := share.Take(ctx, perTenant.For(tenant, 1))
			if err != nil {
				return nil, err
			}
			conn, err := locks.Conn(ctx)
			if err != nil {
				release()
				return nil, fault(err)
			}
			// Ending the session is the one sure way to give its lock up.
			discard := func() { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }
			// The lock is held by a transaction that stays open, and idle.
			err = exec(ctx, conn, "BEGIN ISOLATION LEVEL READ COMMITTED; "+settings+"SET LOCAL idle_in_transaction_session_timeout = 0")
			if err == nil {
				err = exec(ctx, conn, "SELECT pg_advisory_xact_lock(hashtextextended(current_schema() || '/' || $1, 0))", name)
			}
			if err != nil {
				discard()
				release()
				return nil, err
			}
			return func() {
				ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
				defer cancel()
				if exec(ctx, conn, "ROLLBACK") != nil {
					discard()
				}
				conn.Close()
				release()
			}, nil
		},
	})
}

// localSettings returns the statements that start each transaction, so that the
// server's defaults do not count. A parameter that the URL sets is left to it.
func localSettings(fromURL map[string]string) string {
	// A finding that was used must stay used after the database has crashed.
	statements := "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'; "
	for _, s := range []struct{ name, value string }{
		// Waiting for one's turn is no fault.
		{"lock_timeout", "0"}, {"statement_timeout", "0"}, {"transaction_timeout", "0"},
		// A client that hangs or drops off the network must not keep its lock.
		{"idle_in_transaction_session_timeout", "20s"},
		{"tcp_keepalives_idle", "10"}, {"tcp_keepalives_interval", "5"}, {"tcp_keepalives_count", "3"},
	} {
		if _, set := fromURL[s.name]; !set { // older servers lack some
			statements += fmt.Sprintf("SELECT set_config('%[1]s', '%s', true) WHERE current_setting('%[1]s', true) IS NOT NULL; ", s.name, s.value)
		}
	}
	return statements
}
