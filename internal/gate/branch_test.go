package gate

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/starter"
)

const teamDir = "teams/checkout"

// A cachedBranch is a branch with one namespace folder, and the states of it that were found clean.
type cachedBranch struct {
	*testing.T
	layout layout.Layout
	files  fstest.MapFS
	// manifest has the starter's flag files, by their path in the namespace.
	manifest map[string][]byte
	clean    map[string]bool
	seen     map[string]int
}

func stateOf(files fstest.MapFS, ns layout.Namespace) string {
	var state strings.Builder
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if strings.HasPrefix(name, ns.Dir+"/") {
			fmt.Fprintln(&state, name, string(files[name].Data))
		}
	}
	return state.String()
}

// push judges an edit with the cache and without, and lands it if it is accepted.
func (b *cachedBranch) push(kind decision.Kind, edit map[string][]byte) Ruling {
	after := overlay(b.files, edit)
	push := pushOf(b.layout, actions.DisableFlag, b.files, after)
	push.Pusher.Kind, push.Ledger = kind, func(string) Ledger { return Blank{} }
	cold, err1 := Decide(push)
	hit := false
	push.KnownClean = func(ns layout.Namespace) bool { hit = b.clean[stateOf(b.files, ns)]; return hit }
	warm, err2 := Decide(push)
	if diff := cmp.Diff(cold.Lines(), warm.Lines()); diff != "" || err1 != nil || err2 != nil {
		b.Fatalf("%s's push of %s (-cold +warm):\n%s%v, %v", kind, edit, diff, err1, err2)
	}
	if b.seen[fmt.Sprint(kind, " ", warm.Outcome, " ", hit)]++; warm.Outcome == decision.Accepted {
		b.files = after
		for _, ns := range warm.Linted {
			b.clean[stateOf(after, ns)] = true
		}
	}
	return warm
}

// branchOf has the starter's policy, and files in which «a→b» is what a push changes.
func branchOf(t *testing.T, format string, files map[string]string) (*cachedBranch, map[string][]byte) {
	t.Helper()
	m := actions.Manifest{Format: format}
	if format != "exd" {
		m.Environments = map[string]string{"prod*": "production", "dev*": "dev"}
	}
	l, err1 := layout.New("", "teams", m)
	start, err2 := starter.Files(starter.Options{Format: format, TokenID: "tok_1"})
	if err1 != nil || err2 != nil {
		t.Fatal(err1, err2)
	}
	before, edit, flags := map[string][]byte{}, map[string][]byte{}, map[string][]byte{}
	for name, content := range start {
		if l.Format.Owns(name) {
			flags[name] = content
		} else {
			before[name] = []byte(strings.Replace(string(content), `["checkout", `, `["default", "checkout", `, 1))
		}
	}
	sides := regexp.MustCompile("«([^→]*)→([^»]*)»")
	for name, content := range files {
		if was := sides.ReplaceAllString(content, "$1"); was != "" {
			before[teamDir+"/"+name] = []byte(was)
		}
		edit[teamDir+"/"+name] = []byte(sides.ReplaceAllString(content, "$2"))
	}
	return &cachedBranch{T: t, layout: l, files: overlay(nil, before), manifest: flags, clean: map[string]bool{}, seen: map[string]int{}}, edit
}
