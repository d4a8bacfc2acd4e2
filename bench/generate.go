package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/starter"
	"github.com/gatekeeper/gatekeeper/trailers"
)

type work int

const (
	disabling work = iota
	zeroing
	reverting
	rewriting // a person changes every flag file
)

// The first pushes warm the caches, and are not counted.
const warmUp, segments = 2, 100

// A shape is a repository, and the kind of push that it gets.
type shape struct {
	flags, commits  int
	work            work
	flagd, measured bool
	// unrelated is how many files of code lie beside the flags.
	unrelated int
	// It has count of the bulk, if any.
	bulk  bulk
	count int
}

func (s shape) format() string { return map[bool]string{true: "flagd", false: "exd"}[s.flagd] }

// A source has a branch base, and the commits to push on top of it.
type source struct {
	shape
	dir    string
	pushes []string
}

func exdFlag(i int, variant string, edition int) string {
	return fmt.Sprintf(`schema_version = "0.1"

[flag]
type = "boolean"
description = "Feature %d, edition %d."
owner = "team-%d"
tags = ["generated"]

[flag.variants]
on = true
off = false

[flag.environments._]
variant = "off"

[flag.environments.production]
variant = %q

[[flag.environments.staging.rules]]
segment = "segment-%d"
variant = "on"

[[flag.environments.staging.rules]]
predicate = { attribute = "country", op = "in", values = ["DE", "FR"] }
variant = "on"
`, i, edition, i%20, variant, i%segments)
}

func exdSegment(i, percentage int) string {
	return fmt.Sprintf("schema_version = \"0.1\"\n\n[segment]\ndescription = \"A rollout.\"\n\n[segment.bucket]\n"+
		"entity_id_attribute = \"user_id\"\nsalt = \"s%d\"\npercentage = %d\n", i, percentage)
}

func flagdFile(flags, disabled int) string {
	var entries []string
	for i := range flags {
		entries = append(entries, fmt.Sprintf(`    "flag-%d": {
      "state": %q,
      "variants": {"on": true, "off": false},
      "defaultVariant": "off",
      "targeting": {"if": [{"in": [{"var": "country"}, ["DE", "FR"]]}, {"fractional": [["on", 10], ["off", 90]]}]}
    }`, i, map[bool]string{true: "DISABLED", false: "ENABLED"}[i < disabled]))
	}
	return "{\n  \"flags\": {\n" + strings.Join(entries, ",\n") + "\n  }\n}\n"
}

func flagPath(i int) string    { return fmt.Sprintf("flags/flag-%d.toml", i) }
func segmentPath(i int) string { return fmt.Sprintf("segments/segment-%d.toml", i) }

// firstFiles has the starter policy, with room for the benchmark's pushes.
func (l *lab) firstFiles(s shape) map[string]string {
	starters, err := starter.Files(starter.Options{TokenID: l.agent.ID})
	check(err)
	roomy := strings.NewReplacer(`"disable_flag",`, `"disable_flag", "revert_to_previous_version",`, `"10m"`, `"1d"`,
		"no_revert_of_agent = true\n", "", "count = 10,", "count = 1000000,")
	files := map[string]string{}
	for name, content := range starters {
		if strings.HasPrefix(name, "agent-policies/") || strings.HasPrefix(name, "queries/") {
			files[name] = roomy.Replace(string(content))
		}
	}
	if s.measured {
		files["agent-policies/regression-watcher.toml"] += measuredTrigger
	}
	for i := range s.unrelated {
		files[fmt.Sprintf("src/%d/%d/file-%d.go", i/2500, i/50%50, i)] = fmt.Sprintf("package p%d\n", i)
	}
	if s.flagd {
		files["flags.flagd.json"] = flagdFile(s.flags, 0)
		return files
	}
	files["namespace.toml"] = string(starters["namespace.toml"])
	for i := range s.flags {
		files[flagPath(i)] = exdFlag(i, "on", 0)
	}
	for i := range segments {
		files[segmentPath(i)] = exdSegment(i, 10)
	}
	s.addBulk(files)
	return files
}

