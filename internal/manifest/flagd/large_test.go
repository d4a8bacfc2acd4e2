package flagd

import (
	"crypto/rand"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"
	"weak"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// large pads a file until its tree, and what is learnt from comparing it, is shared. No two calls give the same text.
func large(t *testing.T, content string) (string, *doc.Node) {
	t.Helper()
	content += "# " + strings.Repeat(rand.Text(), 5000) + "\n"
	first, _ := doc.YAML.Shared([]byte(content))
	if second, err := doc.YAML.Shared([]byte(content)); err != nil || first != second {
		t.Fatalf("the tree is not shared: %v", err)
	}
	return content, first
}

// findings is all that the gate learns from comparing two versions of a file.
func findings(t *testing.T, name, before, after string) []string {
	was, now := fstest.MapFS{name: {Data: []byte(before)}}, fstest.MapFS{name: {Data: []byte(after)}}
	return []string{
		fmt.Sprint(judge(t, decision.DisableFlag, before, after, nil)), fmt.Sprint(judge(t, decision.SetVariantDefault, before, after, nil)),
		fmt.Sprint(format(t).StaysClean(was, now, []string{name})), fmt.Sprint(format(t).Reach(was, now, []string{name})),
		fmt.Sprint(diff.Describe(was, now, name)),
	}
}

func TestLargeFilesAreJudgedAsSmallOnes(t *testing.T) {
	on, off, other := rules("a", "{}"), rules("off", "{}"), second("{}")
	small := []string{
		on + other, off + other, rules("b", "{}") + other, rules("none", "{}") + other, off, "flags: {}\n",
		on + second("{if: ["+vip+", a]}"), on + other + "metadata: {team: a}\n", off + other + "metadata: {team: b}\n",
	}
	padded, trees := make([]string, len(small)), make([]*doc.Node, len(small))
	for i, content := range small {
		padded[i], trees[i] = large(t, content)
	}
	accepted := 0
	check := func(name string, before, after int) {
		want, got := findings(t, name, small[before], small[after]), findings(t, name, padded[before], padded[after])
		if wrong := cmp.Diff(want, got); wrong != "" {
			t.Fatalf("%s from\n%s\nto\n%s\n(-small +large)\n%s", name, small[before], small[after], wrong)
		} else if strings.HasSuffix(got[0], "<nil>") {
			accepted++
		}
	}
	// Each check differs from the one before it in one thing at most.
	for after := range small {
		for before := range small {
			check(yamlFile, before, after)
			check("b.flagd.yaml", before, after)
			check(yamlFile, before, after)
			check(yamlFile, before, after)
		}
	}
	if runtime.KeepAlive(trees); accepted == 0 {
		t.Error("no change was accepted")
	}
}

func TestAVersionKeepsNoEarlierOneAlive(t *testing.T) {
	before, root := large(t, rules("a", "{}"))
	after, kept := large(t, rules("off", "{}"))
	findings(t, yamlFile, before, after)
	gone := []weak.Pointer[doc.Node]{weak.Make(root), weak.Make(root.Items[0].Get("flags", "f"))}
	large(t, "a: 1\n") // the last two trees stay for a moment
	large(t, "a: 2\n")
	if runtime.GC(); gone[0].Value() != nil || gone[1].Value() != nil {
		t.Error("the earlier version's tree is still in memory")
	}
	runtime.KeepAlive(kept)
}
