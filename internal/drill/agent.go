package drill

import (
	"crypto/ed25519"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"testing/fstest"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/starter"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// manyRecords is a sample that no guardrail should find too small.
const manyRecords = 1_000_000

// An agent is a policy, with the token and the findings that it would push with.
type agent struct {
	Options
	policy *policies.Policy
	// rules are the policies, guardrails and thresholds.
	rules  fstest.MapFS
	pusher gate.Pusher
	// findings has one for each trigger that today's thresholds meet. If none does, unmet is set, and it has the first trigger's.
	findings []trailers.Finding
	unmet    bool
	// key signs in the detector's place, with its roles, if the policy has signed_by.
	key     *finding.Key
	roles   []string
	assumes []string
}

func policyName(file string) string { return strings.TrimSuffix(path.Base(file), ".toml") }

func newAgent(repo tree, p *policies.Policy, o Options) (*agent, error) {
	a := &agent{Options: o, policy: p, rules: maps.Clone(repo.MapFS)}
	maps.DeleteFunc(a.rules, func(name string, _ *fstest.MapFile) bool { return !names.IsReviewed(name) })
	a.findToken(repo)
	if err := a.makeFindings(repo); err != nil || p.Guards.SignedBy == nil {
		return a, err
	}
	return a, a.supposeSigner()
}

func (a *agent) findToken(repo fs.FS) {
	id := a.policy.TokenID
	if i := slices.IndexFunc(a.Tokens, func(t store.Token) bool { return t.ID == id }); i >= 0 {
		if a.pusher = a.Tokens[i].Pusher(a.Time); a.pusher.Kind != decision.Agent {
			a.pusher.Denied = &decision.Reason{
				Message: fmt.Sprintf("token %s is of kind %s, so no policy applies to it", id, a.pusher.Kind), Hint: "name a token of kind agent",
			}
			a.pusher.Kind = decision.Agent
		}
		return
	}
	a.pusher = gate.Pusher{TokenID: id, Name: a.policy.Name, Kind: decision.Agent}
	if id == starter.Placeholder {
		a.assumes = append(a.assumes, "token_id is still "+id+", and is taken to name a valid agent token; no agent can push until it does")
	} else {
		a.assumes = append(a.assumes, "token "+id+" is in no home here, and is taken to be a valid agent token")
	}
	if rails, _ := policies.GuardrailFiles(repo); rails != nil {
		a.assumes = append(a.assumes, "guardrails see a token with no roles, groups or other attributes; pass --home to use the real one's")
	}
}

func (a *agent) makeFindings(repo fs.FS) error {
	today, err := policies.ReadThresholds(repo)
	source := policies.ThresholdsFile + "@" + head
	if errors.Is(err, fs.ErrNotExist) {
		today, source = a.BuiltIn, "built-in"
	} else if _, bad := errors.AsType[*policies.Error](err); err != nil && !bad {
		return err
	}
	cite := func(t policies.Trigger, source string) {
		a.findings = append(a.findings, trailers.Finding{
			Trigger: t.Diagnostic, RecordCount: max(t.MinSampleSize, manyRecords), ThresholdsSource: source,
			From: a.Time.Add(-time.Minute), To: a.Time, ExecutedAt: a.Time,
			Source: "drill", Query: "drill", QueryVersion: 1, KeyResult: "drill", Reproduce: "gatekeeper drill",
		})
	}
	for _, t := range a.policy.Triggers {
		if t.MetBy(today) {
			cite(t, source)
		}
	}
	if a.unmet = a.findings == nil; a.unmet {
		cite(a.policy.Triggers[0], source)
	}
	return nil
}

// supposeSigner puts a key of the drill's own into its copy of the policy. The
// gate then verifies a real signature, and needs no way around that.
func (a *agent) supposeSigner() error {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	block, err1 := ssh.MarshalPrivateKey(private, "")
	public, err2 := ssh.NewPublicKey(private.Public())
	if err := errors.Join(err1, err2); err != nil {
		return err
	}
	key, err1 := finding.ParseKey(pem.EncodeToMemory(block), "")
	text, err2 := edit.Apply(doc.TOML, a.rules[a.policy.File].Data, edit.Change{
		Path: doc.Path{doc.Index(0), "guards", "signed_by", doc.Index(0)}, Value: doc.NewString(strings.TrimSpace(string(ssh.MarshalAuthorizedKey(public)))),
	})
	a.key, a.rules[a.policy.File] = &key, &fstest.MapFile{Data: text}
	for _, t := range a.Tokens {
		if t.SigningKey == a.policy.Guards.SignedBy[0] && t.ID != a.policy.TokenID && t.Status(a.Time) == store.Active {
			a.roles = append(append([]string{}, a.roles...), t.Attributes.Roles...) // never nil: somebody known has signed
		}
	}
	a.assumes = append(a.assumes, "the finding is taken to be signed by the first key in signed_by")
	return errors.Join(err1, err2)
}
