package gate

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// errNoRecord refuses a guard that needs state where nothing is stored.
var errNoRecord = errors.New("it needs the record of earlier pushes, and this installation keeps none")

// A Ledger is the record of what agents have done, and people approved.
type Ledger interface {
	// Uses lists the agents' actions since a time that have landed or still may.
	Uses(since time.Time) ([]guardrail.Use, error)
	// Citing returns the decision that has used a finding up, or "".
	Citing(trailers.Finding) (string, error)
	// Denials lists the changes that people have denied the pusher on a finding from the same run.
	Denials(trailers.Finding) ([]Denial, error)
	// Hold returns the open hold on the change with a digest, or nil.
	Hold(digest string) (*decision.Hold, error)
	// SignerRoles returns the roles of the tokens with a signing key, other than the pusher's.
	SignerRoles(key string) ([]string, error)
	// Automatic counts the pusher's actions since a time that rest on a measurement or an alert.
	Automatic(since time.Time) (int64, error)
	// RolledBack has, for each flag of the namespace that an agent has changed since a time, the first time that it did.
	RolledBack(since time.Time) (map[string]time.Time, error)
	// Edit says what people have been asked about a Reservation's Edit.
	Edit(digest string) (Asked, error)
}

// Asked is what still stands of the holds on an edit.
type Asked struct {
	// Braked means that it was held as one of too many, and that nobody has answered.
	Braked bool
	Denied *decision.Hold
}

// Blank is a Ledger in which nothing has been used or approved, as for a dry run away
// from the store. With missing set it stands for a real push's record that is not kept.
type Blank struct{ missing error }

func (b Blank) Uses(time.Time) ([]guardrail.Use, error)    { return nil, b.missing }
func (b Blank) Citing(trailers.Finding) (string, error)    { return "", b.missing }
func (b Blank) Denials(trailers.Finding) ([]Denial, error) { return nil, nil }
func (b Blank) Hold(string) (*decision.Hold, error)        { return nil, b.missing }
func (b Blank) SignerRoles(string) ([]string, error)       { return nil, b.missing }

func (b Blank) Automatic(time.Time) (int64, error)                 { return 0, b.missing }
func (b Blank) RolledBack(time.Time) (map[string]time.Time, error) { return nil, b.missing }
func (b Blank) Edit(string) (Asked, error)                         { return Asked{}, b.missing }

func (a *agent) ledger() Ledger {
	if a.Ledger == nil {
		return Blank{errNoRecord}
	}
	return a.Ledger(a.d.Namespace)
}

// A Denial is a hold that a person said no to, and what they were shown.
type Denial struct {
	decision.Hold
	Changes []diff.Change
}

// A Reservation is what a push uses up by landing. The store checks it again as it
// records the push, so that racing pushes cannot share the last of anything.
type Reservation struct {
	Finding trailers.Finding
	// Change is a digest of the exact change.
	Change    string
	SingleUse bool
	Rates     []guardrail.Rate
	// Needs are met by the approvals on the change's hold.
	Needs []guardrail.Need
	// Edit is set if the action rests on a measurement or an alert. It is a digest of the token and the effect.
	Edit string
	// UnderBrake means that it passed as one of few enough such actions.
	UnderBrake bool
}

// Braked reports whether others have since taken the room that it passed in.
func (c Reservation) Braked(l Ledger, now time.Time) (bool, error) {
	if !c.UnderBrake {
		return false, nil
	}
	uses, err := l.Automatic(now.Add(-Brake.Per))
	return uses >= Brake.Count, err
}

// Spent says what the ledger leaves no room for, if anything.
func (c Reservation) Spent(l Ledger, now time.Time) (*guardrail.Rate, string, error) {
	if c.SingleUse {
		if by, err := l.Citing(c.Finding); by != "" || err != nil {
			return nil, "this finding has been acted on already, by " + by, err
		}
	}
	for i, rate := range c.Rates {
		uses, err := l.Uses(now.Add(-rate.Per))
		if why := rate.Spent(uses, now); why != "" || err != nil {
			return &c.Rates[i], why, err
		}
	}
	return nil, "", nil
}

// Digest names a list of texts. Stores keep its results, so it never changes.
func Digest(parts ...[]byte) string {
	h := sha256.New()
	for _, part := range parts {
		fmt.Fprintf(h, "%d:%s", len(part), part)
	}
	return hex.EncodeToString(h.Sum(nil))
}
