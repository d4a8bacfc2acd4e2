package review

import (
	"crypto/ed25519"
	"encoding/pem"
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

	"golang.org/x/crypto/ssh"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/signing"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

var now = time.Date(2026, 5, 8, 14, 0, 0, 0, time.UTC)

// A setting is one thing that a pull request can change. Its first option lets most through.
type setting struct {
	place   string
	options []string
}

func line(place, key string, values ...string) setting {
	s := setting{place: place}
	for _, v := range values {
		s.options = append(s.options, when(v != "", "%s = %s\n", key, v))
	}
	return s
}

func settings(keys []string) []setting {
	rail := func(flag string) string {
		return fmt.Sprintf(`{"policy_id": "app:bot", "resources": ["**"], "denied_resources": ["**/%s"]}`, flag)
	}
	return []setting{
		line("top", "token_id", `"tok_1"`, `"tok_2"`),
		line("top", "allowed_actions", `["disable_flag", "revert_to_previous_version"]`, `["disable_flag"]`, `["revert_to_previous_version"]`),
		line("top", "allowed_namespaces", `["**"]`, `["*"]`, `["shop", "labs/*"]`, `["labs/**"]`, `["{shop,bank}"]`),
		line("top", "forbidden_namespaces", "", `["labs/*"]`, `["s*"]`, `["**/b"]`),
		line("trigger", "diagnostic", `"T007"`, `"T001"`),
		line("trigger", "window", "", `"10m"`, `"1h"`),
		line("trigger", "min_sample_size", "", "100", "1000"),
		line("trigger", "required_thresholds", "", "{floor = 1}", "{floor = 2}", "{floor = 1.0, roof = 9}"),
		{"rest", []string{"", "[[triggers]]\ndiagnostic = 'T001'\nwindow = '10m'\n"}},
		{"rest", []string{"", "[off_variants]\n'*' = ['old']\n", "[off_variants]\n'pay' = ['off', 'old']\n"}},
		line("guards", "single_use_findings", "", "true"),
		line("guards", "finding_names_target", "", "true"),
		line("guards", "no_revert_of_agent", "", "true"),
		line("guards", "current_thresholds", "", "true"),
		line("guards", "exact_policy_version", "", "true"),
		line("guards", "max_actions", "", `{count = 1, per = "10m"}`, `{count = 2, per = "1h"}`, `{count = 1, per = "1h"}`),
		line("guards", "allowed_flags", "", `["p*"]`, `["pay", "cart"]`, `["c??t"]`),
		line("guards", "forbidden_flags", "", `["pay"]`, `["*t"]`),
		line("guards", "allowed_environments", "", `["prod"]`, `["prod", "stage"]`),
		line("guards", "signed_by", "", fmt.Sprintf("[%q]", keys[0]), fmt.Sprintf("[%q, %q]", keys[0], keys[1])),
		line("guards", "require_approval", "", `["disable_flag"]`),
		line("guards", "expires", "", "2026-05-08T13:00:00Z", "2026-05-08T15:00:00Z"),
		{policies.ThresholdsFile, []string{"floor = 1\nroof = 9\n", "floor = 2\n", "", "not TOML"}},
		{"agent-policies/twin.toml", []string{"", "name='twin'\nversion=1\ntoken_id='tok_1'\nallowed_actions=['disable_flag']\nallowed_namespaces=['a']\ntriggers=[{diagnostic='T009'}]"}},
		{"agent-policies/guardrails/a.mapl.json", []string{"", rail("pay"), rail("cart"), "{"}},
	}
}

func tree(all []setting, chosen []int) fstest.MapFS {
	text := map[string]string{}
	for i, s := range all {
		text[s.place] += s.options[chosen[i]]
	}
	files := fstest.MapFS{"agent-policies/bot.toml": {Data: []byte(
		"name = 'bot'\nversion = 2\n" + text["top"] + "[[triggers]]\n" + text["trigger"] + text["rest"] + "[guards]\n" + text["guards"])}}
	for name, content := range text {
		if strings.Contains(name, "/") && content != "" {
			files[name] = &fstest.MapFile{Data: []byte(content)}
		}
	}
	return files
}

func withFlag(rules fstest.MapFS, key, env, variant string) fstest.MapFS {
	files := maps.Clone(rules)
	files["flags/"+key+".toml"] = &fstest.MapFile{Data: fmt.Appendf(nil,
		"schema_version = '0.1'\n[flag]\ntype = 'string'\nvariants = {off = '', old = 'a', new = 'b'}\nenvironments = {_.variant = 'new', %s.variant = %q}", env, variant)}
	return files
}

// A world is the history and the ledger of one generated push.
type world struct {
	cited, previous fs.FS
	byAgent, used   bool
	uses            []guardrail.Use
}

func (w world) Commit(string) (fs.FS, error)            { return w.cited, nil }
func (w world) Uses(time.Time) ([]guardrail.Use, error) { return w.uses, nil }
func (w world) Citing(string) (string, error)           { return when(w.used, "dec_1"), nil }
func (world) Hold(string) (*gate.Hold, error)           { return nil, nil }
func (world) SignerRoles(string) ([]string, error)      { return nil, nil }
func (w world) Earlier() iter.Seq2[gate.State, error] {
	return func(yield func(gate.State, error) bool) {
		yield(gate.State{Files: w.previous, LeftByAgent: w.byAgent}, nil)
	}
}

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }

