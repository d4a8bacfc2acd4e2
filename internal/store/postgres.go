package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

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
	for name, value := range map[string]string{
		"application_name": "gatekeeper",
		// A client that hangs or drops off the network must not keep the writers' lock.
		"idle_in_transaction_session_timeout": "20s", "tcp_keepalives_idle": "10", "tcp_keepalives_interval": "5", "tcp_keepalives_count": "3",
	} {
		if _, set := config.RuntimeParams[name]; !set {
			config.RuntimeParams[name] = value
		}
	}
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
	return start(ctx, db, create, dialect{
		serial:    "BIGSERIAL PRIMARY KEY",
		lock:      "SELECT pg_advisory_xact_lock(hashtextextended(current_schema(), 0))",
		hasSchema: "SELECT to_regclass('schema_version') IS NOT NULL",
		resume:    "SELECT setval(pg_get_serial_sequence('%[1]s', 'seq'), max(seq)) FROM %[1]s",
		close:     locks.Close,
		exclude: func(ctx context.Context, name string) (func(), error) {
			conn, err := locks.Conn(ctx)
			if err != nil {
				return nil, fault(err)
			}
			// Ending the session is the one sure way to give its lock up.
			discard := func() { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }
			if err := exec(ctx, conn, "SELECT pg_advisory_lock(hashtextextended(current_schema() || '/' || $1, 0))", name); err != nil {
				discard()
				return nil, err
			}
			return func() {
				ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
				defer cancel()
				if exec(ctx, conn, "SELECT pg_advisory_unlock_all()") != nil {
					discard()
				}
				conn.Close()
			}, nil
		},
	})
}
