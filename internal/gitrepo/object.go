package gitrepo

import (
	"cmp"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"os"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// A kind is an object's type, numbered as in a pack.
type kind byte

const (
	kindCommit   kind = 1
	kindTree     kind = 2
	kindBlob     kind = 3
	kindTag      kind = 4
	kindOfsDelta kind = 6
	kindRefDelta kind = 7
)

func (k kind) String() string {
	return [...]string{kindCommit: "commit", kindTree: "tree", kindBlob: "blob", kindTag: "tag"}[k]
}

// An object's data may be shared with a cache, and must not be changed.
type object struct {
	kind kind
	data []byte
}

func (r *Repo) newHash() hash.Hash {
	if r.hashSize == sha256.Size {
		return sha256.New()
	}
	return sha1.New()
}

func (r *Repo) hash(o object) ID {
	h := r.newHash()
	fmt.Fprintf(h, "%s %d\x00", o.kind, len(o.data))
	h.Write(o.data)
	return idOf(h.Sum(nil))
}

// A request says what a reader accepts, so the rest is refused from its header.
type request struct {
	kind kind
	what string // the object's name in a limit error
	max  int64  // if set, a tighter bound than the kind has
}

func (q request) maxBytes() int64 {
	if q.kind == kindTree {
		return cmp.Or(q.max, limit.UnpackedBytes) // room for limit.Files long names
	}
	return cmp.Or(q.max, limit.FileBytes)
}

func (q request) check(k kind, size int64) error {
	switch {
	case k == q.kind:
		return limit.Bytes(q.what, size, q.maxBytes())
	case q.kind == kindCommit:
		return fmt.Errorf("it is a %s, %w", k, ErrNotCommit)
	}
	return fmt.Errorf("%w: it is a %s, not a %s", ErrMalformed, k, q.kind)
}

// A source is one stored copy of an object.
type source interface {
	size(*Repo) (int64, error)
	read(*Repo, request) ([]byte, error)
}

func (o object) size(*Repo) (int64, error) { return int64(len(o.data)), nil }

func (o object) read(_ *Repo, q request) ([]byte, error) {
	return o.data, q.check(o.kind, int64(len(o.data)))
}

func (r *Repo) read(id ID, q request) (data []byte, err error) {
	err = r.withObject(id, func(s source) (err error) {
		data, err = s.read(r, q)
		return err
	})
	if err == nil && q.kind != kindTree {
		r.recent.put(id, object{q.kind, data}, len(data))
	}
	return data, err
}

func (r *Repo) size(id ID) (size int64, err error) {
	// Whoever asks a small file's size reads it next, and finds it cached.
	if data, err := r.read(id, request{kind: kindBlob, max: 16 << 10}); err == nil {
		return int64(len(data)), nil
	}
	err = r.withObject(id, func(s source) (err error) {
		size, err = s.size(r)
		return err
	})
	return size, err
}

// ErrMissing means that the repository has no object with an id.
var ErrMissing = errors.New("it is missing from the repository")

// withObject calls use on copies of an object until one serves.
func (r *Repo) withObject(id ID, use func(source) error) error {
	if err := r.checkID(id); err != nil {
		return err
	}
	if o, ok := r.unsaved[id]; ok {
		return objectError(id, use(o))
	}
	if o, ok := r.recent.get(id); ok {
		return objectError(id, use(o))
	}
	if id == r.emptyTree { // git knows it without storing it
		return objectError(id, use(object{kind: kindTree}))
	}
	// A repack can move the object during a search, so list the packs anew.
	err := r.search(id, use)
	if errors.Is(err, ErrMissing) && r.promisor != nil {
		if err := r.promisor.fetch(r, id); err != nil {
			return objectError(id, err)
		}
	}
	for try := 0; try < 3 && errors.Is(err, ErrMissing); try++ {
		for _, s := range r.stores {
			s.listed = false
		}
		err = r.search(id, use)
	}
	return objectError(id, err)
}

func (r *Repo) checkID(id ID) error {
	if parsed, ok := parseID(string(id), r.hashSize); !ok || parsed != id {
		return fmt.Errorf("%q is not an object id of %d lower-case hex digits", id, 2*r.hashSize)
	}
	return nil
}

// search goes on past a copy that cannot be read, so that a pack with a
// damaged or oversized encoding of an object does not hide a good one.
func (r *Repo) search(id ID, use func(source) error) error {
	raw, err := hex.DecodeString(string(id))
	if err != nil {
		return err
	}
	var failure error
	served := func(err error) bool {
		if err != nil && !disk.Absent(err) {
			failure = cmp.Or(failure, err)
		}
		return err == nil
	}
	for _, s := range r.stores {
		if !s.listed {
			served(s.listPacks(r.hashSize))
		}
		for _, p := range s.packs {
			at, err := p.find(raw)
			if served(err) && served(use(at)) {
				return nil
			}
		}
		if f, err := os.Open(s.loosePath(id)); served(err) {
			err := use(looseObject{f})
			f.Close()
			if served(err) {
				return nil
			}
		}
	}
	return cmp.Or(failure, ErrMissing)
}

// objectError keeps a fault from passing for a missing path or a file's end.
func objectError(id ID, err error) error {
	if err == nil {
		return nil
	}
	if over, ok := errors.AsType[*limit.Error](err); ok {
		return over
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) {
		err = errors.New(err.Error())
	}
	return fmt.Errorf("cannot read object %s: %w", id, err)
}