// step returns the action and the files of the i-th push.
func (s shape) step(i int) (action string, files map[string]string) {
	switch {
	case s.flagd:
		return "disable_flag", map[string]string{"flags.flagd.json": flagdFile(s.flags, i+1)}
	case s.bulk == idleCommits:
		return "revert_to_previous_version", map[string]string{flagPath(0): exdFlag(0, "on", 0)}
	case s.bulk == tableKeys, s.bulk == environments:
		return "disable_flag", map[string]string{flagPath(i): s.bulkyFlag(i, "off")}
	case s.work == zeroing, s.work == reverting && i == 0:
		return "set_rollout_percentage_to_zero", map[string]string{segmentPath(i): exdSegment(i, 0)}
	case s.work == reverting:
		return "revert_to_previous_version", map[string]string{segmentPath(0): exdSegment(0, 10*(i%2))}
	case s.work == rewriting:
		files = map[string]string{}
		for j := range s.flags {
			files[flagPath(j)] = exdFlag(j, "on", i+1)
		}
		return "", files
	}
	return "disable_flag", map[string]string{flagPath(i): exdFlag(i, "off", 0)}
}

func cite(action, thresholdsCommit string) string {
	now := time.Now()
	return "Roll back\n\n" + trailers.Citation{Action: action, Agent: "bench", Policy: "regression-watcher", PolicyVersion: 1, Finding: trailers.Finding{
		Trigger: "T007", Source: "bench", From: now, To: now, Query: "telemetry.summary", QueryVersion: 1, ExecutedAt: now, RecordCount: 4280,
		ThresholdsSource: "queries/thresholds.toml@" + thresholdsCommit[:7], KeyResult: "p=0.0008", Reproduce: "bench",
	}}.Format()
}

// generate makes a source whose findings all cite the thresholds at its first commit.
func (l *lab) generate(s shape) *source {
	src := &source{shape: s, dir: l.newFolder()}
	l.run(nil, "git", "init", "--quiet", "--bare", src.dir)
	var stream strings.Builder
	commit := func(branch, message string, files map[string]string) {
		fmt.Fprintf(&stream, "commit refs/heads/%s\ncommitter bench <bench@example.com> %d +0000\ndata %d\n%s\n",
			branch, time.Now().Unix(), len(message), message)
		for name, content := range files {
			fmt.Fprintf(&stream, "M 100644 inline %s\ndata %d\n%s\n", name, len(content), content)
		}
	}
	flush := func() {
		l.run(strings.NewReader(stream.String()), "git", "-C", src.dir, "fast-import", "--quiet")
		stream.Reset()
	}
	commit("base", "Add the flags", l.firstFiles(s))
	for i := 1; i < cmp.Or(s.commits, 1); i++ {
		j := s.flags - 1 - i%(s.flags/2)
		commit("base", "Edit a flag", map[string]string{flagPath(j): exdFlag(j, "on", i)})
	}
	if s.bulk == idleCommits {
		commit("base", "Edit a flag", map[string]string{flagPath(0): exdFlag(0, "off", 0)})
		for i := range s.count {
			commit("base", "Add a note", map[string]string{fmt.Sprintf("notes/%d.md", i): fmt.Sprint("Note ", i)})
		}
	}
	flush()
	first := l.run(nil, "git", "-C", src.dir, "rev-list", "--max-parents=0", "base")
	stream.WriteString("reset refs/heads/pushes\nfrom refs/heads/base^0\n")
	for i := range warmUp + *runs {
		action, files := s.step(i)
		commit("pushes", map[bool]string{true: "Edit every flag", false: cite(action, first)}[action == ""], files)
	}
	flush()
	l.run(nil, "git", "-C", src.dir, "repack", "--quiet", "-a", "-d", "-f")
	src.pushes = strings.Fields(l.run(nil, "git", "-C", src.dir, "rev-list", "--reverse", "base..pushes"))
	return src
}
