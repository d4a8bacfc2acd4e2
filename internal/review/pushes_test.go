package review

import (
	"bytes"
	"crypto/ed25519"
	"encoding/pem"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/fstest"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

var now = time.Date(2026, 5, 8, 14, 0, 0, 0, time.UTC)

// A world is the history and the ledger of one generated push.
type world struct {
	gate.Blank
	cited, previous fs.FS
	byAgent, used   bool
	uses            []guardrail.Use
	// approver is the role of who approved the change, or "" if it was never held.
	approver string
	// automatic counts the recent actions on a measurement or an alert, and braked is whether this edit was one too many.
	automatic int64
	braked    bool
	// restored is how long ago the previous version was left, after a rollback of every flag.
	restored time.Duration
	// seed chooses the answer to each query.
	seed uint64
}

func (w world) Automatic(time.Time) (int64, error) { return w.automatic, nil }
func (w world) Edit(string) (gate.Asked, error)    { return gate.Asked{Braked: w.braked}, nil }

func (world) RolledBack(time.Time) (map[string]time.Time, error) {
	return map[string]time.Time{"pay": now.Add(-3 * time.Hour), "cart": now.Add(-3 * time.Hour)}, nil
}

func (w world) read(queries []query.Query) (_ time.Time, readings []query.Reading, _ error) {
	for _, q := range queries {
		random := rand.New(rand.NewPCG(w.seed, uint64(crc32.ChecksumIEEE([]byte(q.Source+q.Text)))))
		r := query.Reading{Value: pick(random, 0.01, 0.1, 0.1, 0.5, 0.5)}
		if q.Text[0] == 'n' {
			r.Value = pick(random, 10.0, 500, 500, 5000)
		}
		readings = append(readings, pick(random, append(slices.Repeat([]query.Reading{r}, 12),
			query.Reading{Unclear: query.NoSeries}, query.Reading{Unclear: query.NotANumber}, query.Reading{Fault: "down"})...))
	}
	return now, readings, nil
}

func (w world) Commit(string) (fs.FS, error)            { return w.cited, nil }
func (w world) Uses(time.Time) ([]guardrail.Use, error) { return w.uses, nil }
func (w world) Citing(trailers.Finding) (string, error) { return when(w.used, "dec_1"), nil }

func (w world) Hold(string) (hold *decision.Hold, _ error) {
	if w.approver != "" {
		hold = &decision.Hold{Approvals: []guardrail.Approval{{By: "ann", Roles: []string{w.approver}, Time: now}}}
	}
	return hold, nil
}

func (w world) Earlier() iter.Seq2[gate.State, error] {
	return func(yield func(gate.State, error) bool) {
		yield(gate.State{Files: w.previous, LeftByAgent: w.byAgent, LeftAt: now.Add(-w.restored)}, nil)
	}
}

// A push can be judged on any set of rules.
type push func(rules fstest.MapFS) result

type result struct {
	outcome   decision.Outcome
	hasPolicy bool
	told      []string
}

// resultOf routes a decision as the docs say, with no code of the diff's.
func resultOf(d gate.Ruling) result {
	order := [][]string{d.Notify.OnAction}
	switch configured := []string{"slack:default"}; d.Outcome {
	case decision.Held:
		order = [][]string{d.Notify.OnHold, d.Notify.OnBlock, configured}
	case decision.Observed:
		if d.Notify.OnObserve != nil {
			order = [][]string{d.Notify.OnObserve}
		}
	case decision.Refused, decision.Fault:
		order = [][]string{d.Notify.OnBlock, configured}
	default:
	}
	first := max(0, slices.IndexFunc(order, func(names []string) bool { return len(names) > 0 }))
	return result{d.Outcome, d.Policy != "", order[first]}
}

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }

// An edit is one file, before and after.
type edit struct{ file, before, after string }

func generateEdit(random *rand.Rand, action actions.Key, flag string) edit {
	if action == actions.SetRolloutToZero { // no flag uses the segment, so it has no targets
		const segment = "schema_version = '0.1'\n[segment.bucket]\nentity_id_attribute = 'user.id'\nsalt = 's'\npercentage = "
		return edit{"segments/tenth.toml", segment + "10", segment + "0"}
	}
	text := "schema_version = '0.1'\n[flag]\ntype = 'string'\nvariants = {off = '', old = 'a', new = 'b'}\n" +
		"environments = {_.variant = 'new', " + pick(random, "prod", "stage", "dev") + ".variant = %q}"
	return edit{"flags/" + flag + ".toml", fmt.Sprintf(text, "new"), fmt.Sprintf(text, pick(random, "off", "off", "off", "old"))}
}

func withFile(rules fstest.MapFS, name, content string) fstest.MapFS {
	files := maps.Clone(rules)
	files[name] = &fstest.MapFile{Data: []byte(content)}
	return files
}

