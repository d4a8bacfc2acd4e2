package gate

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
)

// furtherChange returns the tree with one more change, anywhere in it.
func furtherChange(random *rand.Rand, tree fstest.MapFS) (fstest.MapFS, string) {
	names := slices.Sorted(maps.Keys(tree))
	name := names[random.IntN(len(names))]
	content := tree[name].Data
	switch random.IntN(7) {
	case 0:
		return overlay(tree, map[string][]byte{name: nil}), "delete " + name
	case 1:
		return overlay(tree, map[string][]byte{strings.Replace(name, ".toml", "-2.toml", 1): content}), "copy " + name
	case 2:
		return overlay(tree, map[string][]byte{name: nil, strings.ToUpper(name): content}), "upper-case " + name
	case 3:
		tree, mode := overlay(tree, nil), []fs.FileMode{0o755, fs.ModeSymlink}[random.IntN(2)]
		tree[name] = &fstest.MapFile{Data: content, Mode: mode}
		return tree, fmt.Sprint("mode ", mode, " on ", name)
	}
	// Change one value, or add a key after it.
	lines := strings.Split(string(content), "\n")
	for {
		i := random.IntN(len(lines))
		key, value, assigns := strings.Cut(lines[i], " = ")
		switch {
		case !assigns || strings.HasPrefix(key, "#"):
			continue
		case random.IntN(3) == 0:
			lines[i] += "\nextra = true"
		case strings.Contains(value, `"`):
			lines[i] = key + " = " + strings.Replace(value, `"`, `"x`, 1)
		case value == "true" || value == "false":
			lines[i] = fmt.Sprint(key, " = ", value == "false")
		default:
			lines[i] = key + " = 1" + value
		}
		return overlay(tree, map[string][]byte{name: []byte(strings.Join(lines, "\n"))}), fmt.Sprintf("%q in %s", lines[i], name)
	}
}

func TestAnActionWithOneFurtherChangeIsRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, r := range requests {
		push, after := validPush(t, r)
		if d, err := Decide(push); err != nil || d.Outcome != decision.Accepted || d.Action != r.Action {
			t.Fatalf("%s alone: %v, %v", r.Action, d.Lines(), err)
		}
		for range 200 {
			var what string
			push.Commit.Files, what = furtherChange(random, after)
			// Where a second action fits in place of the first, the trailers name the wrong one.
			if d, err := Decide(push); err != nil || d.Outcome != decision.Refused || d.Code != decision.CodeAgent {
				t.Fatalf("%s and %s: %v, %v", r.Action, what, d.Lines(), err)
			}
		}
	}
}

// failing fails to read one file.
type failing struct {
	fs.FS
	name string
}

func (f failing) Open(name string) (fs.File, error) {
	if name == f.name {
		return nil, errors.New("input/output error")
	}
	return f.FS.Open(name)
}

func TestAnUnreadableFileIsAFaultAndNeverAVerdict(t *testing.T) {
	for _, kind := range []decision.Kind{decision.Agent, decision.Write} {
		push, after := validPush(t, requests[0])
		push.Pusher.Kind = kind
		for name := range after {
			push.Commit.Files = failing{after, name}
			if d, err := Decide(push); err == nil || d.Outcome != "" {
				t.Errorf("%s with %s unreadable: %q, %v", kind, name, d.Outcome, err)
			}
		}
	}
}

func TestAPusherOfNoKindIsRefused(t *testing.T) {
	push, _ := validPush(t, requests[0])
	push.Pusher = Pusher{}
	if d, err := Decide(push); err != nil || d.Outcome != decision.Refused {
		t.Errorf("got %v, %v", d.Lines(), err)
	}
}
