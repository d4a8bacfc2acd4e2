package gate

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/starter"
	"github.com/gatekeeper/gatekeeper/trailers"
)

const policyFile = "agent-policies/regression-watcher.toml"

var now = time.Date(2026, 5, 8, 14, 35, 0, 0, time.UTC)

// past is a history, newest state first.
type past []State

func (p past) Commit(string) (fs.FS, error) { return p[0].Files, nil }

func (p past) Earlier() iter.Seq2[State, error] {
	return func(yield func(State, error) bool) {
		for _, s := range p {
			if !yield(s, nil) {
				return
			}
		}
	}
}

func overlay(base fstest.MapFS, files map[string][]byte) fstest.MapFS {
	tree := fstest.MapFS{}
	maps.Copy(tree, base)
	for name, content := range files {
		if tree[name] = (&fstest.MapFile{Data: content, Mode: 0o644}); content == nil {
			delete(tree, name)
		}
	}
	return tree
}

func replaced(tree fstest.MapFS, name, old, replacement string) fstest.MapFS {
	return overlay(tree, map[string][]byte{name: bytes.Replace(tree[name].Data, []byte(old), []byte(replacement), 1)})
}

// validPush performs a request on the starter files, whose policy is made to
// allow every action and whose previous version had a narrower rollout.
func validPush(t *testing.T, r actions.Request) (Push, fstest.MapFS) {
	t.Helper()
	files, err1 := starter.Files(starter.Options{TokenID: "tok_1"})
	l, err2 := layout.New("checkout", "", actions.Manifest{})
	if err := errors.Join(err1, err2); err != nil {
		t.Fatal(err)
	}
	before := replaced(overlay(nil, files), policyFile, `"disable_flag",`, `"disable_flag", "set_variant_default", "revert_to_previous_version",`)
	unguarded, _, _ := bytes.Cut(before[policyFile].Data, []byte("[guards]"))
	before = overlay(before, map[string][]byte{policyFile: unguarded})
	r.Previous = replaced(before, "segments/early-access.toml", "999", "99")
	edit, err := actions.Apply(l.Manifest, before, r)
	if err != nil {
		t.Fatal(err)
	}
	after := overlay(before, edit)
	message := "Roll back\n\n" + trailers.Citation{
		Action: string(r.Action), Agent: "watcher@1", Policy: "regression-watcher", PolicyVersion: 1,
		Finding: trailers.Finding{
			Trigger: "T007", Source: "s3://x", From: now.Add(-time.Hour), To: now, Query: "q", QueryVersion: 1, ExecutedAt: now,
			RecordCount: 500, ThresholdsSource: "queries/thresholds.toml@aaaa", KeyResult: "p=0", Reproduce: "q",
		},
	}.Format()
	return Push{
		Rules: Rules{Branch: "refs/heads/main", Layout: l}, Pusher: Pusher{TokenID: "tok_1", Kind: decision.Agent}, Time: now,
		Refs: []Ref{{"base", "head", "refs/heads/main"}}, Before: before, Base: "base", History: past{{Files: r.Previous}},
		Commit: &Commit{ID: "head", Parents: []string{"base"}, FastForward: true, Message: message, Files: after},
	}, after
}

var requests = []actions.Request{
	{Action: actions.DisableFlag, Key: "checkout-redesign", Environment: "production"},
	{Action: actions.DisableFlag, Key: "one-click-pay"},
	{Action: actions.SetRolloutToZero, Key: "early-access"},
	{Action: actions.SetVariantDefault, Key: "checkout-redesign", Environment: "production", Variant: "off"},
	{Action: actions.RevertToPreviousVersion},
}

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
