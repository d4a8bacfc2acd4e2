// Package share divides something scarce, so that no one party can hold all of it.
package share

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// A Limit lets each party hold at most Each. A party waits, in order, only for itself.
type Limit struct {
	Each    int64
	mu      sync.Mutex
	parties map[string]*party
}

type party struct {
	*semaphore.Weighted
	users int
}

// A Claim is an amount in a party's name. More than the party may hold counts as all of that.
type Claim struct {
	limit    *Limit
	party    string
	amount   int64
	patience time.Duration
}

// For makes a claim.
func (l *Limit) For(party string, amount int64) Claim { return Claim{l, party, min(amount, l.Each), 0} }

// Within makes a claim one that is passed over once it has waited so long. Zero means never.
func (c Claim) Within(patience time.Duration) Claim {
	c.patience = patience
	return c
}

func (c Claim) acquire(ctx context.Context, p *party) error {
	if c.patience > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.patience)
		defer cancel()
	}
	return p.Acquire(ctx, c.amount)
}

// Take waits for each claim in turn, and holds none if ctx ends first. List the narrowest first, so that
// a party's queue forms where nobody else waits. Calling release again does nothing.
func Take(ctx context.Context, claims ...Claim) (release func(), err error) {
	var held []func()
	release = sync.OnceFunc(func() {
		for _, giveBack := range held {
			giveBack()
		}
	})
	for _, c := range claims {
		p := c.limit.count(c.party, 1)
		if c.acquire(ctx, p) != nil {
			if c.limit.count(c.party, -1); ctx.Err() == nil {
				continue
			}
			release()
			return nil, context.Cause(ctx)
		}
		held = append(held, func() { p.Release(c.amount); c.limit.count(c.party, -1) })
	}
	return release, nil
}

// count keeps a party for as long as it holds or waits.
func (l *Limit) count(name string, change int) *party {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.parties == nil {
		l.parties = map[string]*party{}
	}
	p := l.parties[name]
	if p == nil {
		p = &party{Weighted: semaphore.NewWeighted(l.Each)}
		l.parties[name] = p
	}
	if p.users += change; p.users == 0 {
		delete(l.parties, name)
	}
	return p
}
