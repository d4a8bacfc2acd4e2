package gate

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
	"github.com/gatekeeper/gatekeeper/internal/starter"
	"github.com/gatekeeper/gatekeeper/trailers"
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
	message := "Roll back\n\n" + trailers.Citation{
		Action: string(actions.DisableFlag), Agent: "watcher", Policy: "regression-watcher", PolicyVersion: 1,
		Finding: trailers.Finding{
			Trigger: "T007", Source: "s", From: now, To: now, Query: "q", ExecutedAt: now, RecordCount: 500,
			ThresholdsSource: "queries/thresholds.toml@aaaa", KeyResult: "p=0", Reproduce: "q",
		},
	}.Format()
	push := Push{
		Rules: Rules{Branch: "refs/heads/main", Layout: b.layout}, Pusher: Pusher{TokenID: "tok_1", Kind: kind}, Time: now,
		Refs: []Ref{{"base", "head", "refs/heads/main"}}, Before: b.files, Base: "base", History: past{{Files: b.files}},
		Commit: &Commit{ID: "head", Parents: []string{"base"}, FastForward: true, Message: message, Files: after},
		Ledger: func(string) Ledger { return record{} },
	}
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

// anyEdit restores, rewords, breaks, deletes or nests a manifest file.
func (b *cachedBranch) anyEdit(random *rand.Rand) map[string][]byte {
	name := pick(random, slices.Sorted(maps.Keys(b.manifest))...)
	content, at, nested := string(b.manifest[name]), path.Join(teamDir, name), path.Join(teamDir, "inner", name)
	return pick(random,
		map[string][]byte{at: []byte(content)},
		map[string][]byte{at: []byte(content + strings.Repeat("\n", random.IntN(9)))},
		map[string][]byte{at: []byte(strings.Replace(content, "variant-b", "unknown", 1))},
		map[string][]byte{at: []byte(content[:random.IntN(len(content))])},
		map[string][]byte{at: nil},
		map[string][]byte{nested: []byte(content)},
		map[string][]byte{nested: nil},
	)
}

func TestAVerdictIsTheSameWithTheLintCacheWarmAndCold(t *testing.T) {
	for _, format := range formats.Names() {
		l, err1 := layout.New("", "teams", actions.Manifest{Format: format})
		files, err2 := starter.Files(starter.Options{Format: format, TokenID: "tok_1"})
		if err1 != nil || err2 != nil {
			t.Fatal(err1, err2)
		}
		b := &cachedBranch{T: t, layout: l, manifest: map[string][]byte{}, clean: map[string]bool{}, seen: map[string]int{}}
		start := map[string][]byte{}
		for name, content := range files {
			if l.Format.Owns(name) {
				b.manifest[name], name = content, path.Join(teamDir, name)
			}
			start[name] = []byte(strings.Replace(string(content), `["checkout", `, `["default", "checkout", `, 1))
		}
		random := rand.New(rand.NewPCG(5, 6))
		for range 30 {
			// What was there before the gate was installed is unjudged.
			clear(b.clean)
			b.files = overlay(overlay(nil, start), b.anyEdit(random))
			for range 8 {
				ns, _ := layout.Namespace{Dir: teamDir}.Files(b.files)
				request := actions.Request{Action: actions.DisableFlag, Key: pick(random, "checkout-redesign", "one-click-pay")}
				edit, err := actions.Apply(l.Manifest, ns, request)
				if random.IntN(2) == 0 || err != nil || edit == nil {
					b.push(decision.Write, b.anyEdit(random))
					continue
				}
				for name, content := range edit {
					b.push(decision.Agent, map[string][]byte{path.Join(teamDir, name): content})
				}
			}
		}
		for _, kind := range []string{"agent accepted true", "agent accepted false", "write accepted true", "write refused true"} {
			if b.seen[kind] == 0 {
				t.Errorf("%s has no case of %q: %v", format, kind, b.seen)
			}
		}
	}
}
