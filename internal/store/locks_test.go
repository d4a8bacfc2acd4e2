package store

import (
	"context"
	"fmt"
	"sync"
	"time"
)

var lockCases = cases{
	"a lock excludes other processes": func(f *fixture) {
		unlock, err := f.Lock(f.ctx, "acme/a")
		f.check(err)
		other := f.another()
		soon, cancel := context.WithTimeout(f.ctx, 100*time.Millisecond)
		defer cancel()
		if _, err := other.Lock(soon, "acme/a"); err == nil {
			f.Fatal("two holders")
		}
		release, err := other.Lock(f.ctx, "acme/b")
		f.check(err)
		release()
		unlock()
		release, err = other.Lock(f.ctx, "acme/a")
		f.check(err)
		release()
	},
	"a tenant leaves locks for others": func(f *fixture) {
		ctx, cancel := context.WithCancel(f.ctx)
		var wg sync.WaitGroup
		defer wg.Wait()
		defer cancel()
		held := make(chan error, 40)
		for i := range cap(held) {
			wg.Go(func() {
				unlock, err := f.Lock(ctx, fmt.Sprint("noisy/n", i))
				if held <- err; err == nil {
					<-ctx.Done()
					unlock()
				}
			})
		}
		for range tenantLocks {
			f.check(<-held)
		}
		unlock, err := f.Lock(f.ctx, "acme/a")
		f.check(err)
		unlock()
	},
}
