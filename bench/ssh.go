package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// ssh makes the one-flag push as users do: one sshd, where one key has the gate's forced command and the other plain git.
func (l *lab) ssh() {
	const work = "flag edit over SSH, against no hook"
	if _, err := os.Stat(sshd); err != nil {
		l.row(work, "skipped", "", "there is no %s", sshd)
		return
	}
	t := l.overSSH()
	defer t.close()
	key := filepath.Join(l.dir, "agent-key")
	l.run(nil, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
	l.write("forced_keys", fmt.Sprintf("restrict,command=\"'%s' ssh bench --root '%s'\" %s\n", l.binary, l.dir, l.run(nil, "cat", key+".pub")), 0o600)
	l.run(nil, l.binary, "token", "bind", l.agent.ID, "bench")

	src := l.generate(shape{flags: 1000})
	none, ours := l.bare(src), l.gated(src)
	l.run(nil, l.binary, "install", ours.dir, "--namespace", "checkout", "--manifest-format", "exd", "--identity", "ssh")
	pushes := func(url string, env ...string) func(int) time.Duration {
		return func(round int) time.Duration {
			cmd := l.command("git", "-C", src.dir, "push", "--quiet", url, src.pushes[round]+":refs/heads/main")
			cmd.Env = append(cmd.Env, env...)
			return timed(func() { output(cmd) })
		}
	}
	none.do, ours.do = pushes(t.url(none.dir), t.env...), pushes(t.url("/"+filepath.Base(ours.dir)), l.sshCommand(key))
	l.race(none, ours)
	l.row(work, times(ours.median(), none.median()), "", "%s against %s", ms(ours.median()), ms(none.median()))
}