func generatePushes(t *testing.T, random *rand.Rand, signers []finding.Key, n int) (pushes []push) {
	t.Helper()
	for range n {
		pushes = append(pushes, generatePush(t, random, signers))
	}
	return pushes
}

func generatePush(t *testing.T, random *rand.Rand, signers []finding.Key) push {
	t.Helper()
	action, flag := pick(random, append(actions.Keys(), actions.DisableFlag)...), pick(random, "pay", "cart")
	e := generateEdit(random, action, flag)
	l, err1 := layout.New(pick(random, "shop", "bank", "labs/a", "labs/a/b"), "", actions.Manifest{})
	builtIn, err2 := policies.ParseThresholds([]byte("floor = 1"))
	f := trailers.Finding{
		Trigger: pick(random, "T007", "T007", "T007", "T007", "T001"), Source: "s", Query: "q", QueryVersion: 1, KeyResult: "k", Reproduce: "r",
		ExecutedAt: now.Add(-pick(random, time.Minute, 30*time.Minute, 2*time.Hour)), RecordCount: pick[int64](random, 10, 500, 5000),
		ThresholdsSource: pick(random, "queries/thresholds.toml@aaaa", "built-in"), Subject: pick(random, "", l.Name+"/"+flag),
	}
	f.From, f.To = f.ExecutedAt, f.ExecutedAt
	var err3 error
	if i := random.IntN(6); i < len(signers) {
		f.Signature, err3 = signers[i].Sign(f.Canonical())
	}
	if err := errors.Join(err1, err2, err3); err != nil {
		t.Fatal(err)
	}
	past := world{
		cited:   fstest.MapFS{policies.ThresholdsFile: {Data: []byte("floor = 2")}},
		byAgent: pick(random, true, false), used: pick(random, true, false), approver: pick(random, "", "sre", "dev"),
		uses:      []guardrail.Use{{Time: now.Add(-30 * time.Minute)}, {Time: now.Add(-time.Second)}}[:random.IntN(3)],
		automatic: pick[int64](random, 0, 0, 2, 3), braked: random.IntN(6) == 0, seed: random.Uint64(),
		restored: pick(random, time.Minute, 10*time.Minute, 30*time.Minute, 2*time.Hour),
	}
	own := pick(random, nil, nil, nil, nil, &gate.Own{}, &gate.Own{Alert: &decision.Alert{}}, &gate.Own{Alert: &decision.Alert{}})
	if own != nil {
		f.Signature, f.ExecutedAt = "", now
	}
	namesTrigger := own == nil || random.IntN(2) == 0
	pusher := gate.Pusher{TokenID: pick(random, append(slices.Repeat([]string{"tok_1"}, 9), "tok_2")...), Kind: decision.Agent}
	citesTip, behind := pick(random, true, false), random.Int64N(2)
	return func(rules fstest.MapFS) result {
		w, after := past, withFile(rules, e.file, e.after)
		if w.previous = after; citesTip {
			w.cited = rules
		}
		c := trailers.Citation{Action: string(action), Agent: "a", Policy: "bot", PolicyVersion: 2 - behind, Finding: f}
		if bytes.Contains(rules["agent-policies/bot.toml"].Data, []byte("version = 3")) {
			c.PolicyVersion++
		}
		if !namesTrigger { // the server then chooses, here always the first
			p, _ := policies.Parse("bot.toml", rules["agent-policies/bot.toml"].Data)
			if triggers := gate.OwnTriggers(p, "", own.Alert != nil); triggers != nil {
				c.Finding.Trigger = triggers[0].Diagnostic
			}
		}
		d, err := gate.Decide(gate.Push{
			Meter: w.read, Own: own,
			Rules: gate.Rules{Branch: "main", Layout: l, BuiltIn: builtIn}, Pusher: pusher, Time: now, Refs: []gate.Ref{{Ref: "main"}},
			Before: withFile(rules, e.file, e.before), Base: "base", History: w, Ledger: func(string) gate.Ledger { return w },
			Commit: &gate.Commit{Parents: []string{"base"}, FastForward: true, Message: "Act\n\n" + c.Format(), Files: after},
		})
		if err != nil && !errors.Is(err, query.ErrUnavailable) {
			t.Fatal(err)
		}
		return resultOf(d)
	}
}

func signingKeys(t *testing.T) (signers []finding.Key, public []string) {
	t.Helper()
	for seed := range byte(2) {
		block, err := ssh.MarshalPrivateKey(ed25519.NewKeyFromSeed(slices.Repeat([]byte{seed}, ed25519.SeedSize)), "")
		if err != nil {
			t.Fatal(err)
		}
		signer, _ := finding.ParseKey(pem.EncodeToMemory(block), "")
		signature, _ := signer.Sign(nil)
		key, _ := finding.Verify(nil, signature)
		signers, public = append(signers, signer), append(public, key)
	}
	return signers, public
}
