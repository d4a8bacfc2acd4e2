package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

// TokenByAccount finds the token that a host's account is bound to.
func (s *Store) TokenByAccount(ctx context.Context, account string) (Token, error) {
	return tokenByAccount(ctx, s.db, account)
}

func tokenByAccount(ctx context.Context, q querier, account string) (Token, error) {
	return one(ctx, q, fmt.Sprintf("account %q", account), tokenFields,
		selectTokens+"WHERE id = (SELECT token_id FROM accounts WHERE account = $1)", strings.ToLower(account))
}

// Bind makes a host's account push as a token.
func (s *Store) Bind(ctx context.Context, account, id string) error {
	return s.changeToken(ctx, id, func(tx querier, _ Token) error { return bind(ctx, tx, account, id) })
}

// Accounts ignore letter case, as most hosts do. Otherwise an agent could log
// in as "Bot", miss its binding, and be taken for a person.
func bind(ctx context.Context, tx querier, account, id string) error {
	old, err := tokenByAccount(ctx, tx, account)
	if err == nil && old.ID != id && old.RevokedAt.IsZero() {
		return fmt.Errorf("%w: account %q is bound to %s; unbind it first", ErrConflict, account, old.ID)
	} else if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	return exec(ctx, tx, "INSERT INTO accounts (account, token_id) VALUES ($1, $2) ON CONFLICT (account) DO UPDATE SET token_id = $2",
		strings.ToLower(account), id)
}

// Unbind removes an account's binding.
func (s *Store) Unbind(ctx context.Context, account string) error {
	return s.write(ctx, func(tx querier) error {
		if _, err := tokenByAccount(ctx, tx, account); err != nil {
			return err
		}
		return exec(ctx, tx, "DELETE FROM accounts WHERE account = $1", strings.ToLower(account))
	})
}
