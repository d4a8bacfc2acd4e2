package store

import (
	"context"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// Seen is the newest version that we know a fronted server to have.
type Seen struct {
	URL string
	// Version must be a whole number, for its column. A git host needs no Seen, as our branch shows what was last seen there.
	Version string
	ETag    string
	// Commit is ours, with that version's manifest files.
	Commit string
}

// Seen returns what was last seen at an address, with an empty Version if nothing.
func (s *Store) Seen(ctx context.Context, repository, url string) (Seen, error) {
	seen, err := maybe(ctx, s.db, func(u *Seen) []any { return []any{&u.Version, &u.ETag, &u.Commit} },
		"SELECT version, etag, commit_id FROM upstreams WHERE repository = $1 AND url = $2", repository, url)
	seen.URL = url
	return seen, err
}

// SetSeen records what a fronted server has.
func (s *Store) SetSeen(ctx context.Context, repository string, u Seen) error {
	return s.write(ctx, func(tx querier) error {
		return exec(ctx, tx, "INSERT INTO upstreams (repository, url, version, etag, commit_id) VALUES ($1, $2, $3, $4, $5) "+
			"ON CONFLICT (repository) DO UPDATE SET url = $2, version = $3, etag = $4, commit_id = $5", repository, u.URL, u.Version, u.ETag, u.Commit)
	})
}

// Passed lists, newest first, the manifest changes that the gate passed and that may yet land.
func (s *Store) Passed(ctx context.Context, repository string) ([]decision.Decision, error) {
	open, err := listUnsettled(ctx, s.db, repository)
	var decisions []decision.Decision
	for _, u := range open {
		if len(u.versioned) > 0 {
			decisions = append(decisions, u.decision)
		}
	}
	return decisions, err
}

// Withdraw ends a pending push that will certainly not land. d has its
// outcome, Aborted or Refused, and a refusal queues its event.
func (s *Store) Withdraw(ctx context.Context, d gate.Ruling) error {
	return s.write(ctx, func(tx querier) error {
		if err := conclude(ctx, tx, d.Decision, d.Outcome); err != nil || d.Outcome != decision.Refused {
			return err
		}
		return enqueue(ctx, tx, webhook.OnBlock, d.Decision, d.Notify.OnBlock)
	})
}
