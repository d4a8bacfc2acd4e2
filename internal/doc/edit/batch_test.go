package edit

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

func TestBatchesMeanWhatEditsInTurnDo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, syntax := range []doc.Syntax{doc.YAML, doc.JSON, doc.TOML} {
		for _, c := range edits[syntax] {
			tree, _ := syntax.Parse([]byte(c.src))
			for range 40 {
				var changes []Change
				text, want := []byte(c.src), tree
				for range 2 + random.IntN(4) {
					if all := everyEdit(want); all != nil {
						edit := all[random.IntN(len(all))]
						if next, got, err := apply(syntax, text, want, edit); err == nil {
							changes, text, want = append(changes, edit), next, got
						}
					}
				}
				if changes == nil {
					continue
				}
				batched, _, err := inBatches(syntax, []byte(c.src), tree, changes)
				if got, _ := syntax.Parse(batched); err != nil || !doc.Equal(got, want) {
					t.Fatalf("%q with %q: got %q, %v, want %q", c.src, fmt.Sprint(changes), batched, err, text)
				}
			}
			if again, _ := syntax.Parse([]byte(c.src)); !doc.Equal(tree, again) {
				t.Fatalf("%q: the tree was changed", c.src)
			}
		}
	}
}

// What an action does to many rules must take one patch, and give the same text.
func TestActionsEditsGoTogether(t *testing.T) {
	for _, c := range []struct {
		syntax           doc.Syntax
		head, rule, tail string
	}{
		{doc.YAML, "r:\n", "  # why\n  - on: 10 # now\n    k: 'x'\n", "  - on: 1\nz: 1\n"},
		{doc.YAML, "r: [", "{on: 10, k: x}, ", "{on: 1}]\n"},
		{doc.JSON, "{\r\n  \"q\": {\"}\": [\"\\\"]\"]},\r\n  \"r\": [\r\n", "    {\"on\": 10},\r\n", "    {\"on\": 1}\r\n  ]\r\n}\r\n"},
		{doc.TOML, "z = 1\n", "\n[[r]]\non = 10 # now\nk = 'x'\n", "\n[[r]]\non = 1\n"},
		{doc.TOML, "r = [\n", "  { on = 10 }, # now\n", "  { on = 1 },\n]\n"},
	} {
		src := []byte(c.head + strings.Repeat(c.rule, 9) + c.tail)
		tree, _ := c.syntax.Parse(src)
		for _, paths := range [][2]string{{"0.r.%d.on", "0"}, {"0.r.%d.k", "y2"}, {"0.r.%d", ""}} {
			var changes []Change
			for _, i := range []int{8, 7, 5, 1, 0} {
				edit, _ := editOf(fmt.Sprintf(paths[0], i), paths[1])
				changes = append(changes, edit)
			}
			want, _, _ := inTurn(c.syntax, src, tree, changes)
			got, _, err := together(c.syntax, src, tree, changes)
			if diff := cmp.Diff(string(want), string(got)); err != nil || diff != "" {
				t.Errorf("%s %s: %v\n%s", c.syntax, paths, err, diff)
			}
		}
	}
}
