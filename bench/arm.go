package main

import (
	"errors"
	"slices"
	"syscall"
	"time"
)

// An arm is a repository that receives a source's pushes.
type arm struct {
	src      *source
	dir      string
	as       token
	notifies bool
	// do, if set, takes the place of the push.
	do   func(round int) time.Duration
	took []time.Duration
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

func (l *lab) take(a *arm, round int) time.Duration {
	if a.do != nil {
		return a.do(round)
	}
	return l.push(a, a.as, a.src.pushes[round])
}

func (l *lab) empty(src *source) *arm {
	a := &arm{src: src, dir: l.newFolder(), as: l.agent}
	if src.work == rewriting {
		a.as = l.person
	}
	l.run(nil, "git", "init", "--quiet", "--bare", "--initial-branch=main", a.dir)
	// Otherwise a repack would run beside some of the pushes.
	l.run(nil, "git", "-C", a.dir, "config", "gc.auto", "0")
	return a
}

func (l *lab) bare(src *source) *arm {
	a := l.empty(src)
	l.push(a, l.person, "base")
	return a
}

func (l *lab) gated(src *source) *arm {
	a := l.empty(src)
	a.notifies = a.as == l.agent
	l.run(nil, l.binary, "install", a.dir, "--namespace", "checkout", "--manifest-format", src.format())
	l.push(a, l.person, "base")
	return a
}

// idle starts the binary and judges nothing, which no tuning of the gate can beat.
func (l *lab) idle(src *source) *arm {
	a := l.bare(src)
	l.write(a.dir+"/hooks/pre-receive", "#!/bin/sh\nexec '"+l.binary+"' --version >/dev/null 2>&1", 0o700)
	return a
}

// withConftest checks the diff alone: no token, trailers, lint, record or event.
func (l *lab) withConftest(src *source, conftest string) *arm {
	a := l.bare(src)
	l.write(a.dir+"/policy/disable.rego", `package main
import rego.v1
side(name) := [f.contents | some f in input; endswith(f.path, name)][0]
deny contains "not a disable" if side("new.toml") != json.patch(side("old.toml"),
	[{"op": "replace", "path": "/flag/environments/production/variant", "value": "off"}])
`, 0o600)
	l.write(a.dir+"/hooks/pre-receive", `#!/bin/sh -e
read old new ref
set -- $(git diff-tree -r --name-only "$old" "$new")
[ $# = 1 ]
git cat-file blob "$old:$1" > old.toml
git cat-file blob "$new:$1" > new.toml
exec '`+conftest+`' test --quiet --combine old.toml new.toml
`, 0o700)
	return a
}

func (l *lab) push(a *arm, as token, rev string) time.Duration {
	cmd := l.command("git", "-C", a.src.dir, "push", "--quiet", a.dir, rev+":refs/heads/main")
	cmd.Env = append(cmd.Env, "GATEKEEPER_TOKEN="+as.Secret)
	return timed(func() { output(cmd) })
}

// race pushes to the arms in turn, starting each round one further on.
func (l *lab) race(arms ...*arm) {
	syscall.Sync()
	for round := range warmUp + *runs {
		for i := range arms {
			a := arms[(round+i)%len(arms)]
			if took := l.take(a, round); round >= warmUp {
				a.took = append(a.took, took)
			}
			// What the gate does after the answer must not slow the next arm.
			if a.notifies {
				select {
				case <-l.events:
				case <-time.After(time.Minute):
					check(errors.New("no webhook arrived"))
				}
			}
			time.Sleep(250 * time.Millisecond)
		}
	}
}

func quantile(samples []time.Duration, q float64) time.Duration {
	return slices.Sorted(slices.Values(samples))[int(q*float64(len(samples)-1))]
}

func (a *arm) median() time.Duration { return quantile(a.took, 0.5) }

// adds is the median of the differences between pushes of the same commit.
func (a *arm) adds(none *arm) time.Duration {
	var differences []time.Duration
	for i, took := range a.took {
		differences = append(differences, took-none.took[i])
	}
	return quantile(differences, 0.5)
}
