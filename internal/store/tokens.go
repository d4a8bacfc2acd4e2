package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/secret"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// ErrConflict is wrapped when a change does not fit what is stored.
var ErrConflict = errors.New("conflict")

// A Token is a credential, less its secret.
type Token struct {
	ID   string        `json:"id"`
	Name string        `json:"name"`
	Kind decision.Kind `json:"kind"`
	// Namespaces is nil for a token that is valid for all.
	Namespaces []string  `json:"namespaces,omitempty"`
	Accounts   []string  `json:"accounts,omitempty"` // only from Tokens
	CreatedAt  time.Time `json:"created_at"`
	ExpiresAt  time.Time `json:"expires_at,omitzero"`
	RevokedAt  time.Time `json:"revoked_at,omitzero"`
	// Attributes are an agent's for guardrails, and a person's roles and groups for approvals.
	Attributes guardrail.Attributes `json:"attributes,omitzero"`
	// SigningKey gives this token's roles to the findings that it signs.
	SigningKey string `json:"signing_key,omitempty"`
}

// Active is the status of a token that works, and Suspended that of one that can be resumed.
const Active, Suspended = "active", "suspended"

// Status is active, suspended, expired or revoked.
func (t Token) Status(now time.Time) string {
	switch {
	case !t.RevokedAt.IsZero():
		return "revoked"
	case !t.ExpiresAt.IsZero() && !now.Before(t.ExpiresAt):
		return "expired"
	}
	return cmp.Or(t.Attributes.Status, Active)
}

// Pusher returns the token as the gate sees it at a moment.
func (t Token) Pusher(now time.Time) gate.Pusher {
	p := gate.Pusher{TokenID: t.ID, Name: t.Name, Kind: t.Kind, Namespaces: t.Namespaces, Attributes: t.Attributes}
	if status := t.Status(now); status != Active {
		p.Denied = &decision.Reason{Message: fmt.Sprintf("token %s is %s", t.ID, status), Hint: "ask the operator for a valid token"}
		if status == Suspended {
			p.Denied.Hint = "somebody stopped it on purpose; once that is settled, the operator can run gatekeeper token resume " + t.ID
		}
	}
	return p
}

const (
	tokenColumns = "id, name, kind, namespaces, created_at, expires_at, revoked_at, attributes, signing_key"
	selectTokens = "SELECT " + tokenColumns + " FROM tokens "
)

func tokenFields(t *Token) []any {
	return []any{&t.ID, &t.Name, &t.Kind, fromJSON(&t.Namespaces), instant{&t.CreatedAt}, instant{&t.ExpiresAt}, instant{&t.RevokedAt},
		fromJSON(&t.Attributes), &t.SigningKey}
}

func newSecret() string { return secret.Prefix + rand.Text() + rand.Text()[:14] }

// A fast hash is enough, because a secret is random and too long to guess.
func hashSecret(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// CreateToken stores t with a new id and binds its accounts. It returns the
// secret, which nothing can read back.
func (s *Store) CreateToken(ctx context.Context, t *Token) (secret string, err error) {
	t.ID, t.CreatedAt, secret = NewID("tok"), time.Now().UTC().Truncate(time.Microsecond), newSecret()
	return secret, s.write(ctx, func(tx querier) error {
		for _, account := range t.Accounts {
			if err := bind(ctx, tx, account, t.ID); err != nil {
				return err
			}
		}
		return exec(ctx, tx, "INSERT INTO tokens (id, secret_hash, name, kind, namespaces, created_at, expires_at, revoked_at, attributes, signing_key) "+
			"VALUES ($1, $2, $3, $4, $5, $6, $7, 0, $8, $9)",
			t.ID, hashSecret(secret), t.Name, t.Kind, encode(t.Namespaces), micros(t.CreatedAt), micros(t.ExpiresAt), encode(t.Attributes), t.SigningKey)
	})
}

// Token finds a token by id.
func (s *Store) Token(ctx context.Context, id string) (Token, error) { return token(ctx, s.db, id) }

func token(ctx context.Context, q querier, id string) (Token, error) {
	return one(ctx, q, fmt.Sprintf("token id %q", id), tokenFields, selectTokens+"WHERE id = $1", safetext.Line(id))
}

// TokenBySecret finds a token, whatever its status.
func (s *Store) TokenBySecret(ctx context.Context, secret string) (Token, error) {
	return one(ctx, s.db, "token", tokenFields, selectTokens+"WHERE secret_hash = $1", hashSecret(secret))
}

// Tokens lists every token, oldest first, with its accounts.
func (s *Store) Tokens(ctx context.Context) ([]Token, error) {
	tokens, err := list(ctx, s.db, tokenFields, selectTokens+"ORDER BY created_at, id")
	for i := 0; i < len(tokens) && err == nil; i++ {
		tokens[i].Accounts, err = list(ctx, s.db, column[string], "SELECT account FROM accounts WHERE token_id = $1 ORDER BY account", tokens[i].ID)
	}
	return tokens, err
}

// changeToken runs a change to a token that exists and is not revoked.
func (s *Store) changeToken(ctx context.Context, id string, change func(querier, Token) error) error {
	return s.write(ctx, func(tx querier) error {
		t, err := token(ctx, tx, id)
		if err != nil {
			return err
		}
		if !t.RevokedAt.IsZero() {
			return fmt.Errorf("%w: token %s is revoked; create a new one", ErrConflict, id)
		}
		return change(tx, t)
	})
}

// RevokeToken ends a token for good. Its accounts stay bound, so that they are
// refused and never taken for people.
func (s *Store) RevokeToken(ctx context.Context, id string) error {
	err := s.changeToken(ctx, id, func(tx querier, _ Token) error {
		return exec(ctx, tx, "UPDATE tokens SET revoked_at = $1 WHERE id = $2", micros(time.Now()), id)
	})
	if errors.Is(err, ErrConflict) {
		return nil
	}
	return err
}

// UpdateToken changes a token's attributes and signing key.
func (s *Store) UpdateToken(ctx context.Context, id string, change func(*Token)) error {
	return s.changeToken(ctx, id, func(tx querier, t Token) error {
		change(&t)
		return exec(ctx, tx, "UPDATE tokens SET attributes = $1, signing_key = $2 WHERE id = $3", encode(t.Attributes), t.SigningKey, id)
	})
}

// Suspend stops a token at once, or lets it work again.
func (s *Store) Suspend(ctx context.Context, id string, suspended bool) error {
	return s.UpdateToken(ctx, id, func(t *Token) {
		if t.Attributes.Status = ""; suspended {
			t.Attributes.Status = Suspended
		}
	})
}

// RotateToken gives a token a new secret and, unless it is zero, a new expiry.
// The id stays, and so policies stay valid.
func (s *Store) RotateToken(ctx context.Context, id string, expires time.Time) (secret string, err error) {
	secret = newSecret()
	return secret, s.changeToken(ctx, id, func(tx querier, t Token) error {
		if !expires.IsZero() {
			t.ExpiresAt = expires
		}
		if t.Status(time.Now()) == "expired" {
			return fmt.Errorf("%w: token %s has expired, so a new secret would not work; pass --expires too", ErrConflict, id)
		}
		return exec(ctx, tx, "UPDATE tokens SET secret_hash = $1, expires_at = $2 WHERE id = $3", hashSecret(secret), micros(t.ExpiresAt), id)
	})
}
