package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
)

const fronted = 200

// polls has the host note when each namespace is read, while it answers one of them never.
func (l *lab) polls() {
	var watching atomic.Bool
	var mu sync.Mutex
	var gaps []time.Duration
	last, backend := map[string]time.Time{}, l.httpBackend()
	name := func(i int) string { return filepath.Join(l.dir, fmt.Sprintf("polled-%d.git", i)) }
	var hung atomic.Int32
	t := l.overHTTPS(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		dir, starts := strings.CutSuffix(r.URL.Path, "/info/refs")
		if watching.Load() && dir == name(0) {
			hung.Add(1)
			<-r.Context().Done()
			return
		}
		if backend.ServeHTTP(out, r); starts && watching.Load() && strings.Contains(dir, "polled-") {
			mu.Lock()
			defer mu.Unlock()
			if before, read := last[dir]; read {
				gaps = append(gaps, time.Since(before))
			}
			last[dir] = time.Now()
		}
	}))
	defer t.close()
	host := l.bare(l.generate(shape{flags: flagsEach}))
	for i := range fronted {
		check(os.Symlink(host.dir, name(i)))
		l.front(fmt.Sprintf("polled-%d/checkout", i), t, name(i))
	}
	watching.Store(true)
	_, pid, stop := l.serve()
	defer stop()
	time.Sleep(max(*loadTime, 3*upstream.DefaultPoll))
	mu.Lock()
	defer mu.Unlock()
	if len(last) != fronted-1 || hung.Load() == 0 {
		check(fmt.Errorf("%d namespaces were read, and %d calls hung", len(last), hung.Load()))
	}
	// A namespace that is no longer read would otherwise have no gap to show.
	longest := quantile(gaps, 1)
	for _, read := range last {
		longest = max(longest, time.Since(read))
	}
	l.row(fmt.Sprintf("longest gap between polls, %d namespaces, one hanging", fronted), times(longest, upstream.DefaultPoll), "about 1x",
		"%d gaps: median %s, p99 %s, longest %s, against %s; the server has %s MiB",
		len(gaps), ms(quantile(gaps, 0.5)), ms(quantile(gaps, 0.99)), ms(longest), upstream.DefaultPoll, residentMiB(pid))
}
