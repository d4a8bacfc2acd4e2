package gitrepo

import (
	"bytes"
	"sync"
)

// These bound what is read for a pusher who is not yet known.
const (
	aheadDepth = 6
	aheadBytes = 2 << 20
)

// ReadAhead caches the folders on the way to the first difference between two
// commits, inflating both sides at once. It changes no result: whoever asks
// for what it could not read gets the error.
func (r *Repo) ReadAhead(before, after ID) {
	defer leaveToReader()
	twin := &Repo{hashSize: r.hashSize, emptyTree: r.emptyTree}
	twin.bases.max = r.bases.max
	for _, s := range r.stores {
		twin.stores = append(twin.stores, &store{dir: s.dir})
	}
	defer twin.Close()
	from, _ := r.Commit(before)
	to, _ := r.Commit(after)
	before, after = from.Tree, to.Tree
	for range aheadDepth {
		var old *listing
		var wg sync.WaitGroup
		wg.Go(func() {
			defer leaveToReader()
			old, _ = twin.readListing(before, aheadBytes)
		})
		now, _ := r.readListing(after, aheadBytes)
		if wg.Wait(); old == nil || now == nil {
			return
		}
		r.keep(before, old)
		r.keep(after, now)
		i, both := 0, min(old.len(), now.len())
		for i < both && bytes.Equal(old.raw(i), now.raw(i)) {
			i++
		}
		if i == both || !old.at(i).mode.IsDir() || !now.at(i).mode.IsDir() {
			return
		}
		before, after = old.at(i).id(), now.at(i).id()
	}
}

// leaveToReader drops a panic, which would end the process from this goroutine.
// The real read meets it again, where it is reported as a fault.
func leaveToReader() { _ = recover() }