// generatePush returns one push, to be judged on any set of rules.
func generatePush(t *testing.T, random *rand.Rand, signers []signing.Key) func(fstest.MapFS) gate.Outcome {
	flag, env, variant := pick(random, "pay", "cart"), pick(random, "prod", "stage", "dev"), pick(random, "off", "off", "old")
	l, err := layout.New(pick(random, "shop", "bank", "labs/a", "labs/a/b"), "", actions.Manifest{})
	c := trailers.Citation{Action: pick(random, "disable_flag", "revert_to_previous_version"), Agent: "a", Policy: "bot", PolicyVersion: pick[int64](random, 1, 2), Finding: trailers.Finding{
		Trigger: pick(random, "T007", "T007", "T001"), Source: "s", From: now, To: now, Query: "q", QueryVersion: 1, KeyResult: "k", Reproduce: "r",
		ExecutedAt: now.Add(-pick(random, time.Minute, 30*time.Minute, 2*time.Hour)), RecordCount: pick[int64](random, 10, 500, 5000),
		ThresholdsSource: "queries/thresholds.toml@aaaa", Subject: pick(random, "", l.Name+"/"+flag),
	}}
	if i := random.IntN(3); i < len(signers) && err == nil {
		c.Finding.Signature, err = signers[i].Sign(c.Finding.Canonical())
	}
	if err != nil {
		t.Fatal(err)
	}
	token, byAgent, used := pick(random, "tok_1", "tok_1", "tok_1", "tok_2"), pick(random, true, false), pick(random, true, false)
	uses := []guardrail.Use{{Time: now.Add(-30 * time.Minute)}, {Time: now.Add(-time.Minute)}}[:random.IntN(3)]
	citesTip := pick(random, true, false)
	return func(rules fstest.MapFS) gate.Outcome {
		after := withFlag(rules, flag, env, variant)
		w := world{cited: fstest.MapFS{policies.ThresholdsFile: {Data: []byte("floor = 2")}}, previous: after, byAgent: byAgent, used: used, uses: uses}
		if citesTip {
			w.cited = rules
		}
		d, err := gate.Decide(gate.Push{
			Rules: gate.Rules{Branch: "main", Layout: l}, Pusher: gate.Pusher{TokenID: token, Kind: gate.Agent}, Time: now, Refs: []gate.Ref{{Ref: "main"}},
			Before: withFlag(rules, flag, env, "new"), Base: "base", History: w, Ledger: func(string) gate.Ledger { return w },
			Commit: &gate.Commit{Parents: []string{"base"}, FastForward: true, Message: "Act\n\n" + c.Format(), Files: after},
		})
		if err != nil {
			t.Fatal(err)
		}
		return d.Outcome
	}
}

func TestWhateverAdmitsANewPushIsCalledWidened(t *testing.T) {
	var signers []signing.Key
	var keys []string
	for seed := range byte(2) {
		block, err := ssh.MarshalPrivateKey(ed25519.NewKeyFromSeed(slices.Repeat([]byte{seed}, ed25519.SeedSize)), "")
		if err != nil {
			t.Fatal(err)
		}
		signer, _ := signing.ParseKey(pem.EncodeToMemory(block), "")
		signature, _ := signer.Sign(nil)
		key, _ := signing.Verify(nil, signature)
		signers, keys = append(signers, signer), append(keys, key)
	}
	random, all := rand.New(rand.NewPCG(7, 8)), settings(keys)
	flips, proved := make([]int, len(all)), 0
	// Every change of one setting, against a background of others.
	for i, s := range all {
		for pair := range 2 * len(s.options) * len(s.options) {
			was := make([]int, len(all))
			if other := random.IntN(len(all)); pair%2 == 1 || s.place == policies.ThresholdsFile {
				if s.place == policies.ThresholdsFile {
					other = pick(random, 7, 13) // the settings that read it
				}
				was[other] = random.IntN(len(all[other].options))
			}
			is := slices.Clone(was)
			if was[i], is[i] = pair/2/len(s.options), pair/2%len(s.options); was[i] == is[i] {
				continue
			}
			base, head := tree(all, was), tree(all, is)
			report, err := Diff(base, head)
			if err != nil {
				t.Fatal(err)
			}
			if !report.Widened {
				proved++
			}
			// One example is enough where it says "widened"; where it does not, look hard.
			for try := 0; try < 40 && (!report.Widened || flips[i] == 0); try++ {
				if push := generatePush(t, random, signers); push(head) == gate.Accepted && push(base) != gate.Accepted {
					if flips[i]++; !report.Widened {
						t.Fatalf("from %q to %q admits a new push, but:\n%s", s.options[was[i]], s.options[is[i]], strings.Join(report.Lines(), "\n"))
					}
				}
			}
		}
	}
	// Otherwise calling everything widened, or generating no push that tells, would pass.
	if i := slices.Index(flips, 0); i >= 0 || proved < 80 {
		t.Errorf("%d changes were proved narrower; pushes admitted by each setting: %v", proved, flips)
	}
}

func TestHoldingMorePushesWidensIfTheyGetGrace(t *testing.T) {
	rules := func(guards, guardrail string) fstest.MapFS {
		files := fstest.MapFS{"agent-policies/bot.toml": {Data: []byte("name='bot'\nversion=1\ntoken_id='tok_1'\nallowed_actions=['disable_flag']\n" +
			"allowed_namespaces=['a']\ntriggers=[{diagnostic='T007',window='1m'}]\n[guards]\n" + guards)}}
		if guardrail != "" {
			files["agent-policies/guardrails/a.mapl.json"] = &fstest.MapFile{Data: []byte(guardrail)}
		}
		return files
	}
	for grace, want := range map[string]bool{"": false, "approval_grace = '9h'\n": true} {
		for _, head := range []fstest.MapFS{rules(grace+"require_approval = ['disable_flag']", ""), rules(grace, `{"policy_id": "app:bot", "resources": ["**"]}`)} {
			if report, err := Diff(rules(grace, ""), head); err != nil || report.Widened != want {
				t.Errorf("with %q: %v, %v", grace, report, err)
			}
		}
	}
}
