package main

import (
	"fmt"
	"os"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
)

// hosts compares a rollback through the server with a plain fetch and push.
func (l *lab) hosts() {
	transports := []transport{l.overHTTPS(l.httpBackend())}
	if _, err := os.Stat(sshd); err == nil {
		transports = append(transports, l.overSSH())
	} else {
		l.row("rollback at a git host behind sshd", "skipped", "1.5x", "there is no %s", sshd)
	}
	url, _, stop := l.serve()
	defer stop()
	for _, unrelated := range []int{0, 50_000} {
		src := l.generate(shape{flags: 1000, unrelated: unrelated})
		for _, t := range transports {
			ours, plain := l.rollBack(src, t, url)
			l.row(fmt.Sprintf("rollback at a git host behind %s, %d other files", t.name, unrelated), times(ours.median(), plain.median()), "1.5x",
				"%s against %s", ms(ours.median()), ms(plain.median()))
		}
	}
	for _, t := range transports {
		t.close()
	}
}

func (l *lab) front(id string, t transport, dir string, flags ...string) {
	l.run(nil, l.binary, append(append([]string{"namespace", "create", id, "--upstream-git", t.url(dir)}, t.flags...), flags...)...)
}

// rollBack switches the same flags off at two copies of a repository on one host, in turn. Plain git is given its commits ready made.
func (l *lab) rollBack(src *source, t transport, server string) (ours, plain *arm) {
	ours, plain = l.bare(src), l.bare(src)
	id, clone := fmt.Sprintf("bench-%d/checkout", l.folders), l.newFolder()
	l.front(id, t, ours.dir, "--upstream-poll", "1h")
	l.run(nil, "git", "clone", "--quiet", "--bare", src.dir, clone)
	l.run(nil, "git", "-C", clone, "remote", "add", "host", t.url(plain.dir))
	git := func(args ...string) {
		cmd := l.command("git", append([]string{"-C", clone}, args...)...)
		cmd.Env = append(cmd.Env, t.env...)
		output(cmd)
	}
	base := l.run(nil, "git", "-C", src.dir, "rev-parse", "base")
	plain.do = func(round int) time.Duration {
		return timed(func() {
			git("fetch", "--quiet", "host", "main")
			git("push", "--quiet", "host", src.pushes[round]+":refs/heads/main")
		})
	}
	ours.notifies, ours.do = true, func(round int) time.Duration {
		body := fmt.Sprintf(`{"action": "disable_flag", "key": "flag-%d", "environment": "production", "finding": %s}`, round, envelope(base))
		return timed(func() { l.landBy(server+api.Path(id)+"/actions", body) })
	}
	l.race(ours, plain)
	tree := func(a *arm) string { return l.run(nil, "git", "-C", a.dir, "rev-parse", "main^{tree}") }
	if tree(ours) != tree(plain) {
		check(fmt.Errorf("%s and %s did not get the same changes", ours.dir, plain.dir))
	}
	return ours, plain
}
