package testenv

import (
	"database/sql"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib" // the driver
)

// A Postgres is a server of the test's own, on a loopback port.
type Postgres struct {
	t         testing.TB
	bin, dir  string
	port      int
	owner     *syscall.Credential
	server    *exec.Cmd
	databases atomic.Int64
}

// StartPostgres starts a server that ends with the test.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	p := &Postgres{t: t, bin: filepath.Dir(Need(t, append([]string{"initdb"}, debian...)...))}
	var err error
	p.dir, err = os.MkdirTemp("", "gatekeeper-postgres-")
	p.check(err)
	t.Cleanup(func() { p.Stop(); _ = os.RemoveAll(p.dir) })
	p.owner = Unprivileged(t, p.dir)
	if output, err := p.command("initdb", "--no-sync", "--auth=trust", "--username=test",
		"--encoding=UTF8", "--locale=C", "data").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, output)
	}
	p.port = FreePort(t)
	p.Start()
	return p
}

func (p *Postgres) check(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *Postgres) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(p.bin, name), args...)
	cmd.Dir, cmd.SysProcAttr = p.dir, &syscall.SysProcAttr{Credential: p.owner}
	return cmd
}

// Start starts the server again after Stop, and waits until it answers.
func (p *Postgres) Start() {
	p.t.Helper()
	p.server = p.command("postgres", "-D", "data", "-p", strconv.Itoa(p.port), "-h", "127.0.0.1", "-k", "", "-F", "-N", "200", "-B", "32MB")
	p.check(p.server.Start())
	for deadline := time.Now().Add(time.Minute); p.run("SELECT 1") != nil; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.check(p.run("SELECT 1"))
		}
	}
}

// Stop ends the server without a clean shutdown.
func (p *Postgres) Stop() {
	if p.server != nil && p.server.Process != nil {
		_ = p.server.Process.Signal(syscall.SIGQUIT)
		_ = p.server.Wait()
	}
	p.server = nil
}

func (p *Postgres) url(database string) string {
	return fmt.Sprintf("postgres://test:not-for-logs@127.0.0.1:%d/%s?sslmode=disable", p.port, database)
}

func (p *Postgres) run(statement string) error {
	db, err := sql.Open("pgx", p.url("postgres"))
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.Exec(statement)
	return err
}

// NewDatabase returns the URL of an empty database, with defaults such as "lock_timeout = 1".
func (p *Postgres) NewDatabase(t testing.TB, defaults ...string) string {
	t.Helper()
	name := fmt.Sprint("test", p.databases.Add(1))
	if err := p.run("CREATE DATABASE " + name); err != nil {
		t.Fatal(err)
	}
	for _, setting := range defaults {
		if err := p.run("ALTER DATABASE " + name + " SET " + setting); err != nil {
			t.Fatal(err)
		}
	}
	return p.url(name)
}
