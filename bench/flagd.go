package main

import (
	"encoding/json"
	"os/exec"
	"runtime"
	"strings"
	"time"
)

// parsing reads a flagd file once in each round, from a collected heap.
func parsing(text []byte) *arm {
	return &arm{do: func(int) time.Duration {
		var tree any
		runtime.GC()
		return timed(func() { check(json.Unmarshal(text, &tree)) })
	}}
}

// oneFile compares a disable among 10,000 flags of one file, by each way in, with parsing that file.
func (l *lab) oneFile() {
	const work = "flagd, 10,000 flags, against encoding/json: "
	src := l.generate(shape{flags: 10_000, flagd: true, measured: true})
	program, missing := exec.LookPath("prometheus")
	if missing == nil {
		defer l.prometheus(program)()
	}
	server, _, stop := l.serve()
	defer func() { stop() }()
	// A server keeps a large file's tree until it next collects garbage. Real rollbacks are too far apart to gain from that.
	afresh := func(a *arm) *arm {
		do := a.do
		a.do = func(round int) time.Duration {
			stop()
			_, _, stop = l.serveAt(strings.TrimPrefix(server, "http://"))
			time.Sleep(250 * time.Millisecond)
			return do(round)
		}
		return a
	}
	parse, none, hook, act := parsing([]byte(flagdFile(src.flags, 0))), l.bare(src), l.gated(src), afresh(l.acting(server, src))
	arms := []*arm{parse, none, hook, act}
	if missing == nil {
		arms = append(arms, afresh(l.alerting(server, src)))
	}
	l.race(arms...)
	l.row(work+"the hook", times(hook.adds(none), parse.median()), "5x", "adds %s against %s", ms(hook.adds(none)), ms(parse.median()))
	l.row(work+"act --url", times(act.median(), parse.median()), "5x", "%s in all", ms(act.median()))
	if missing != nil {
		l.row(work+"a measured alert", "skipped", "5x", "install prometheus")
		return
	}
	l.row(work+"a measured alert", times(arms[4].median(), parse.median()), "5x", "%s in all", ms(arms[4].median()))
}
