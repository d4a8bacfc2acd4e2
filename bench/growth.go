package main

import (
	"fmt"
	"strings"
	"time"
)

// A bulk is something that a repository can have very many of.
type bulk int

const (
	tableKeys    bulk = iota + 1 // variants of the flag that is disabled
	environments                 // each declared, and each with a block in that flag
	idleCommits                  // between the version to revert and the one before it
	policyFiles
)

func repeat(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// bulkyFlag is exdFlag with the shape's bulk.
func (s shape) bulkyFlag(i int, variant string) string {
	text := exdFlag(i, variant, 0)
	if s.bulk == tableKeys {
		text = strings.NewReplacer(`"boolean"`, `"integer"`, "on = true", "on = -1", "off = false", "off = -2").Replace(text)
		return strings.Replace(text, "[flag.variants]\n", "[flag.variants]\n"+repeat(s.count, "variant-%d = %[1]d\n"), 1)
	}
	return text + repeat(s.count, "\n[flag.environments.region-%d]\nvariant = \"on\"\n")
}

// addBulk changes the first commit's files.
func (s shape) addBulk(files map[string]string) {
	switch s.bulk {
	case environments:
		files["namespace.toml"] += repeat(s.count, "region-%d = {}\n")
		fallthrough
	case tableKeys:
		for i := range warmUp + *runs {
			files[flagPath(i)] = s.bulkyFlag(i, "on")
		}
	case policyFiles:
		for i := range s.count {
			files[fmt.Sprintf("agent-policies/agent-%d.toml", i)] = fmt.Sprintf("name = \"agent-%d\"\nversion = 1\ntoken_id = \"tok_%[1]d\"\n"+
				"allowed_actions = [\"disable_flag\"]\nallowed_namespaces = [\"checkout\"]\n\n[[triggers]]\ndiagnostic = \"T007\"\n", i)
		}
	case idleCommits:
	}
}

// bulky compares the time that the hook adds with ten times the shape's bulk.
func (l *lab) bulky(work string, small shape) func() {
	small.flags = warmUp + *runs
	large := small
	large.count *= 10
	return func() { l.growth("growth: "+work, "12x", small, large) }
}

// rewinding pushes each round's revert on top of base, whose commits came before
// the hook. The gate has no record of them, so each counts as a push of its own.
func (l *lab) rewinding(src *source, gated bool) *arm {
	a := l.bare(src)
	if a.notifies = gated; gated {
		l.run(nil, l.binary, "install", a.dir, "--namespace", "checkout")
	}
	base, first := l.run(nil, "git", "-C", src.dir, "rev-parse", "base"), l.run(nil, "git", "-C", src.dir, "rev-list", "--max-parents=0", "base")
	a.do = func(int) time.Duration {
		l.run(nil, "git", "-C", a.dir, "update-ref", "refs/heads/main", base)
		revert := l.run(strings.NewReader(cite("revert_to_previous_version", first)), "git", "-C", src.dir,
			"-c", "user.name=bench", "-c", "user.email=bench@example.com", "commit-tree", "-p", base, src.pushes[0]+"^{tree}")
		return l.push(a, l.agent, revert)
	}
	return a
}
