package gate

import (
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
)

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
		b, _ := branchOf(t, format, nil)
		start := b.files
		for name, content := range b.manifest {
			start[path.Join(teamDir, name)] = &fstest.MapFile{Data: content, Mode: 0o644}
		}
		random := rand.New(rand.NewPCG(5, 6))
		for range 30 {
			// What was there before the gate was installed is unjudged.
			clear(b.clean)
			b.files = overlay(start, b.anyEdit(random))
			for range 8 {
				ns, _ := layout.Namespace{Dir: teamDir}.Files(b.files)
				request := actions.Request{Action: actions.DisableFlag, Key: pick(random, "checkout-redesign", "one-click-pay")}
				edit, err := actions.Apply(b.layout.Manifest, ns, request)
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
