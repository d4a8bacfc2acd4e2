package gitrepo

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/go-git/go-git/v5/plumbing/format/packfile"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

const (
	maxChainLength = 10_000  // git writes at most 4,095; this also ends a cycle
	maxChainBytes  = 4 << 30 // the work of rebuilding one object
)

var errPackEntry = errors.New("damaged pack entry")

// A packOffset is the place of one entry in a pack.
type packOffset struct {
	pack   *pack
	offset int64
}

// A packHeader is what precedes an entry's zlib stream.
type packHeader struct {
	kind     kind
	inflated int64  // the stream's size: of the object, or of the delta
	distance int64  // back to an offset delta's base
	baseID   []byte // a ref delta's base
	length   int    // of this header
}

func (h packHeader) isDelta() bool { return h.kind > kindTag }

func parsePackHeader(b []byte, hashSize int) (h packHeader, err error) {
	if len(b) == 0 {
		return h, errPackEntry
	}
	h = packHeader{kind: kind(b[0] >> 4 & 7), inflated: int64(b[0] & 15), length: 1}
	if b[0]&0x80 != 0 {
		high, n := binary.Uvarint(b[1:])
		if n <= 0 || high > math.MaxInt64>>4 {
			return h, errPackEntry
		}
		h.inflated |= int64(high) << 4
		h.length += n
	}
	rest := b[h.length:]
	switch h.kind {
	case kindCommit, kindTree, kindBlob, kindTag:
		return h, nil
	case kindRefDelta:
		if len(rest) >= hashSize {
			h.baseID, h.length = rest[:hashSize], h.length+hashSize
			return h, nil
		}
	case kindOfsDelta:
		for i, c := range rest[:min(len(rest), 8)] {
			h.distance = h.distance<<7 | int64(c&0x7f)
			if c&0x80 == 0 {
				h.length += i + 1
				return h, nil
			}
			h.distance++
		}
	}
	return h, errPackEntry
}

// parseDeltaSize returns the size of the object that a delta builds.
func parseDeltaSize(delta []byte) (int64, error) {
	if _, n := binary.Uvarint(delta); n > 0 {
		if size, n := binary.Uvarint(delta[n:]); n > 0 && size <= math.MaxInt64 {
			return int64(size), nil
		}
	}
	return 0, errPackEntry
}

type packEntry struct {
	packOffset
	packHeader
}

func (at packOffset) entry() (packEntry, error) {
	b := make([]byte, 48)
	n, err := at.pack.data.ReadAt(b, at.offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return packEntry{}, err
	}
	h, err := parsePackHeader(b[:n], at.pack.hashSize)
	return packEntry{at, h}, err
}

func (e packEntry) stream(r *Repo) (io.Reader, error) {
	start := e.offset + int64(e.length)
	return r.inflater.open(io.NewSectionReader(e.pack.data, start, math.MaxInt64-start))
}

func (e packEntry) objectSize(r *Repo) (int64, error) {
	if !e.isDelta() {
		return e.inflated, nil
	}
	z, err := e.stream(r)
	if err != nil {
		return 0, err
	}
	head := make([]byte, min(e.inflated, 2*binary.MaxVarintLen64))
	if _, err := io.ReadFull(z, head); err != nil {
		return 0, err
	}
	return parseDeltaSize(head)
}

// base looks only in the same pack: git completes a thin pack on arrival.
func (e packEntry) base() (packOffset, error) {
	if e.kind == kindOfsDelta {
		if e.distance == 0 || e.distance >= e.offset {
			return packOffset{}, errPackEntry
		}
		return packOffset{e.pack, e.offset - e.distance}, nil
	}
	at, err := e.pack.find(e.baseID)
	if disk.Absent(err) {
		err = fmt.Errorf("its delta base %x is not in the pack", e.baseID)
	}
	return at, err
}

func (at packOffset) size(r *Repo) (int64, error) {
	e, err := at.entry()
	if err != nil {
		return 0, err
	}
	return e.objectSize(r)
}

// chain follows deltas down to a whole entry, which it includes, or to a
// cached object, which it returns. It inflates nothing.
func (at packOffset) chain(r *Repo) (chain []packEntry, base object, err error) {
	for len(chain) < maxChainLength {
		if base, ok := r.bases.get(at); ok {
			return chain, base, nil
		}
		e, err := at.entry()
		if err != nil {
			return nil, base, err
		}
		if chain = append(chain, e); !e.isDelta() {
			return chain, object{kind: e.kind}, nil
		}
		if at, err = e.base(); err != nil {
			return nil, base, err
		}
	}
	return nil, base, fmt.Errorf("its delta chain is longer than %d", maxChainLength)
}

func checkChain(r *Repo, chain []packEntry, q request) error {
	var total int64
	for i, e := range chain {
		size, err := e.objectSize(r)
		if err != nil {
			return err
		}
		what := q.what
		if i > 0 {
			what = "a delta base of " + what
		}
		size = max(size, e.inflated)
		if err := limit.Bytes(what, size, q.maxBytes()); err != nil {
			return err
		}
		total += size
	}
	return limit.Bytes("the delta chain of "+q.what, total, maxChainBytes)
}

func (at packOffset) read(r *Repo, q request) ([]byte, error) {
	chain, o, err := at.chain(r)
	if err != nil {
		return nil, err
	}
	if err := q.check(o.kind, int64(len(o.data))); err != nil {
		return nil, err
	}
	if err := checkChain(r, chain, q); err != nil {
		return nil, err
	}
	for _, e := range slices.Backward(chain) {
		z, err := e.stream(r)
		if err != nil {
			return nil, err
		}
		data, err := readExactly(z, e.inflated)
		if err == nil && e.isDelta() {
			data, err = packfile.PatchDelta(o.data, data)
		}
		if err != nil {
			return nil, err
		}
		o.data = data
		r.bases.put(e.packOffset, o, cap(data))
	}
	return o.data, nil
}
