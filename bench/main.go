// Bench measures what the gate adds to a push, and how that grows.
//
//	go run ./bench
//
// It builds the binary, generates repositories in a temporary folder, and
// pushes to them in turn with and without a hook. docs/reference/performance.md explains
// the rows. All traffic stays on loopback.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"text/tabwriter"
	"time"
)

var (
	runs = flag.Int("runs", 25, "pushes to each repository, at most 90")
	only = flag.String("only", "", "a `pattern` for the parts to run: act, alert, edit, ssh, flags, history, zero, revert, full, flagd, "+
		"parse, keys, environments, idle, policies, memory, server, host, polls, 304, tenant")
	loadTime = flag.Duration("load", time.Minute, "how long to load the server, and to watch its polls, at most 5m")
	keep     = flag.Bool("keep", false, "leave the repositories in place")
)

func main() {
	log.SetFlags(0)
	if len(os.Args) > 2 && os.Args[1] == measureMemory {
		os.Exit(runMeasured(os.Args[2], os.Args[3:]))
	}
	flag.Parse()
	if *runs < 1 || *runs > 90 || *loadTime > 5*time.Minute {
		log.Fatal("-runs or -load is out of range")
	}
	l := newLab()
	defer l.close()
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer out.Flush()
	fmt.Fprintln(out, "WORK\tRESULT\tTARGET\tFROM")
	l.row = func(work, result, target, format string, args ...any) {
		fmt.Fprintf(out, "%s\t%s\t%s\t%s\n", work, result, target, fmt.Sprintf(format, args...))
	}
	for _, part := range []struct {
		name string
		run  func()
	}{
		{"act", l.act},
		{"alert", l.alert},
		{"edit", l.edit},
		{"ssh", l.ssh},
		{"flags", func() { l.growth("flag edit, 10,000 flags against 100", "2x", shape{flags: 100}, shape{flags: 10_000}) }},
		{"history", func() {
			l.growth("flag edit, 10,000 commits against 10", "2x", shape{flags: 1000, commits: 10}, shape{flags: 1000, commits: 10_000})
		}},
		{"zero", func() { l.tenfold("segment zeroing", shape{work: zeroing}) }},
		{"revert", func() { l.tenfold("revert of a segment", shape{work: reverting}) }},
		{"full", func() { l.tenfold("a person's push of every flag", shape{work: rewriting}) }},
		{"flagd", func() { l.tenfold("one flagd file", shape{flagd: true}) }},
		{"parse", l.oneFile},
		{"keys", l.bulky("a disable, 50,000 keys in one TOML table against 5,000", shape{bulk: tableKeys, count: 5000})},
		{"environments", l.bulky("a disable, 20,000 environments against 2,000", shape{bulk: environments, count: 2000})},
		{"idle", l.bulky("a revert after 2,000 commits that touch no flag against 200", shape{bulk: idleCommits, count: 200})},
		{"policies", l.bulky("a person's push, 10,000 policies against 1,000", shape{bulk: policyFiles, count: 1000, work: rewriting})},
		{"memory", l.memory},
		{"server", l.load},
		{"host", l.hosts},
		{"polls", l.polls},
		{"304", l.unchanged},
		{"tenant", l.neighbour},
	} {
		if regexp.MustCompile(*only).MatchString(part.name) {
			log.Println("measuring:", part.name)
			part.run()
		}
	}
}

func (l *lab) edit() {
	s := l.generate(shape{flags: 1000})
	arms := []*arm{l.bare(s), l.gated(s), l.idle(s)}
	if conftest, err := exec.LookPath("conftest"); err == nil {
		arms = append(arms, l.withConftest(s, conftest))
	} else {
		l.row("time added, against conftest's", "skipped", "0.33x", "go install github.com/open-policy-agent/conftest@v0.71.1")
	}
	l.race(arms...)
	none, ours := arms[0], arms[1]
	l.row("flag edit, 1,000 flags, against no hook", times(ours.median(), none.median()),
		"1.5x (goal 1.2x)", "%s against %s", ms(ours.median()), ms(none.median()))
	l.row("a hook that only starts the binary, against none", times(arms[2].median(), none.median()), "", "adds %s", ms(arms[2].adds(none)))
	if len(arms) > 3 {
		l.row("time added, against conftest's", times(ours.adds(none), arms[3].adds(none)),
			"0.33x", "%s against %s", ms(ours.adds(none)), ms(arms[3].adds(none)))
	}
}

// growth compares the time that the gate adds at two sizes.
func (l *lab) growth(work, target string, small, large shape) {
	a, b := l.generate(small), l.generate(large)
	var arms []*arm
	if small.bulk == idleCommits {
		arms = []*arm{l.rewinding(a, false), l.rewinding(a, true), l.rewinding(b, false), l.rewinding(b, true)}
	} else {
		arms = []*arm{l.bare(a), l.gated(a), l.bare(b), l.gated(b)}
	}
	l.race(arms...)
	less, more := arms[1].adds(arms[0]), arms[3].adds(arms[2])
	l.row(work, times(more, less), target, "adds %s against %s; git alone takes %s and %s", ms(more), ms(less), ms(arms[2].median()), ms(arms[0].median()))
}

func (l *lab) tenfold(work string, s shape) {
	small, large, target := s, s, "10x, and 1,000 ms"
	if small.flags, large.flags = 1000, 10_000; s.flagd {
		target = "10x"
	}
	l.growth(work+", 10,000 flags against 1,000", target, small, large)
}

func times(a, b time.Duration) string { return fmt.Sprintf("%.2fx", float64(a)/float64(b)) }

func ms(d time.Duration) string {
	return strings.TrimSuffix(fmt.Sprintf("%.1f", float64(d)/float64(time.Millisecond)), ".0") + " ms"
}

// check ends the run: a figure from a push that failed would mean nothing.
func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
