package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// StartPgBouncer puts PgBouncer, with its usual settings and a pool mode, in
// front of the server. The result turns a database's URL into the pooled one.
func (p *Postgres) StartPgBouncer(t testing.TB, mode string) (pooled func(url string) string) {
	t.Helper()
	program, port := Need(t, "pgbouncer", "/usr/sbin/pgbouncer"), FreePort(t)
	users := fmt.Sprint("users-", port)
	config := fmt.Sprintf(`[databases]
* = host=127.0.0.1 port=%d
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = trust
auth_file = %s
pool_mode = %s
server_round_robin = 1
log_connections = 0
log_disconnections = 0
`, p.port, port, users, mode)
	for name, text := range map[string]string{users: `"test" ""` + "\n", users + ".ini": config} {
		if err := os.WriteFile(filepath.Join(p.dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	cmd := exec.Command(program, users+".ini")
	cmd.Dir, cmd.SysProcAttr = p.dir, &syscall.SysProcAttr{Credential: p.owner}
	Daemon(t, cmd, port)
	return strings.NewReplacer(fmt.Sprintf(":%d/", p.port), fmt.Sprintf(":%d/", port)).Replace
}
