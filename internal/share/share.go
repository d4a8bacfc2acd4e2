// Package share divides something scarce, so that no one party can hold all of it.
package share

import (
	"context"
	"sync"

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
	limit  *Limit
	party  string
	amount int64
}

// For makes a claim.
func (l *Limit) For(party string, amount int64) Claim { return Claim{l, party, min(amount, l.Each)} }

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
		if p.Acquire(ctx, c.amount) != nil {
			c.limit.count(c.party, -1)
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
