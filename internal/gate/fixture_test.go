package gate

import (
	"bytes"
	"errors"
	"io/fs"
	"iter"
	"maps"
	"math/rand/v2"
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

// pushOf is an agent's push of one commit, which cites a finding that the starter's policy takes.
func pushOf(l layout.Layout, action actions.Key, before, after fstest.MapFS) Push {
	message := "Roll back\n\n" + trailers.Citation{
		Action: string(action), Agent: "watcher@1", Policy: "regression-watcher", PolicyVersion: 1,
		Finding: trailers.Finding{
			Trigger: "T007", Source: "s3://x", From: now.Add(-time.Hour), To: now, Query: "q", QueryVersion: 1, ExecutedAt: now,
			RecordCount: 500, ThresholdsSource: "queries/thresholds.toml@aaaa", KeyResult: "p=0", Reproduce: "q",
		},
	}.Format()
	return Push{
		Rules: Rules{Branch: "refs/heads/main", Layout: l}, Pusher: Pusher{TokenID: "tok_1", Kind: decision.Agent}, Time: now,
		Refs: []Ref{{"base", "head", "refs/heads/main"}}, Before: before, Base: "base", History: past{{Files: before}},
		Commit: &Commit{ID: "head", Parents: []string{"base"}, FastForward: true, Message: message, Files: after},
	}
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
	push := pushOf(l, r.Action, before, after)
	push.History = past{{Files: r.Previous}}
	return push, after
}

var requests = []actions.Request{
	{Action: actions.DisableFlag, Key: "checkout-redesign", Environment: "production"},
	{Action: actions.DisableFlag, Key: "one-click-pay"},
	{Action: actions.SetRolloutToZero, Key: "early-access"},
	{Action: actions.SetVariantDefault, Key: "checkout-redesign", Environment: "production", Variant: "off"},
	{Action: actions.RevertToPreviousVersion},
}

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }
